"""The least-request load balancer of the Envoy proxy."""

from typing import NamedTuple

import numpy as np
from pydantic import BaseModel

from fog_offload_agents.kernels.booking import BookingAgent, move_one
from fog_offload_agents.kernels.chance import draw, pick
from fog_offload_agents.kernels.compiled import (
    Count,
    Offer,
    checked_arguments,
    cores_for_one_user,
    kernel,
)
from fog_offload_agents.kernels.reach import count_reachable
from fog_offload_env import Problem, Report
from fog_offload_env.generation.stream import Stream
from fog_offload_env.world import Floats, Integers


class State(NamedTuple):
    ranks: Floats  # for each task, the share of nodes less loaded than the best one sampled
    draws: Floats
    pending: Integers
    cores: Floats = None  # type: ignore[assignment]  # which an older pickle lacks


@kernel
def _load(state: State, node: int) -> float:
    """Return the inverse of Envoy's dynamic weight, for a host that is weighted by its cores."""
    load: float = (state.pending[node] + 1) / state.cores[node]
    return load


@kernel
def _load_at(state: State, offer: Offer, place: int) -> tuple[float, int]:
    """Return the load at this place among the sorted nodes in reach, and how many have it."""
    load, ties = 0.0, 0
    while place >= 0:
        passed, ties = load, 0
        for node in range(len(state.pending)):
            own = _load(state, node)
            if offer.reachable[node] and own > passed:
                if ties == 0 or own < load:
                    load, ties = own, 0
                if own == load:
                    ties += 1
        place -= ties
    return load, ties


@kernel
def choose(state: State, offer: Offer) -> int:
    count = count_reachable(offer)
    place = min(int(draw(state.ranks, offer) * count), count - 1)
    load, ties = _load_at(state, offer, place)
    node = -1
    for _ in range(1 + pick(state.draws, offer, ties)):
        node += 1
        while _load(state, node) != load or not offer.reachable[node]:
            node += 1
    state.pending[node] += 1
    return node


@kernel
def update(state: State, report: Report) -> None:
    state.pending[report.node] = max(state.pending[report.node] - 1, 0)


class Parameters(BaseModel, frozen=True):
    choices: Count | None


class LeastRequest(BookingAgent):
    """Picks the node with the fewest of this user's tasks under way, as Envoy's balancer does.

    It follows least_request_lb.cc in the Envoy proxy. Ties are broken at random. If it is told the
    nodes' cores, it takes them as Envoy's weights, and compares `(tasks under way + 1) / cores`.
    Envoy instead feeds the inverse of that number to a weighted round robin. A task counts as under
    way until its report arrives, even if the report is delayed.

    - `choices`: the number of nodes to compare, drawn at random with replacement. None compares all
      the nodes, which is Envoy's "full scan". Envoy's own default is 2.
    """

    choose = staticmethod(choose)
    update = staticmethod(update)

    def __init__(self, choices: int | None = None) -> None:
        self.parameters = checked_arguments(Parameters, locals())

    def initial_state(self, problem: Problem, seed: int | None) -> State:
        stream, choices = Stream(seed), self.parameters.choices
        first, second = (stream.uniform(0, 1, problem.num_tasks) for _ in range(2))
        # This is the law of the least of `choices` uniform numbers, so one draw serves for all.
        ranks = 1 - first ** (1 / choices) if choices else np.zeros(1)
        pending = np.zeros(problem.num_nodes, np.int64)
        return State(ranks, second, pending, cores_for_one_user(problem))

    def rebook(self, offer: Offer, chosen: int, node: int, is_late: bool) -> None:
        move_one(self.state.pending, chosen, node)
