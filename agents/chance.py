"""Random choices for compiled rules."""

import numpy as np

from fog_offload_agents.compiled import CompiledAgent, Offer, kernel
from fog_offload_env import Problem
from fog_offload_env.world import Floats


@kernel
def pick(draws: Floats, offer: Offer, options: int) -> int:
    """Return this slot's uniform choice from `range(options)`."""
    return int(draws[offer.slot % len(draws)] * options)


class RandomisedAgent(CompiledAgent):
    """An agent whose state is one uniform draw for each slot."""

    def initial_state(self, problem: Problem, seed: int | None) -> Floats:
        return np.random.default_rng(seed).random(problem.num_tasks)
