"""A whole episode as one compiled call."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, TypeGuard

import numpy as np

from fog_offload_agents import AGENTS, Agent, compiled
from fog_offload_agents.compiled import CompiledAgent, Offer
from fog_offload_env import Report
from fog_offload_env.batch import Integers, simulation_at
from fog_offload_env.dynamics import advance, report_at
from fog_offload_env.hindsight import send_and_score
from fog_offload_env.sharing import send_together
from fog_offload_env.state import Simulation
from fog_offload_env.world import Floats, Records

kernel = compiled.kernel.including(Path(__file__))

# Bound in each agent's copy of a loop.
choose: Callable[[Any, Offer], int]
update: Callable[[Any, Report], None]


def is_built_in(agent: Agent) -> TypeGuard[CompiledAgent]:
    # Not isinstance: a user's subclass may override what the compiled loop would skip.
    return type(agent) in AGENTS.values()


@kernel
def _offer(sim: Simulation, slot: int) -> Offer:
    return Offer(slot, sim.sizes[slot], sim.queue, sim.transmission, sim.reachable)


def _episode(sim: Simulation, state: Any) -> None:
    for slot in range(len(sim.sizes)):
        send_and_score(sim, choose(state, _offer(sim, slot)))  # noqa: F821
        advance(sim)
        for place in range(sim.episode[0]["num_ended"]):
            update(state, report_at(sim, place))  # noqa: F821


def _shared_episode(
    stack: Simulation, states: tuple[Any, ...], nodes: Integers, room: Records, rewards: Floats
) -> None:
    for slot in range(stack.sizes.shape[1]):
        for user in range(len(states)):
            nodes[user] = choose(states[user], _offer(simulation_at(stack, user), slot))  # noqa: F821
        send_together(stack, 0, nodes, room, rewards)
        for user in range(len(states)):
            sim = simulation_at(stack, user)
            advance(sim)
            for place in range(sim.episode[0]["num_ended"]):
                update(states[user], report_at(sim, place))  # noqa: F821


@kernel
def replay(sim: Simulation, nodes: np.ndarray) -> None:
    """Fill the task log, regret included, from choices that were made already."""
    for node in nodes:
        send_and_score(sim, node)
        advance(sim)


@kernel
def replay_shared(stack: Simulation, nodes: Integers, room: Records, rewards: Floats) -> None:
    """Likewise, from a row of the users' choices for each slot."""
    for slot in range(len(nodes)):
        send_together(stack, 0, nodes[slot], room, rewards)
        for user in range(len(room)):
            advance(simulation_at(stack, user))


def compiled_loop(choose: Callable[..., int], update: Callable[..., None]) -> Callable[..., None]:
    return _with_rule(_episode, choose, update)


def compiled_shared_loop(
    choose: Callable[..., int], update: Callable[..., None]
) -> Callable[..., None]:
    return _with_rule(_shared_episode, choose, update)


@cache
def _with_rule(
    template: Callable[..., None], choose: Callable[..., int], update: Callable[..., None]
) -> Callable[..., None]:
    """Return a loop with an agent's rule as its globals.

    A rule that came as an argument or in a closure would defeat Numba's disk cache.
    """
    loop = FunctionType(template.__code__, globals() | {"choose": choose, "update": update})
    loop.__qualname__ = f"{template.__name__}_{choose.__module__}"
    return kernel(loop)
