"""Playing a trained policy on many seeds at once."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fog_offload_env.settings import Settings
from fog_offload_env.vector import FogOffloadVectorEnv

if TYPE_CHECKING:
    from fog_offload_agents.sb3 import PolicyAgent


def block_size(settings: Settings) -> int:
    """Return how many seeds are played together: fewer where episodes are large."""
    return max(1, min(32, 2_000_000 // settings.num_tasks, 1000 // settings.num_nodes))


def choose_nodes(agent: "PolicyAgent", settings: Settings, seeds: Sequence[int]) -> np.ndarray:
    """Return a row of the agent's choices for each of these seeds, which lie in one block.

    Rounding depends on a batch's shape, and can tip a close choice. So the whole block is
    played, and a seed's result does not depend on which others were asked for.
    """
    from fog_offload_agents.sb3.agent import one_thread

    size = block_size(settings)
    first = seeds[0] - seeds[0] % size
    envs = FogOffloadVectorEnv(size, infos=False, **dict(settings))
    observations, _ = envs.reset(seed=first)
    agent.reset(envs.problem)
    choices = np.empty((size, settings.num_tasks), np.int64)
    with one_thread():
        for slot in range(settings.num_tasks):
            choices[:, slot] = nodes = agent.act_on_batch(observations)
            observations, *_ = envs.step(nodes)
    return choices[[seed - first for seed in seeds]]
