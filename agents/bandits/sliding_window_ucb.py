"""SW-UCB (Garivier and Moulines, "On Upper-Confidence Bound Policies for Switching Bandit
Problems", 2011)."""

import math
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel

from fog_offload_agents.bandits.arms import ARM, ArmsAgent, credit, highest_bound, unit_reward
from fog_offload_agents.kernels.compiled import Count, Offer, checked_arguments, kernel
from fog_offload_env import Problem, Report
from fog_offload_env.feedback import slots_to_report
from fog_offload_env.support.validation import NonNegative
from fog_offload_env.world import Records

PULL = np.dtype([("slot", "i8"), ("node", "i8"), ("count", "f8"), ("reward", "f8")])


class State(NamedTuple):
    xi: float
    deadline: float
    arms: Records
    window: Records  # a ring of the last pulls; `count` is 1 once the reward has come
    # The defaults let a pickle without these fields load.
    slots: int = 0  # the window's length
    bounds: np.ndarray = np.zeros(0, np.int64)  # its first task, and the one after its last


@kernel
def _slide(state: State, slot: int) -> None:
    """Drop the pulls that are outside the window in this slot."""
    while state.bounds[0] < state.bounds[1]:
        oldest = state.window[state.bounds[0] % len(state.window)]
        is_full = state.bounds[1] - state.bounds[0] == len(state.window)
        if oldest["slot"] >= slot - state.slots and not is_full:
            break
        arm = state.arms[oldest["node"]]
        arm["count"] -= oldest["count"]
        arm["total"] = arm["total"] - oldest["reward"] if arm["count"] > 0 else 0.0
        state.bounds[0] += 1


@kernel
def choose(state: State, offer: Offer) -> int:
    _slide(state, offer.slot)
    log_n = math.log(max(offer.task - state.bounds[0], 1))
    node = highest_bound(state.arms, state.xi * log_n, offer)
    pull = state.window[offer.task % len(state.window)]
    pull["slot"], pull["node"], pull["count"], pull["reward"] = offer.slot, node, 0.0, 0.0
    state.bounds[1] = offer.task + 1
    return node


@kernel
def update(state: State, report: Report) -> None:
    _slide(state, state.window[(state.bounds[1] - 1) % len(state.window)]["slot"] + 1)
    reward = unit_reward(report.reward, state.deadline)
    inside = state.bounds[0] <= report.task < max(state.bounds[1], 1)
    credit(state.arms, report.node, reward, 1.0 if inside else 0.0)
    if inside:
        pull = state.window[report.task % len(state.window)]
        pull["count"], pull["reward"] = 1.0, reward


class Parameters(BaseModel, frozen=True):
    window: Count
    xi: NonNegative


class SlidingWindowUCB(ArmsAgent):
    """UCB on the tasks sent in the last `window` slots (Garivier and Moulines, 2011).

    The exploration bonus is sqrt(xi log n / N), where n is the number of tasks in the window, and N
    counts the node's pulls.

    - `window`: the length of the window, in slots.
    - `xi`: the scale of the exploration bonus.
    """

    choose = staticmethod(choose)
    update = staticmethod(update)

    def __init__(self, window: int = 10, xi: float = 0.3) -> None:
        self.parameters = checked_arguments(Parameters, locals())

    def initial_state(self, problem: Problem, seed: int | None) -> State:
        slots, traffic = self.parameters.window, problem.traffic
        spans = math.ceil(slots / slots_to_report(problem.max_latency, traffic.feedback_delay)) + 1
        return State(
            self.parameters.xi,
            float(problem.max_latency),
            np.zeros(problem.num_nodes, ARM),
            np.zeros(min(spans * traffic.most_under_way, problem.num_tasks) + 1, PULL),
            slots,
            np.zeros(2, np.int64),
        )

    def rebook(self, offer: Offer, chosen: int, node: int, is_late: bool) -> None:
        super().rebook(offer, chosen, node, is_late)
        if offer.task >= self.state.bounds[0]:  # it is still in the window
            self.state.window[offer.task % len(self.state.window)]["node"] = node
