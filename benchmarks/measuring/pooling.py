"""All that is measured of an episode, pooled over its users."""

from collections.abc import Sequence

import numpy as np

from fog_offload_benchmarks.measuring.breakdowns import episode_breakdowns
from fog_offload_benchmarks.measuring.metrics import episode_curves, metrics_of
from fog_offload_benchmarks.measuring.played import Played
from fog_offload_env.env import FogOffloadEnv
from fog_offload_env.world import Floats


def measure(
    users: Sequence[FogOffloadEnv], slots: int, agents: Sequence[object] = ()
) -> tuple[dict[str, float], dict[str, Floats], Floats]:
    """Return the metrics, curves and breakdowns of an episode that lasted `slots` slots."""
    settings = users[0].settings
    own = [(user.simulation.tasks, settings, user.world) for user in users]
    played = Played([tasks for tasks, *_ in own], settings, slots, agents)
    played.has_outages |= len(users[0].world.outages) > 0  # which a world function may have added
    played.classes = np.concatenate([world.classes for *_, world in own])
    metrics = metrics_of(played)
    curves = [episode_curves(*one, slots) for one in own]
    breakdowns = [episode_breakdowns(*one) for one in own]
    if len(users) == 1:
        return metrics, curves[0], breakdowns[0]
    pooled = {name: np.mean([own[name] for own in curves], axis=0) for name in curves[0]}
    pooled["utilisation"][:-1] *= len(users)  # a helper works for them all
    return metrics, pooled, np.ma.masked_invalid(breakdowns).mean(0).filled(np.nan)
