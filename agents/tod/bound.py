"""Proposition 1 of arXiv:1804.08416: how often TOD picks a node that is not the best."""

import math
from typing import Annotated

from pydantic import BaseModel, Field

from fog_offload_agents.tod.agent import paper_discount
from fog_offload_env import InputError, Problem
from fog_offload_env.support.validation import Real, validated


class Conditions(BaseModel):
    gap: Annotated[Real, Field(gt=0)]
    gamma: Annotated[Real, Field(gt=0, lt=1)]
    xi: Annotated[Real, Field(gt=0.5)]


def wrong_choice_bound(
    problem: Problem, gap: float, gamma: float | None = None, xi: float = 0.6
) -> float:
    """Return the paper's bound on how many tasks TOD sends to a node while it is not the best.

    This is Proposition 1, which bounds the expected number for one node. A bound of `num_tasks` or
    more carries no information. Raises `InputError` if the proposition's conditions do not hold.

    - `problem`: the env's `Problem`.
    - `gap`: the smallest amount, in slots, by which that node's expected latency ever exceeds the
      best node's (the paper's Delta mu).
    - `gamma`: TOD's discount, between 0 and 1. None takes it from `paper_discount`.
    - `xi`: the scale of TOD's exploration bonus, which must be above 0.5.
    """
    given = {"gap": gap, "gamma": paper_discount(problem) if gamma is None else gamma, "xi": xi}
    try:
        checked = validated(Conditions, given, "argument")
    except InputError as error:
        raise InputError(f"Proposition 1 does not apply. {error}") from None
    gap, gamma, xi = checked.gap, checked.gamma, checked.xi
    deadline, memory = problem.max_latency, 1 / (1 - gamma)
    late = gamma**deadline
    if (count := late * (1 - gamma**memory) * memory) <= math.e:
        raise InputError(
            "Proposition 1 does not apply. It needs gamma^tau (1 - gamma^(1/(1-gamma))) / "
            f"(1 - gamma) above e, and that is {count:.3g}. Use a gamma nearer to 1."
        )
    # The paper does not define n_K under delay. Immediate feedback makes it largest, and C least.
    opening_count = (1 - gamma**problem.num_nodes) * memory
    c = math.log(xi * math.log(opening_count) / memory, gamma) + deadline
    windows = problem.num_tasks / memory
    whole_windows = math.ceil(round(windows, 9))  # 1 - 0.99 is a little above 0.01
    tries = 16 * xi * math.log(memory / late) * (deadline / gap) * (deadline / gap) + deadline
    b = tries * whole_windows / windows * gamma**-memory + 2 / late * math.log(late * memory)
    return float(1 + windows * b + problem.breakpoints * c + 2 * memory)
