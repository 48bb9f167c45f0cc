"""A whole episode in a few compiled calls."""

import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple, TypeGuard

import numpy as np

from fog_offload_agents import Agent, KernelAgent
from fog_offload_agents.kernels.compiled import CompiledAgent, Offer
from fog_offload_agents.registry import BUILT_IN
from fog_offload_benchmarks.episodes import rules
from fog_offload_benchmarks.episodes.rules import PinnedPlayers, Player, ask, blank_offer, inform
from fog_offload_benchmarks.episodes.step_counter import StepCounter, step_counter
from fog_offload_benchmarks.episodes.users import Users
from fog_offload_env.env import not_a_node
from fog_offload_env.simulator.batch import simulation_at
from fog_offload_env.simulator.sharing import OFFLOADED, advance_together, is_idle_at, send_together
from fog_offload_env.simulator.state import Simulation, simplified
from fog_offload_env.world import Floats, Integers, Records

kernel = rules.kernel.including(Path(__file__))

SECONDS_PER_SLICE = 0.1
# Slots times nodes times users times the deadline. An episode of `paper` fits in one slice.
WORK_IN_THE_FIRST_SLICE = 4_000_000


def is_built_in(agent: Agent) -> TypeGuard[CompiledAgent]:
    # Not isinstance: a user's subclass may override what the compiled loop would skip.
    return type(agent) in BUILT_IN.values()


def runs_compiled(agent: Agent) -> TypeGuard[CompiledAgent]:
    """Tell whether the compiled loop does all that the agent's `act` and `learn` would."""
    return is_built_in(agent) or (
        isinstance(agent, KernelAgent)
        and getattr(agent.act, "__func__", None) is KernelAgent.act
        and getattr(agent.learn, "__func__", None) is KernelAgent.learn
    )


class Room(NamedTuple):
    """What the loop writes to in each step."""

    reached: Integers
    nodes: Integers
    offloaded: Records
    rewards: Floats


@kernel.with_addresses
def _play_steps(
    stack: Simulation,
    rules: np.ndarray,
    states: np.ndarray,
    blank: Offer,
    room: Room,
    start: int,
    stop: int,
) -> int:
    """Return the first user whose choice was not a node, or -1."""
    for step in range(start, stop):
        room.reached[0] = step
        for user in range(len(states)):
            if not is_idle_at(stack, user):
                sim = simulation_at(stack, user)
                room.nodes[user] = ask(rules[user], states[user], sim, blank)
                if not 0 <= room.nodes[user] < len(sim.nodes):
                    return user
        send_together(stack, 0, room.nodes, room.offloaded, room.rewards)
        advance_together(stack, 0, len(states))
        for user in range(len(states)):
            inform(rules[user], states[user], simulation_at(stack, user))
    return -1


def loop_over(
    stack: Simulation, players: Sequence[Player], reached: "StepCounter | None" = None
) -> Callable[[int, int], None]:
    """Return a function that plays the steps from `start` to `stop`. Each user has a player."""
    (num_users, num_nodes), stack = stack.nodes.shape, simplified(stack)
    pinned, blank = PinnedPlayers(players), blank_offer(num_nodes)
    room = Room(
        np.frombuffer(reached or step_counter(), np.int64),
        np.zeros(num_users, np.int64),
        np.zeros(num_users, OFFLOADED),
        np.zeros(num_users),
    )

    def loop(start: int, stop: int) -> None:
        user = _play_steps(stack, pinned.rules, pinned.states, blank, room, start, stop)
        if user >= 0:
            raise not_a_node(int(room.nodes[user]), num_nodes)

    return loop


def play_compiled(
    network: Users, players: Sequence[Player], reached: "StepCounter | None" = None
) -> None:
    """Play a begun episode in slices, since Python notices a signal only between two calls."""
    settings, steps = network.settings, network.world.num_steps
    loop = loop_over(network.stack, players, reached)
    work = settings.num_nodes * settings.num_users * max(settings.max_latency, 20)
    work /= min(settings.arrival_rate, 1)
    start, length = 0, WORK_IN_THE_FIRST_SLICE / work
    while start < steps:
        stop, began = min(start + int(length) + 1, steps), time.perf_counter()
        loop(start, stop)
        length *= min(SECONDS_PER_SLICE / (time.perf_counter() - began + 1e-9), 4)
        start, length = stop, max(length, 1)


@kernel
def _as_planned(nodes: np.ndarray, offer: Offer) -> int:
    return int(nodes[offer.task])


def planned(nodes: np.ndarray) -> Player:
    """Return a player that sends each task to the node that was chosen for it already."""
    return Player(_as_planned, CompiledAgent.update, nodes)
