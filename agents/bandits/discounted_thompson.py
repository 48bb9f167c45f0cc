"""Discounted Thompson sampling (Raj and Kalyani, "Taming Non-stationary Bandits: A Bayesian
Approach", arXiv:1707.09727)."""

from typing import NamedTuple

import numpy as np
from pydantic import BaseModel

from fog_offload_agents.bandits.arms import (
    ARM,
    catch_up,
    credit,
    discount,
    report_weight,
    unit_reward,
)
from fog_offload_agents.kernels.compiled import (
    CompiledAgent,
    Discount,
    Offer,
    checked_arguments,
    kernel,
)
from fog_offload_env import Problem, Report
from fog_offload_env.support.validation import Positive
from fog_offload_env.world import Records


class State(NamedTuple):
    gamma: float
    prior: float
    deadline: float
    last_slot: np.ndarray
    arms: Records  # `total` counts the trials won
    rng: np.random.Generator


@kernel.with_runtime
def choose(state: State, offer: Offer) -> int:
    catch_up(state.arms, state.gamma, offer, state.last_slot[0])
    best, highest = 0, -1.0
    for node in range(len(state.arms)):
        won, trials = state.arms[node]["total"], state.arms[node]["count"]
        sample = state.rng.beta(state.prior + won, state.prior + max(trials - won, 0.0))
        if sample > highest and offer.reachable[node]:
            best, highest = node, sample
    discount(state.arms, state.gamma)
    state.last_slot[0] = offer.slot
    return best


@kernel.with_runtime
def update(state: State, report: Report) -> None:
    won = state.rng.random() < unit_reward(report.reward, state.deadline)
    weight = report_weight(state.gamma, state.last_slot[0], report)
    credit(state.arms, report.node, 1.0 if won else 0.0, weight)


class Parameters(BaseModel, frozen=True):
    gamma: Discount
    prior: Positive


class DiscountedThompson(CompiledAgent):
    """Thompson sampling from Beta posteriors whose counts decay (Raj and Kalyani, 2017).

    Each reward is scaled to [0, 1] and used as the probability of success in one Bernoulli trial.
    The trial is discounted from the slot in which its task was sent.

    - `gamma`: the discount per slot on past trials.
    - `prior`: both parameters of the Beta prior.
    """

    choose = staticmethod(choose)
    update = staticmethod(update)

    def __init__(self, gamma: float = 0.97, prior: float = 5.0) -> None:
        self.parameters = checked_arguments(Parameters, locals())

    def initial_state(self, problem: Problem, seed: int | None) -> State:
        return State(
            deadline=float(problem.max_latency),
            last_slot=np.zeros(1, np.int64),
            arms=np.zeros(problem.num_nodes, ARM),
            rng=np.random.default_rng(seed),
            **dict(self.parameters),
        )
