"""The loads and sizes that `--mix` adds around a scenario."""

from typing import NamedTuple

from fog_offload_env import InputError
from fog_offload_env.scenarios import resolve_settings
from fog_offload_env.settings import Settings


class Factors(NamedTuple):
    num_nodes: float = 1
    time_scale: float = 1
    breakpoints: float = 1
    largest_size: float = 1


# With more nodes, tasks take longer and there are more breakpoints, so each node has a similar
# load.
MIX = [
    *[Factors()] * 8,
    Factors(time_scale=0.2),
    Factors(time_scale=0.5),
    Factors(time_scale=1.5),
    Factors(breakpoints=1 / 15),
    Factors(time_scale=0.5, largest_size=2),
    Factors(num_nodes=0.4, time_scale=0.3, breakpoints=0.4),
    Factors(num_nodes=2, breakpoints=2),
    Factors(num_nodes=3, time_scale=2.5, breakpoints=3),
]


def variants_of(base: Settings) -> list[Settings]:
    if base.world is not None:
        raise InputError(
            "The scenario has an explicit world, which --mix cannot vary. Leave out --mix."
        )
    return [resolve_settings(**dict(base) | _scaled(base, factors)) for factors in MIX]


def _scaled(base: Settings, factors: Factors) -> dict[str, object]:
    smallest, largest = base.size_range
    return {
        "num_nodes": max(round(base.num_nodes * factors.num_nodes), 2),
        "load": None,
        "time_scale": base.time_scale * factors.time_scale,
        "breakpoints": min(round(base.breakpoints * factors.breakpoints), base.expected_slots - 1),
        "size_range": (smallest, largest * factors.largest_size),
    }
