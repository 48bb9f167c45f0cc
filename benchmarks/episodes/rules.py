"""An agent's two kernels behind one address, so that one compiled loop serves every agent."""

import hashlib
from collections.abc import Callable, Sequence
from functools import cache, partial
from pathlib import Path
from types import FunctionType
from typing import Any, NamedTuple

import numba
import numpy as np

from fog_offload_agents.kernels import compiled
from fog_offload_agents.kernels.compiled import OFFER, REPORT, Offer
from fog_offload_agents.kernels.messages import form_taken
from fog_offload_env.simulator.news import report_at, reported_task
from fog_offload_env.simulator.state import Simulation
from fog_offload_env.simulator.tasks import labels_of
from fog_offload_env.support import pointers
from fog_offload_env.support.jit import is_cached
from fog_offload_env.support.pointers import Address, Pinned, address_of, call_at, value_at

kernel = compiled.kernel.including(Path(__file__))


def _serve(state: Address, offer: Address, report: Address) -> int:
    """Each rule gets a copy of this, in which `choose`, `update` and `STATE` are its own."""
    if offer:
        return choose(value_at(state, STATE), value_at(offer, OFFER))  # type: ignore  # noqa: F821
    update(value_at(state, STATE), value_at(report, REPORT))  # type: ignore  # noqa: F821
    return 0


def blank_offer(num_nodes: int) -> Offer:
    return Offer(0, 0.0, np.zeros(num_nodes), np.zeros(num_nodes), np.zeros(num_nodes, np.int8))


@kernel
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for place in range(len(target)):
        target[place] = source[place]


@kernel
def _next_offer(sim: Simulation, blank: Offer) -> Offer:
    """The arrays are copied, because a user's kernel can write even to a read-only array."""
    _copy(sim.queue, blank.queue)
    _copy(sim.transmission, blank.transmission)
    _copy(sim.reachable, blank.reachable)
    slot, task = sim.episode[0]["now"], sim.episode[0]["task"]
    size, (deadline, task_class) = sim.sizes[task], labels_of(sim, task)
    return Offer(
        slot, size, blank.queue, blank.transmission, blank.reachable, task, deadline, task_class
    )


@kernel.with_addresses
def ask(rule: Address, state: Address, sim: Simulation, blank: Offer) -> int:
    """Return the rule's choice for the next task."""
    return call_at(rule, state, address_of(_next_offer(sim, blank)), 0)


@kernel.with_addresses
def inform(rule: Address, state: Address, sim: Simulation) -> None:
    """Give the rule each of the last step's reports."""
    for place in range(sim.episode[0]["num_ended"]):
        # These are laid out as a `LongReport`. A rule that takes a `Report` loads only the start.
        task = reported_task(sim, place)
        fields = report_at(sim, place), task["energy"], labels_of(sim, task["task"])
        call_at(rule, state, 0, address_of(fields))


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
    make = partial(kernel.with_addresses, cached=is_cached(choose) and is_cached(update))
    kinds = {
        "STATE": kind,
        "OFFER": form_taken(choose, OFFER),
        "REPORT": form_taken(update, REPORT),
    }
    serve = make(copy_of(_serve, choose=choose, update=update, **kinds))
    write = make(copy_of(pointers.write_at), runtime=True)
    return Rule(pointers.callable_address(serve), serve, write)


class Player(NamedTuple):
    """What chooses for one user in the compiled loop."""

    choose: Callable[..., int]
    update: Callable[..., None]
    state: Any


class PinnedPlayers:
    """The addresses of each player's rule and state. They are good while this object lives."""

    def __init__(self, players: Sequence[Player]) -> None:
        self.rules, self.states = np.zeros((2, len(players)), pointers.ADDRESSES)
        self._pinned = []
        found: dict[Any, tuple[Any, Rule]] = {}
        for user, (choose, update, state) in enumerate(players):
            # Finding a type is slow, and a rule of ours has the same for all the users.
            if (choose, update) not in found or not is_cached(choose):
                found[choose, update] = (kind := numba.typeof(state)), _rule(choose, update, kind)
            kind, rule = found[choose, update]
            self._pinned.append(pinned := Pinned(state, kind, rule.write_state))
            self.rules[user], self.states[user] = rule.address, pinned.address
