"""CUSUM-UCB (Liu, Lee and Shroff, "A Change-Detection based Framework for Piecewise-stationary
Multi-Armed Bandit Problem", 2018)."""

from typing import NamedTuple

import numpy as np
from pydantic import BaseModel

from fog_offload_agents.bandits.arms import (
    ARM,
    ArmsAgent,
    credit,
    highest_or_random,
    log_count,
    unit_reward,
)
from fog_offload_agents.kernels.chance import slot_draws
from fog_offload_agents.kernels.compiled import Count, Offer, checked_arguments, kernel
from fog_offload_env import Problem, Report
from fog_offload_env.support.validation import NonNegative, Positive, Share
from fog_offload_env.world import Floats, Records

DETECTOR = np.dtype([("baseline", "f8"), ("rise", "f8"), ("fall", "f8")])


class State(NamedTuple):
    samples: int
    drift: float
    threshold: float
    alpha: float
    xi: float
    deadline: float
    draws: Floats
    arms: Records
    detectors: Records


@kernel
def choose(state: State, offer: Offer) -> int:
    for node in range(len(state.arms)):
        arm = state.arms[node]
        if arm["count"] + arm["pending"] < state.samples and offer.reachable[node]:
            arm["pending"] += 1
            return node
    spread = state.xi * log_count(state.arms)
    return highest_or_random(state.arms, spread, state.draws, offer, state.alpha)


@kernel
def update(state: State, report: Report) -> None:
    reward = unit_reward(report.reward, state.deadline)
    credit(state.arms, report.node, reward, 1.0)
    arm, detector = state.arms[report.node], state.detectors[report.node]
    if arm["count"] <= state.samples:
        detector["baseline"] = arm["total"] / arm["count"]
        return
    detector["rise"] = max(detector["rise"] + reward - detector["baseline"] - state.drift, 0.0)
    detector["fall"] = max(detector["fall"] - reward + detector["baseline"] - state.drift, 0.0)
    if max(detector["rise"], detector["fall"]) >= state.threshold:
        arm["count"] = arm["total"] = detector["rise"] = detector["fall"] = 0.0


class Parameters(BaseModel, frozen=True):
    samples: Count
    drift: Share
    threshold: Positive
    alpha: Share
    xi: NonNegative


class CusumUCB(ArmsAgent):
    """UCB that restarts an arm when a two-sided CUSUM detects a change (Liu et al., 2018).

    The exploration bonus is sqrt(xi log n / N), where N counts the arm's pulls since its last
    restart, and n is the total over all arms.

    - `samples`: how many times an arm is pulled at the start and after each restart. The mean of
      those rewards is its baseline.
    - `drift`: the deviation from the baseline that is tolerated in each later reward.
    - `threshold`: the arm restarts when the deviations beyond `drift` add up to this value.
    - `alpha`: the probability of picking a random node, when no arm needs baseline samples.
    - `xi`: the scale of the exploration bonus.
    """

    choose = staticmethod(choose)
    update = staticmethod(update)

    def __init__(
        self,
        samples: int = 1,
        drift: float = 0.0,
        threshold: float = 0.01,
        alpha: float = 0.0,
        xi: float = 0.05,
    ) -> None:
        self.parameters = checked_arguments(Parameters, locals())

    def initial_state(self, problem: Problem, seed: int | None) -> State:
        return State(
            deadline=float(problem.max_latency),
            draws=slot_draws(problem, seed),
            arms=np.zeros(problem.num_nodes, ARM),
            detectors=np.zeros(problem.num_nodes, DETECTOR),
            **dict(self.parameters),
        )
