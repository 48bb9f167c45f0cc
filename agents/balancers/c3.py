"""C3's ranking of replicas (Suresh, Canini, Schmid and Feldmann, "C3: Cutting Tail Latency in
Cloud Data Stores via Adaptive Replica Selection", 2015)."""

from typing import Annotated, NamedTuple

import numpy as np
from pydantic import BaseModel, Field

from fog_offload_agents.balancers.estimates import OFFERED, note_offer, time_per_kb, towards
from fog_offload_agents.kernels.booking import BookingAgent, move_one
from fog_offload_agents.kernels.compiled import (
    Discount,
    Offer,
    checked_arguments,
    cores_for_one_user,
    kernel,
)
from fog_offload_env import Problem, Report
from fog_offload_env.support.validation import NonNegative, Real, Share
from fog_offload_env.world import Floats, Records

# `overhead` is latency less processing. `queue_step` is the weight that the next queue shown gets.
PEER = np.dtype([(name, "f8") for name in ("overhead", "per_kb", "queue", "queue_step", "pending")])


class State(NamedTuple):
    step: float
    pull: float
    weight: float  # of a task under way
    exponent: float
    broadcasts: bool
    peers: Records
    offered: Records
    cores: Floats = None  # type: ignore[assignment]  # which an older pickle lacks


@kernel
def _score(state: State, node: int, mean_size: float) -> float:
    peer = state.peers[node]
    # The source's servers leave the requests that they are running out of the queue they report.
    queued = max(peer["queue"] / mean_size - (state.cores[node] - 1), 0.0)
    tasks = 1 + peer["pending"] * state.weight + queued
    score: float = peer["overhead"] + tasks**state.exponent * peer["per_kb"] * mean_size
    return score


@kernel
def _pull_towards(peers: Records, winner: int, share: float) -> None:
    """Without this, a node that once scored badly would never be tried again."""
    goal = peers[winner]
    for node in range(len(peers)):
        peer = peers[node]
        if node != winner and peer["per_kb"] > 0 and goal["per_kb"] > 0:
            peer["overhead"] = towards(peer["overhead"], goal["overhead"], share)
            peer["per_kb"] = towards(peer["per_kb"], goal["per_kb"], share)
            peer["queue"] = towards(peer["queue"], goal["queue"], share)


@kernel
def choose(state: State, offer: Offer) -> int:
    mean_size, share = note_offer(state.offered, offer, state.pull)
    best, least = 0, (np.inf, np.inf)
    for node in range(len(state.peers)):
        peer = state.peers[node]
        step = 1.0 if state.broadcasts else peer["queue_step"]
        peer["queue"], peer["queue_step"] = towards(peer["queue"], offer.queue[node], step), 0.0
        # A node with no report goes first if nothing is under way there, and otherwise last.
        known = peer["per_kb"] > 0
        rank = (0.0, _score(state, node, mean_size)) if known else (peer["pending"], 0.0)
        if offer.reachable[node] and rank < least:
            best, least = node, rank
    _pull_towards(state.peers, best, share)
    state.peers[best]["pending"] += 1
    return best


@kernel
def update(state: State, report: Report) -> None:
    peer = state.peers[report.node]
    step = state.step if peer["per_kb"] > 0 else 1.0
    peer["overhead"] = towards(peer["overhead"], report.latency - report.processing, step)
    peer["per_kb"] = time_per_kb(peer["per_kb"], report, step)
    peer["queue_step"] = towards(peer["queue_step"], 1.0, step)
    peer["pending"] = max(peer["pending"] - 1, 0.0)


class Parameters(BaseModel, frozen=True):
    step: Discount
    pull: Share
    concurrency: NonNegative
    exponent: Annotated[Real, Field(ge=0, le=6)]
    broadcasts: bool


class C3(BookingAgent):
    """Ranks the nodes by latency, with a cubic penalty on long queues (Suresh et al., 2015).

    It picks the node with the least `R - S + S (1 + users * tasks under way + queue) ** 3`, where R
    and S are moving averages of the node's latency and service time. This follows the authors'
    simulator (simulations/client.py in github.com/lalithsuresh/absim), not the text of the paper.

    - `step`: the weight of a new report in the moving averages. The authors' simulator uses 0.9.
    - `pull`: in each slot, the other nodes' averages move this share of the way towards the chosen
      node's, as in Elasticsearch's version of C3, so that slow nodes are tried again.
    - `concurrency`: a factor on the number of users in the formula.
    - `exponent`: the power in the formula.
    - `broadcasts`: if true, the queue is the one currently shown. It already includes this user's
      tasks, so only the other users are counted. If false, the queue is a moving average of those
      shown after the node's reports.

    It departs from that simulator as follows:

    - It has neither rate control nor backpressure, because a task must be sent at once.
    - A queue's KB are divided by the mean task size so far to give a number of tasks. One task is
      subtracted for each core beyond the first, as the simulator's queues omit running requests.
    - S is that mean size times a moving average of the processing time per KB. A failed task enters
      this average with its whole latency, and never lowers it.
    - The simulator's responses carry the server's current queue length, and our reports do not. So
      `broadcasts=False` takes the length that is shown at the first decision after a report.
    - The simulator refreshes its averages by sending some requests to every replica. A task can go
      to only one node, so `pull` does that job. Elasticsearch pulls per request, not per slot.
    - A node with no report yet is tried before the others, but only if it has no task under way.
    """

    choose = staticmethod(choose)
    update = staticmethod(update)

    def __init__(
        self,
        step: float = 0.3,
        pull: float = 0.002,
        concurrency: float = 0.1,
        exponent: float = 3.0,
        broadcasts: bool = True,
    ) -> None:
        self.parameters = checked_arguments(Parameters, locals())

    def initial_state(self, problem: Problem, seed: int | None) -> State:
        given = self.parameters
        # A queue that is shown now holds this user's tasks already.
        users = problem.traffic.num_users - given.broadcasts
        return State(
            step=given.step,
            pull=given.pull,
            weight=given.concurrency * users,
            exponent=given.exponent,
            broadcasts=given.broadcasts,
            peers=np.zeros(problem.num_nodes, PEER),
            offered=np.zeros(1, OFFERED),
            cores=cores_for_one_user(problem),
        )

    def rebook(self, offer: Offer, chosen: int, node: int, is_late: bool) -> None:
        move_one(self.state.peers["pending"], chosen, node)
