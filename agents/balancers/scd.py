"""Stochastically coordinated dispatching (Goren, Vargaftik and Moses, "Stochastic Coordination in
Heterogeneous Load Balancing Systems", 2021)."""

from typing import NamedTuple

import numpy as np
from pydantic import BaseModel

from fog_offload_agents.balancers.estimates import OFFERED, note_offer, time_per_kb, towards
from fog_offload_agents.kernels.chance import draw, slot_draws
from fog_offload_agents.kernels.compiled import (
    CompiledAgent,
    Discount,
    Offer,
    arrival_rate,
    checked_arguments,
    cores_for_one_user,
    kernel,
)
from fog_offload_env import Problem, Report
from fog_offload_env.support.validation import NonNegative, Share
from fog_offload_env.world import Floats, Records

# `rate` is in tasks a slot, and `cost` is (2 * tasks queued + 1) / rate.
PEER = np.dtype([("per_kb", "f8"), ("rate", "f8"), ("cost", "f8"), ("chance", "f8")])


class State(NamedTuple):
    step: float
    pull: float
    others: float  # the tasks expected of the other users in a slot
    draws: Floats
    peers: Records
    offered: Records
    cores: Floats = None  # type: ignore[assignment]  # which an older pickle lacks


@kernel
def _estimate(state: State, offer: Offer) -> int:
    """Work out each node's rate and cost, and return the cheapest node in reach."""
    mean_size, share = note_offer(state.offered, offer, state.pull)
    fastest = np.inf
    for node in range(len(state.peers)):
        if 0 < state.peers[node]["per_kb"] < fastest:
            fastest = state.peers[node]["per_kb"]
    fastest = fastest if fastest < np.inf else 1.0
    cheapest, least = 0, np.inf
    for node in range(len(state.peers)):
        peer, per_kb = state.peers[node], fastest
        if peer["per_kb"] > 0:
            # Without the pull, a node that once was slow would never be tried again.
            peer["per_kb"] = per_kb = towards(peer["per_kb"], fastest, share)
        per_kb /= state.cores[node]
        peer["rate"] = 1 / (per_kb * mean_size)
        peer["cost"] = (2 * offer.queue[node] + mean_size) * per_kb
        if offer.reachable[node] and peer["cost"] < least:
            cheapest, least = node, peer["cost"]
    return cheapest


@kernel
def _set_chances(peers: Records, offer: Offer, cheapest: int, others: float) -> None:
    """Minimise the sum of cost * p + others * p**2 / rate over the distributions p.

    The best p is rate * (level - cost) / (2 * others) wherever that is positive. The authors also
    subtract the ideal workload from every cost, which moves the level and leaves p as it is. Nobody
    else sends to the task node, so it has no second term: it caps the level and takes the rest.
    """
    # Heights above the least cost keep their precision when `others` is tiny.
    floor, local = peers[cheapest]["cost"], len(peers) - 1
    level = peers[local]["cost"] - floor if offer.reachable[local] else np.inf
    count = len(peers)
    while True:
        rates, volume, before, count = 0.0, 2 * others, count, 0
        for node in range(local):
            peer = peers[node]
            if offer.reachable[node] and peer["cost"] - floor <= level:
                rates += peer["rate"]
                volume += peer["rate"] * (peer["cost"] - floor)
                count += 1
        if count == 0 or count == before:
            break
        level = min(level, volume / rates)
    rest = 1.0
    for node in range(local):
        peer = peers[node]
        depth = max(level - (peer["cost"] - floor), 0.0) if offer.reachable[node] else 0.0
        peer["chance"] = peer["rate"] * depth / (2 * others)
        rest -= peer["chance"]
    peers[local]["chance"] = max(rest, 0.0) if offer.reachable[local] else 0.0


@kernel
def choose(state: State, offer: Offer) -> int:
    cheapest = _estimate(state, offer)
    if state.others > 0:
        _set_chances(state.peers, offer, cheapest, state.others)
        left = draw(state.draws, offer)
        for node in range(len(state.peers)):
            left -= state.peers[node]["chance"]
            if left < 0:
                return node
    return cheapest


@kernel
def update(state: State, report: Report) -> None:
    peer = state.peers[report.node]
    peer["per_kb"] = time_per_kb(peer["per_kb"], report, state.step)


class Parameters(BaseModel, frozen=True):
    step: Discount
    pull: Share
    concurrency: NonNegative


class SCD(CompiledAgent):
    """Picks at random, with probabilities that balance the queues if all users do the same.

    This is stochastically coordinated dispatching (Goren et al., 2021). It follows the authors'
    code (dispatcher.cpp in github.com/guy-goren/stochastically-coordinated-dispatching), not the
    text of the paper. With one user, it picks the node with the least `(2 * tasks queued + 1) /
    rate`. A node's rate comes from its cores, and a moving average of its time per KB.

    - `step`: the weight of a new report in that moving average.
    - `pull`: in each slot, every average moves this share of the way towards the fastest node's, so
      that slow nodes are tried again.
    - `concurrency`: a factor on the number of tasks that the other users are expected to send.

    It departs from that code as follows. Like that code, it ignores the time to send a task.

    - The code knows the service rates. This agent estimates them, and converts KB into tasks, as
      `C3` does. It assumes that a node with no report yet is as fast as the fastest one.
    - The code expects every dispatcher to have as many tasks in a round as it has itself. Here a
      round is one task, and each other user is expected to send `concurrency * arrival_rate` tasks
      in it. Stale queue lengths are used as they are shown.
    - No other user can send to the task node, so that node has no term for collisions.
    - The code's formula needs more than one task in a round. The rule for one user is its limit for
      a single task, so a lone user draws nothing at random, even during a burst.
    """

    choose = staticmethod(choose)
    update = staticmethod(update)

    def __init__(self, step: float = 0.05, pull: float = 0.002, concurrency: float = 0.1) -> None:
        self.parameters = checked_arguments(Parameters, locals())

    def initial_state(self, problem: Problem, seed: int | None) -> State:
        traffic, given = problem.traffic, self.parameters
        rate = arrival_rate(problem)
        return State(
            step=given.step,
            pull=given.pull,
            others=given.concurrency * (traffic.num_users - 1) * rate,
            draws=slot_draws(problem, seed),
            peers=np.zeros(problem.num_nodes, PEER),
            offered=np.zeros(1, OFFERED),
            cores=cores_for_one_user(problem),
        )
