"""Playing a trained policy on many seeds at once."""

from collections.abc import Sequence

import numpy as np

from fog_offload_agents import Policy
from fog_offload_agents.policies.functions import one_thread
from fog_offload_benchmarks.episodes.step_counter import StepCounter
from fog_offload_benchmarks.episodes.users import likely_steps, user_seed
from fog_offload_env.lockstep import Lockstep
from fog_offload_env.settings import Settings


def block_size(settings: Settings) -> int:
    """Return how many seeds are played together: fewer where episodes are large."""
    rows = min(32, 2_000_000 // likely_steps(settings), 1000 // settings.num_nodes)
    return max(1, rows // settings.num_users)


def choose_nodes(
    agent: Policy, settings: Settings, seeds: Sequence[int], reached: StepCounter
) -> np.ndarray:
    """Return each task's node, in a row for each user in each of these seeds of one block.

    Rounding depends on a batch's shape, and can tip a close choice. So the whole block is
    played, and a seed's result does not depend on which others were asked for.
    """
    size, users = block_size(settings), settings.num_users
    first = seeds[0] - seeds[0] % size
    worlds = Lockstep(settings, size, reports=agent.needs_infos)
    worlds.seed(first)
    step = worlds.reset()
    rows = [user_seed(first + world, user) for world in range(size) for user in range(users)]
    agent.reset_batch(settings.problem, rows)
    choices = np.empty((worlds.steps_left, size * users), np.int64)
    idle = np.empty(choices.shape, bool)
    with one_thread():
        for number in range(worlds.steps_left):
            reached[0] = number
            infos = worlds.infos(step) if agent.needs_infos else []
            idle[number] = step.task_sizes == 0
            choices[number] = nodes = agent.act_on_batch(step.observations, infos, idle[number])
            step = worlds.step(nodes)
    choices = choices.T[~idle.T].reshape(size * users, settings.num_tasks)
    return choices[[(seed - first) * users + user for seed in seeds for user in range(users)]]
