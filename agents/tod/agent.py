"""TOD: Task Offloading with Discounted-UCB.

Algorithm 1 of Zhu, Liu, Jin and Luo, "Learn and Pick Right Nodes to Offload", arXiv:1804.08416.
"""

import math
from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import BaseModel

from fog_offload_agents.kernels.compiled import (
    CompiledAgent,
    Discount,
    Offer,
    checked_arguments,
    kernel,
)
from fog_offload_agents.kernels.reach import in_turn
from fog_offload_env import InputError, Problem, Report
from fog_offload_env.support.validation import NonNegative
from fog_offload_env.world import Floats

# A count never decays to 0, which stands for "no report yet".
LEAST_COUNT = 1e-200


class TODState(NamedTuple):
    gamma: float
    xi: float
    max_latency: float
    opening: int  # how many tasks go round the nodes in turn
    learns_from_failures: bool
    now: np.ndarray  # t, as one value that the kernels can change
    counts: Floats  # N
    waiting: Floats  # W, slots per KB in the queue
    waiting_counts: Floats
    processing: Floats  # P, slots per KB of the task
    processing_counts: Floats


@kernel
def choose(state: TODState, offer: Offer) -> int:
    """Pick I_t, then let t = t + 1."""
    if offer.slot != state.now[0]:  # slots have passed with no task, or this one has several
        _discount(state, max(offer.slot - state.now[0], -1))
        state.now[0] = offer.slot
    if offer.task < state.opening:
        node = in_turn(offer)
    else:
        node = _shortest_unheard(state, offer)
        if node < 0:
            node = _highest_bound(state, offer)
    _discount(state, 1)
    return node


@kernel
def _highest_bound(state: TODState, offer: Offer) -> int:
    """I_t = arg max of X + c, where X = tau_max - mu."""
    log_n = log_total_count(state)
    best, highest = 0, -np.inf
    for node in range(len(state.counts)):
        if offer.reachable[node]:
            reward = state.max_latency - estimated_latency(state, offer, node)
            bound = reward + exploration_bonus(state, log_n, node)
            best = max(best, node * (bound > highest))  # with no branch to mispredict
            highest = max(highest, bound)
    return best


@kernel
def estimated_latency(state: TODState, offer: Offer, node: int) -> float:
    """mu = L T + Q W + L P."""
    latency: float = (
        offer.size * offer.transmission[node]
        + offer.queue[node] * state.waiting[node]
        + offer.size * state.processing[node]
    )
    return latency


@kernel
def exploration_bonus(state: TODState, log_n: float, node: int) -> float:
    """c = 2 tau_max sqrt(xi log n / N)."""
    return 2 * state.max_latency * math.sqrt(state.xi * log_n / state.counts[node])


@kernel
def log_total_count(state: TODState) -> float:
    return math.log(max(state.counts.sum(), 1.0))


@kernel
def update(state: TODState, report: Report) -> None:
    """Add one report to N, W and P, with the weight gamma ** (t - done)."""
    if not (report.success or state.learns_from_failures):
        return
    if state.now[0] < report.done:  # a step may span many slots
        _discount(state, math.ceil(report.done) - state.now[0])
    node = report.node
    weight = max(state.gamma ** (state.now[0] - report.done), LEAST_COUNT)
    state.counts[node] += weight
    if report.processing > 0:
        per_kb = report.processing / report.size
        _add_to_mean(state.processing, state.processing_counts, node, per_kb, weight)
    if report.queue > 0:
        per_kb = report.waiting / report.queue
        _add_to_mean(state.waiting, state.waiting_counts, node, per_kb, weight)
    elif state.waiting_counts[node] == 0:
        state.waiting[node] = state.processing[node]


@kernel
def _add_to_mean(means: Floats, counts: Floats, node: int, value: float, weight: float) -> None:
    means[node] = (counts[node] * means[node] + weight * value) / (counts[node] + weight)
    counts[node] += weight


@kernel
def _discount(state: TODState, slots: int) -> None:
    factor = state.gamma if slots == 1 else state.gamma ** float(slots)
    for counts in state.counts, state.waiting_counts, state.processing_counts:
        for node in range(len(counts)):
            if counts[node] > 0:
                counts[node] = max(factor * counts[node], LEAST_COUNT)
    state.now[0] += slots


@kernel
def _shortest_unheard(state: TODState, offer: Offer) -> int:
    """Return the node with the shortest queue among those that never reported, or -1."""
    best = -1
    for node in range(len(state.counts)):
        unheard = state.counts[node] == 0 and offer.reachable[node]
        if unheard and (best < 0 or offer.queue[node] < offer.queue[best]):
            best = node
    return best


def paper_discount(problem: Problem) -> float:
    """Return the discount that the paper's formula gives for a `Problem`.

    The formula is gamma = 1 - sqrt(breakpoints / T) / (4 tau_max), where T is the expected length
    of an episode in slots and tau_max is `max_latency`. Raises `InputError` if that is not above 0.
    """
    rate = problem.breakpoints / problem.traffic.expected_slots
    gamma = 1 - math.sqrt(rate) / (4 * problem.max_latency)
    if gamma <= 0:
        raise InputError(
            f"The paper's formula gives gamma={gamma:g} at max_latency={problem.max_latency:g}. "
            "Give a gamma between 0 and 1, as in tod(gamma=0.99)."
        )
    return gamma


class TODParameters(BaseModel, frozen=True):
    gamma: Discount | None
    xi: NonNegative
    timeouts: Literal["report", "ignore"]


class TOD(CompiledAgent):
    """The paper's algorithm: discounted UCB on each node's waiting and processing time per KB.

    - `gamma`: the discount per slot. None takes it from the paper's formula, `paper_discount`.
    - `xi`: the scale of the exploration bonus.
    - `timeouts`: with `"report"`, the agent learns from failed tasks too. With `"ignore"`, it drops
      their reports, which is the literal reading of the paper.
    """

    choose = staticmethod(choose)
    update = staticmethod(update)

    def __init__(
        self, gamma: float | None = None, xi: float = 0.6, timeouts: str = "report"
    ) -> None:
        self.parameters = checked_arguments(TODParameters, locals())

    def initial_state(self, problem: Problem, seed: int | None) -> TODState:
        return TODState(
            self.parameters.gamma or paper_discount(problem),
            self.parameters.xi,
            float(problem.max_latency),
            problem.num_nodes,
            self.parameters.timeouts == "report",
            np.zeros(1, np.int64),
            *(np.zeros(problem.num_nodes) for _ in range(5)),
        )

    @property
    def gamma(self) -> float:
        """The discount in use in this episode."""
        return float(self.state.gamma)

    @property
    def counts(self) -> Floats:
        """Each node's discounted count of reports (the paper's N)."""
        return np.array(self.state.counts)

    @property
    def waiting_per_kb(self) -> Floats:
        """Each node's estimated waiting time, in slots per KB of queue (the paper's W)."""
        return np.array(self.state.waiting)

    @property
    def processing_per_kb(self) -> Floats:
        """Each node's estimated processing time, in slots per KB of task (the paper's P)."""
        return np.array(self.state.processing)

    @property
    def bonus(self) -> Floats:
        """Each node's exploration bonus in slots (the paper's c); infinite until it reports."""
        log_n = log_total_count(self.state)
        return np.array(
            [
                exploration_bonus(self.state, log_n, node) if count > 0 else np.inf
                for node, count in enumerate(self.counts)
            ]
        )

    def estimated_latency(self, info: dict[str, Any]) -> Floats:
        """Return each node's estimated latency in slots (the paper's mu) for the task in `info`."""
        offer = self._offer(info)
        return np.array([estimated_latency(self.state, offer, i) for i in range(len(self.counts))])
