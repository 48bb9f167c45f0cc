"""Exp3.S (Auer, Cesa-Bianchi, Freund and Schapire, "The Nonstochastic Multiarmed Bandit Problem",
2002)."""

import math
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel

from fog_offload_agents.bandits.arms import NEGLIGIBLE, unit_reward
from fog_offload_agents.kernels.booking import BookingAgent
from fog_offload_agents.kernels.chance import draw, slot_draws
from fog_offload_agents.kernels.compiled import (
    Discount,
    Offer,
    checked_arguments,
    kernel,
    ring_size,
)
from fog_offload_agents.kernels.reach import count_reachable
from fog_offload_env import Problem, Report
from fog_offload_env.support.validation import Share
from fog_offload_env.world import Floats


class State(NamedTuple):
    gamma: float
    alpha: float
    deadline: float
    draws: Floats
    weights: Floats  # they sum to 1
    chances: Floats  # a ring buffer of the probability with which each task's node was picked


@kernel
def _chance(state: State, node: int) -> float:
    chance: float = (1 - state.gamma) * state.weights[node] + state.gamma / len(state.weights)
    return chance


@kernel
def choose(state: State, offer: Offer) -> int:
    """Draw a node from the distribution, restricted to the nodes in reach."""
    total = 1.0
    if count_reachable(offer) < len(state.weights):
        total = 0.0
        for node in range(len(state.weights)):
            total += _chance(state, node) if offer.reachable[node] else 0.0
    left, chosen = draw(state.draws, offer) * total, 0
    for node in range(len(state.weights)):
        if left >= 0 and offer.reachable[node]:
            left, chosen = left - _chance(state, node), node
    state.chances[offer.task % len(state.chances)] = _chance(state, chosen) / total
    return chosen


@kernel
def update(state: State, report: Report) -> None:
    weights = state.weights
    chance = state.chances[report.task % len(state.chances)]
    estimate = unit_reward(report.reward, state.deadline) / chance
    weights[report.node] *= math.exp(state.gamma * estimate / len(weights))
    shared = math.e * state.alpha
    total = weights.sum() + shared
    for node in range(len(weights)):
        weights[node] = max((weights[node] + shared / len(weights)) / total, NEGLIGIBLE)


class Parameters(BaseModel, frozen=True):
    gamma: Discount
    alpha: Share


class Exp3S(BookingAgent):
    """Exponential weights, with weight sharing to follow changes (Auer et al., 2002).

    Each reward is divided by the probability that its node had when the task was sent.

    - `gamma`: the probability of exploring uniformly at random. It also scales the learning rate.
    - `alpha`: how much weight is shared out evenly among the nodes after each report.
    """

    choose = staticmethod(choose)
    update = staticmethod(update)

    def __init__(self, gamma: float = 0.2, alpha: float = 0.0003) -> None:
        self.parameters = checked_arguments(Parameters, locals())

    def initial_state(self, problem: Problem, seed: int | None) -> State:
        return State(
            deadline=float(problem.max_latency),
            draws=slot_draws(problem, seed),
            weights=np.full(problem.num_nodes, 1 / problem.num_nodes),
            chances=np.ones(ring_size(problem)),
            **dict(self.parameters),
        )

    def rebook(self, offer: Offer, chosen: int, node: int, is_late: bool) -> None:
        # The node was not drawn, so its reward counts as that of a certain choice.
        self.state.chances[offer.task % len(self.state.chances)] = 1.0
