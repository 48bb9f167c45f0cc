"""The randomised settings that `ppo-general` and `ppo-full` train on.

They have at most 40 nodes and four users, and no traces. Unless the user adds them, they have no
outages or shifting tasks either. So those test a policy on what it has never met.
"""

import math
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from fog_offload_env import InputError
from fog_offload_env.scenarios import resolve_settings
from fog_offload_env.settings import Settings

DRAWN = (
    *("num_nodes", "num_users", "load", "time_scale", "breakpoints", "slowdown", "drift"),
    *("drift_slots", "cpu_range", "size_range", "size_tail", "complexity_range", "complexity_tail"),
    *("arrivals", "arrival_rate", "burstiness", "burst_slots", "background_range", "slow_links"),
    *("transmission_range", "feedback_delay", "reward_timing", "traces", "world"),
)


DRAWN_WITH_SERVERS = (
    *DRAWN,
    *("cores", "service", "visibility", "single_uplink", "classes", "max_latency"),
    *("energy_weight", "queue_period", "cloud", "cloud_cpu", "cloud_rtt", "cloud_price"),
)


def refuse_drawn(
    algorithm: str, drawn: Collection[str], base: Settings, given: Collection[str]
) -> None:
    default = resolve_settings(num_tasks=base.num_tasks)
    layout = " --set observation=full" if base.observation == "full" else ""
    for name in drawn:
        if name in given or getattr(base, name) != getattr(default, name):
            raise InputError(
                f"{algorithm} trains on randomly drawn settings, so it would ignore the setting "
                f"{name}. Leave out that setting, or the scenario that sets it. To train on the "
                f"scenario as it is, train ppo{layout} instead."
            )


def _draws(rng: np.random.Generator) -> tuple[Callable[[float], bool], Callable[..., float]]:
    def chance(share: float) -> bool:
        return bool(rng.random() < share)

    def between(low: float, high: float) -> float:
        """Draw uniformly on a log scale, to three digits."""
        return float(f"{low * math.exp(rng.random() * math.log(high / low)):.3g}")

    return chance, between


def general_settings(rng: np.random.Generator, num_tasks: int) -> dict[str, Any]:
    """Draw the settings that replace a scenario's own, which has this many tasks."""
    chance, between = _draws(rng)
    nodes = round(between(4, 40) if chance(0.3) else between(7, 13))
    # Episodes of different lengths end at different steps, so a rollout sees all stages of them.
    tasks = max(round(num_tasks * between(0.15, 0.5)), 2)
    # A late reward would fall outside the learner's horizon. The observation is the same.
    values: dict[str, Any] = {"reward_timing": "immediate"}
    values |= {"num_nodes": nodes, "num_tasks": tasks, "breakpoints": 0}

    # The load is that of the nodes at their base speeds, so it is lower where they are slowed.
    # Overloads are common, since that is where it pays to try a slow node again.
    load = between(0.5, 0.95) * min(10 / nodes, 1) ** 0.3 * (0.2 if chance(0.08) else 1)
    if chance(0.72):
        values["breakpoints"] = min(round(tasks * nodes * between(7e-4, 3e-3)), tasks - 1)
        values["slowdown"] = between(4, 30) if chance(0.3) else 16.0
        load *= 0.65
    if chance(0.2):
        values |= {"drift": between(0.2, 1.2), "drift_slots": between(50, 1500)}
    if chance(0.2):
        values["cpu_range"] = (between(0.3, 8), 10.0)
    if chance(0.3):
        values |= {"size_tail": between(0.3, 2), "size_range": (between(0.3, 4), between(30, 120))}
    if chance(0.45):
        values |= {"complexity_tail": between(0.7, 2), "complexity_range": (1.0, between(30, 300))}
    if chance(0.15):
        values["num_users"] = 4 if chance(0.6) else 2
    elif chance(0.15):
        values["arrivals"] = "poisson"
    elif chance(0.25):
        values |= {"arrivals": "bursty", "burstiness": between(3, 50)}
        values["burst_slots"] = between(3, 30)
        load *= 0.7
    if chance(0.1):
        values["background_range"] = (0.0, between(0.03, 0.15))
        load *= 0.8
    if chance(0.18):
        values |= {"slow_links": True, "transmission_range": (0.5, between(3, 12))}
    if chance(0.15):
        values["feedback_delay"] = round(between(5, 100))
    return values | {"load": load}


def full_settings(rng: np.random.Generator, num_tasks: int) -> dict[str, Any]:
    """Draw as `general_settings` does, and add real servers, prices and stale queues.

    Shared cores never come with round trips only, so that the scenario `black-box` is held out.
    """
    values, (chance, between) = general_settings(rng, num_tasks), _draws(rng)
    has_users = "num_users" in values
    if chance(0.2):
        values["cores"] = round(between(2, 6))
        values["load"] *= 0.65
    if chance(0.2):
        values["service"] = "shared"
    elif has_users and chance(0.3):
        values["service"] = "per-user"
    if chance(0.3):
        can_hide = not ("cores" in values and "service" in values)
        values["visibility"] = "round-trip" if can_hide and chance(0.5) else "own"
    elif chance(0.4 if has_users else 0.05):
        values["queue_period"] = round(between(2, 15))
    if chance(0.15):
        share, deadline = round(between(0.1, 0.6), 2), between(3, 10)
        values["classes"] = [{"share": 1 - share}, {"share": share, "deadline": deadline}]
    elif chance(0.08):
        values["max_latency"] = between(8, 30)
    if chance(0.1):
        values["energy_weight"] = between(0.2, 1.5) / (10 if "slow_links" in values else 1)
        values["load"] *= 0.5
    if chance(0.1):
        values |= {"cloud": True, "cloud_cpu": between(8, 40), "cloud_rtt": between(1, 8)}
        values["cloud_price"] = between(0.1, 1)
    if "slow_links" in values and chance(0.25):
        values |= {"single_uplink": True, "transmission_range": (0.3, between(1.5, 4))}
    return values


# Each algorithm's function, and the settings that it draws.
RANDOM_WORLDS = {
    "ppo-general": (general_settings, DRAWN),
    "ppo-full": (full_settings, DRAWN_WITH_SERVERS),
}
