"""D-UCB (Garivier and Moulines, "On Upper-Confidence Bound Policies for Switching Bandit
Problems", 2011)."""

from typing import NamedTuple

import numpy as np
from pydantic import BaseModel

from fog_offload_agents.bandits.arms import (
    ARM,
    ArmsAgent,
    catch_up,
    credit,
    discount,
    highest_bound,
    log_count,
    report_weight,
    unit_reward,
)
from fog_offload_agents.kernels.compiled import Discount, Offer, checked_arguments, kernel
from fog_offload_env import Problem, Report
from fog_offload_env.support.validation import NonNegative
from fog_offload_env.world import Records


class State(NamedTuple):
    gamma: float
    xi: float
    deadline: float
    last_slot: np.ndarray
    arms: Records


@kernel
def choose(state: State, offer: Offer) -> int:
    catch_up(state.arms, state.gamma, offer, state.last_slot[0])
    node = highest_bound(state.arms, 4 * state.xi * log_count(state.arms), offer)
    discount(state.arms, state.gamma)
    state.last_slot[0] = offer.slot
    return node


@kernel
def update(state: State, report: Report) -> None:
    weight = report_weight(state.gamma, state.last_slot[0], report)
    credit(state.arms, report.node, unit_reward(report.reward, state.deadline), weight)


class Parameters(BaseModel, frozen=True):
    gamma: Discount
    xi: NonNegative


class DiscountedUCB(ArmsAgent):
    """UCB on discounted mean rewards, so that old ones fade (Garivier and Moulines, 2011).

    It picks the highest discounted mean + 2 sqrt(xi log n / N), where N is the node's discounted
    count of pulls and n is the total over all nodes. A reward is discounted from the slot in which
    its task was sent.

    - `gamma`: the discount per slot.
    - `xi`: the scale of the exploration bonus.
    """

    choose = staticmethod(choose)
    update = staticmethod(update)

    def __init__(self, gamma: float = 0.98, xi: float = 0.1) -> None:
        self.parameters = checked_arguments(Parameters, locals())

    def initial_state(self, problem: Problem, seed: int | None) -> State:
        return State(
            deadline=float(problem.max_latency),
            last_slot=np.zeros(1, np.int64),
            arms=np.zeros(problem.num_nodes, ARM),
            **dict(self.parameters),
        )
