"""A whole episode as one compiled call."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import numpy as np

from fog_offload_agents import compiled
from fog_offload_agents.compiled import Offer
from fog_offload_env import Report
from fog_offload_env.dynamics import advance, report_at
from fog_offload_env.hindsight import send_and_score
from fog_offload_env.state import Simulation

kernel = compiled.kernel.including(Path(__file__))

# Bound in each agent's copy of the loop.
choose: Callable[[Any, Offer], int]
update: Callable[[Any, Report], None]


def _episode(sim: Simulation, state: Any) -> None:
    for slot in range(len(sim.sizes)):
        offer = Offer(slot, sim.sizes[slot], sim.queue, sim.transmission)
        send_and_score(sim, choose(state, offer))  # noqa: F821
        advance(sim)
        for place in range(sim.episode[0]["num_ended"]):
            update(state, report_at(sim, place))  # noqa: F821


@kernel
def replay(sim: Simulation, nodes: np.ndarray) -> None:
    """Fill the task log, regret included, from choices that were made already."""
    for node in nodes:
        send_and_score(sim, node)
        advance(sim)


@cache
def compiled_loop(
    choose: Callable[..., int], update: Callable[..., None]
) -> Callable[[Simulation, Any], None]:
    """Return the loop with an agent's rule as its globals.

    A rule that came as an argument or in a closure would defeat Numba's disk cache.
    """
    namespace = globals() | {"choose": choose, "update": update}
    loop = FunctionType(_episode.__code__, namespace)
    loop.__qualname__ = f"episode_{choose.__module__}"
    return kernel(loop)
