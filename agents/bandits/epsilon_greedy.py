"""Epsilon-greedy with a constant step (Sutton and Barto, "Reinforcement Learning", chapter 2)."""

from typing import NamedTuple

import numpy as np
from pydantic import BaseModel

from fog_offload_agents.bandits.arms import (
    ARM,
    ArmsAgent,
    credit,
    discount,
    highest_or_random,
    unit_reward,
)
from fog_offload_agents.kernels.chance import slot_draws
from fog_offload_agents.kernels.compiled import Offer, checked_arguments, kernel
from fog_offload_env import Problem, Report
from fog_offload_env.support.validation import Share
from fog_offload_env.world import Floats, Records


class State(NamedTuple):
    epsilon: float
    step: float
    deadline: float
    draws: Floats
    arms: Records


@kernel
def choose(state: State, offer: Offer) -> int:
    return highest_or_random(state.arms, 0.0, state.draws, offer, state.epsilon)


@kernel
def update(state: State, report: Report) -> None:
    discount(state.arms[report.node : report.node + 1], 1 - state.step)
    credit(state.arms, report.node, unit_reward(report.reward, state.deadline), 1.0)


class Parameters(BaseModel, frozen=True):
    epsilon: Share
    step: Share


class EpsilonGreedy(ArmsAgent):
    """Picks the node with the best recent mean reward, or at times a random one (Sutton, Barto).

    - `epsilon`: the probability of picking a random node.
    - `step`: each report multiplies the weight of that node's earlier reports by `1 - step`. A step
      of 0 gives the plain mean.
    """

    choose = staticmethod(choose)
    update = staticmethod(update)

    def __init__(self, epsilon: float = 0.5, step: float = 0.9) -> None:
        self.parameters = checked_arguments(Parameters, locals())

    def initial_state(self, problem: Problem, seed: int | None) -> State:
        return State(
            deadline=float(problem.max_latency),
            draws=slot_draws(problem, seed),
            arms=np.zeros(problem.num_nodes, ARM),
            **dict(self.parameters),
        )
