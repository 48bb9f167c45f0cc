"""Peak EWMA, the load metric of the Finagle library and of the service meshes that follow it."""

import math
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel

from fog_offload_agents.chance import pick_two, slot_draws
from fog_offload_agents.compiled import CompiledAgent, Offer, checked_arguments, kernel
from fog_offload_env import Problem, Report
from fog_offload_env.validation import Positive
from fog_offload_env.world import Floats, Records

PEER = np.dtype([("latency", "f8"), ("stamp", "f8"), ("pending", "f8")])
UNHEARD = 1e30  # the latency of a busy node that has never answered


class State(NamedTuple):
    decay: float
    pairs: bool
    draws: Floats
    peers: Records


@kernel
def _kept(state: State, node: int, now: float) -> float:
    return math.exp(min(state.peers[node]["stamp"] - now, 0.0) / state.decay)


@kernel
def _load(state: State, offer: Offer, node: int) -> float:
    """The average fades without news, so a slow node gets tried again."""
    peer = state.peers[node]
    unheard = peer["stamp"] == 0 and peer["pending"] > 0
    latency = UNHEARD if unheard else peer["latency"] * _kept(state, node, float(offer.slot))
    load: float = latency * (peer["pending"] + 1)
    return load


@kernel
def choose(state: State, offer: Offer) -> int:
    if state.pairs:
        first, second = pick_two(state.draws, offer)
        best = second if _load(state, offer, second) < _load(state, offer, first) else first
    else:
        best, least = 0, np.inf
        for node in range(len(state.peers)):
            load = _load(state, offer, node)
            if load < least and offer.reachable[node]:
                best, least = node, load
    state.peers[best]["pending"] += 1
    return best


@kernel
def update(state: State, report: Report) -> None:
    peer, kept = state.peers[report.node], _kept(state, report.node, report.done)
    peer["latency"] = max(report.latency, kept * peer["latency"] + (1 - kept) * report.latency)
    peer["stamp"] = report.done
    peer["pending"] = max(peer["pending"] - 1, 0.0)


class Parameters(BaseModel, frozen=True):
    decay: Positive
    pairs: bool


class PeakEWMA(CompiledAgent):
    """Least recent latency times (tasks under way + 1), as in Finagle.

    The average jumps up to a slower report at once, and falls over `decay` slots. With `pairs` it
    compares two random nodes, as service meshes do, and without it all of them.
    """

    choose = staticmethod(choose)
    update = staticmethod(update)

    def __init__(self, decay: float = 300.0, pairs: bool = False) -> None:
        self.parameters = checked_arguments(Parameters, locals())

    def initial_state(self, problem: Problem, seed: int | None) -> State:
        return State(
            draws=slot_draws(problem, seed),
            peers=np.zeros(problem.num_nodes, PEER),
            **dict(self.parameters),
        )
