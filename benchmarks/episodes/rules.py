"""An agent's two kernels behind one address, so that one compiled loop serves every agent."""

import hashlib
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, NamedTuple

import numba
import numpy as np

from fog_offload_agents.kernels import compiled
from fog_offload_agents.kernels.compiled import OFFER, REPORT, Offer
from fog_offload_env.simulator.news import report_at
from fog_offload_env.simulator.state import Simulation
from fog_offload_env.support import pointers
from fog_offload_env.support.jit import Kernel
from fog_offload_env.support.pointers import Address, Pinned, address_of, call_at, value_at

kernel = compiled.kernel.including(Path(__file__))


def _serve(state: Address, offer: Address, report: Address) -> int:
    """Each rule gets a copy of this, in which `choose`, `update` and `STATE` are its own."""
    if offer:
        return choose(value_at(state, STATE), value_at(offer, OFFER))  # type: ignore  # noqa: F821
    update(value_at(state, STATE), value_at(report, REPORT))  # type: ignore  # noqa: F821
    return 0


@kernel
def ask(rule: Address, state: Address, sim: Simulation) -> int:
    """Return the rule's choice for the next task."""
    slot, task = sim.episode[0]["now"], sim.episode[0]["task"]
    offer = Offer(slot, sim.sizes[task], sim.queue, sim.transmission, sim.reachable, task)
    return call_at(rule, state, address_of(offer), 0)


@kernel
def inform(rule: Address, state: Address, sim: Simulation) -> None:
    """Give the rule each of the last step's reports."""
    for place in range(sim.episode[0]["num_ended"]):
        call_at(rule, state, 0, address_of(report_at(sim, place)))


class Rule(NamedTuple):
    address: Address
    serve: Callable[..., int]  # which owns the machine code at that address
    write_state: Callable[[Any, int], None]


@cache
def _rule(choose: Callable[..., int], update: Callable[..., None], kind: Any) -> Rule:
    def copy_of(template: Any, **names: Any) -> Any:
        # A rule that came as an argument or in a closure would defeat Numba's disk cache.
        function = FunctionType(template.__code__, template.__globals__ | names)
        parts = choose.__module__, choose.__name__, update.__module__, update.__name__, kind
        function.__qualname__ += f"_{hashlib.sha256(repr(parts).encode()).hexdigest()[:16]}"
        return function

    # The cache cannot tell when a user's kernels have changed.
    ours = isinstance(choose, Kernel) and isinstance(update, Kernel)
    make = kernel if ours else kernel.without_cache
    serve = make(
        copy_of(_serve, choose=choose, update=update, STATE=kind, OFFER=OFFER, REPORT=REPORT)
    )
    write = make(copy_of(pointers.write_at), runtime=True)
    return Rule(pointers.callable_address(serve), serve, write)


class Players:
    """A rule and the states of those who follow it. The addresses are good while this lives."""

    def __init__(self, choose: Any, update: Any, states: Sequence[Any]) -> None:
        self.rules, self.states = np.zeros((2, len(states)), pointers.ADDRESSES)
        self._pinned = []
        for user, state in enumerate(states):
            rule = _rule(choose, update, kind := numba.typeof(state))
            self._pinned.append(pinned := Pinned(state, kind, rule.write_state))
            self.rules[user], self.states[user] = rule.address, pinned.address
