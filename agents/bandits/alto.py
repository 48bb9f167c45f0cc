"""ALTO (Sun, Guo, Song, Zhou, Jiang, Liu and Niu, "Adaptive Learning-Based Task Offloading for
Vehicular Edge Computing Systems", arXiv:1901.05205)."""

import math
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel

from fog_offload_agents.bandits.arms import ArmsAgent, credit
from fog_offload_agents.kernels.compiled import Offer, checked_arguments, kernel
from fog_offload_env import Problem, Report
from fog_offload_env.support.validation import NonNegative, Share
from fog_offload_env.world import Records

# `total` adds up latencies per KB, and `since` is the slot in which the first report was heard.
ARM = np.dtype([("count", "f8"), ("total", "f8"), ("pending", "f8"), ("since", "f8")])
EXTREMES = np.dtype([("smallest", "f8"), ("largest", "f8"), ("slowest", "f8")])


class State(NamedTuple):
    beta: float
    low: float
    high: float
    skip_busy: bool
    feedback_delay: int
    arms: Records
    extremes: Records


@kernel
def _relative_size(state: State, offer: Offer) -> float:
    """Return 0 for a task up to the lower threshold, and 1 for one from the upper threshold on."""
    seen = state.extremes[0]
    seen["smallest"] = min(seen["smallest"], offer.size) if offer.task else offer.size
    seen["largest"] = max(seen["largest"], offer.size)
    span = seen["largest"] - seen["smallest"]
    place: float = (offer.size - seen["smallest"]) / span if span > 0 else 0.0
    if place <= state.low:
        return 0.0
    return 1.0 if place >= state.high else (place - state.low) / (state.high - state.low)


@kernel
def choose(state: State, offer: Offer) -> int:
    # Scaling the bonus up by the slowest report is the same as scaling the means down by it.
    spread = state.beta * (1 - _relative_size(state, offer)) * state.extremes[0]["slowest"] ** 2
    best, least = 0, (np.inf, np.inf)
    for node in range(len(state.arms)):
        arm = state.arms[node]
        if arm["count"] > 0:
            age = math.log(max(offer.slot - arm["since"], 1.0))
            bonus = math.sqrt(spread * age / (arm["count"] + arm["pending"]))
            rank = arm["pending"] if state.skip_busy else 0.0, arm["total"] / arm["count"] - bonus
        else:
            rank = arm["pending"], np.inf if arm["pending"] > 0 else -np.inf
        if offer.reachable[node] and rank < least:
            best, least = node, rank
    state.arms[best]["pending"] += 1
    return best


@kernel
def update(state: State, report: Report) -> None:
    arm, seen, per_kb = state.arms[report.node], state.extremes[0], report.latency / report.size
    if arm["count"] == 0:
        arm["since"] = math.floor(report.done) + state.feedback_delay
    seen["slowest"] = max(seen["slowest"], per_kb)
    credit(state.arms, report.node, per_kb, 1.0)


class Parameters(BaseModel, frozen=True):
    beta: NonNegative
    low: Share
    high: Share
    skip_busy: bool


class ALTO(ArmsAgent):
    """Picks the least mean latency per KB (Sun et al., 2019). Exploring by size is off by default.

    It subtracts an exploration bonus of sqrt(beta (1 - x) log t / N) from each node's mean. N is
    the number of tasks sent to the node, t is the number of slots since its first report, and x is
    the task's relative size, from 0 to 1. This follows a co-author's simulator, where the rule is
    called AVUCB (TaskOffload.cc in github.com/PrinceS17/veins_app), not the text of the paper.

    - `beta`: the scale of the exploration bonus.
    - `low`: the size up to which x is 0, as a share of the range of the sizes seen so far. The
      default of 1 gives every task the full bonus. A lower value explores less with large tasks.
    - `high`: the size from which x is 1, on the same scale. x rises linearly between the two. If
      `high` is not above `low`, x jumps from 0 to 1 at `low`.
    - `skip_busy`: if true, only the nodes with the fewest tasks under way are considered.

    It departs from that simulator as follows:

    - The task node is an arm like any other, and a failed task counts with the deadline as its
      latency. A node with no report yet goes first only if it has no task under way.
    - The simulator has fixed sizes as its thresholds. It scales latencies by the slowest of its
      first reports, whereas this agent scales them by the slowest report so far.
    - The simulator skips busy helpers, and runs the task locally if all of them are busy. That is
      common here, so `skip_busy` takes the place of that rule.
    - The simulator forgets a helper that leaves. This agent does not, since helpers come back.
    """

    choose = staticmethod(choose)
    update = staticmethod(update)

    def __init__(
        self, beta: float = 0.03, low: float = 1.0, high: float = 1.0, skip_busy: bool = True
    ) -> None:
        self.parameters = checked_arguments(Parameters, locals())

    def initial_state(self, problem: Problem, seed: int | None) -> State:
        return State(
            feedback_delay=problem.traffic.feedback_delay,
            arms=np.zeros(problem.num_nodes, ARM),
            extremes=np.zeros(1, EXTREMES),
            **dict(self.parameters),
        )
