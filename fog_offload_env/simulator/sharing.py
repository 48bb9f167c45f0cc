"""Several users on the same helpers.

Each user has a simulation of its own. General nodes are shared between those simulations. Of simple
nodes each has a copy, in which the others' tasks are guests. All put a slot's tasks in the queues
in order of arrival, so their copies of each helper agree to the last bit.
"""

import numpy as np

from fog_offload_env.settings import Settings
from fog_offload_env.simulator.batch import Batch, Step, simulation_at
from fog_offload_env.simulator.clock import begin_run, end_run, run_towards
from fog_offload_env.simulator.dynamics import destination, immediate_reward
from fog_offload_env.simulator.general import nodes as general_nodes
from fog_offload_env.simulator.links import sending_time
from fog_offload_env.simulator.observation import next_task_size
from fog_offload_env.simulator.regret import send_and_score
from fog_offload_env.simulator.simple_nodes import admit_guest
from fog_offload_env.simulator.state import NO_BIRTH, Simulation, has_lines_at, simplified
from fog_offload_env.simulator.tasks import has_task, next_deadline
from fog_offload_env.simulator.transition import write_energies, write_observation_and_reports
from fog_offload_env.support.jit import direct, kernel
from fog_offload_env.world import Floats, Integers, Records

OFFLOADED = np.dtype(
    [
        ("user", "i8"),
        ("task", "i8"),
        ("node", "i8"),
        ("sending", "f8"),
        ("queued_by", "i8"),  # the last user whose simulation took it in
    ]
)


@kernel
def _list_by_arrival(stack: Simulation, first: int, nodes: Integers, room: Records) -> int:
    """List the tasks that go to helpers in `room`, and return how many they are."""
    if len(nodes) == 1:  # no other user has to know
        return 0
    count = 0
    for user in range(len(nodes)):
        sim = simulation_at(stack, first + user)
        node = destination(sim, nodes[user])
        if has_task(sim) and node < len(sim.nodes) - 1:
            sending, place = sending_time(sim, node), count
            while place > 0 and room[place - 1]["sending"] > sending:
                room[place] = room[place - 1]
                place -= 1
            room[place]["user"], room[place]["node"], room[place]["sending"] = user, node, sending
            room[place]["task"], room[place]["queued_by"] = sim.episode[0]["task"], -1
            count += 1
    return count


@kernel
def _admit_others(
    stack: Simulation, first: int, user: int, offloaded: Records, only_ahead: bool
) -> None:
    """Queue the others' tasks that are not queued yet, or only those of them that reach their
    helpers before this user's task would."""
    sim = simulation_at(stack, first + user)
    for task in offloaded:
        other, node, sending = task["user"], task["node"], task["sending"]
        if other == user or task["queued_by"] == user:
            continue
        if not only_ahead or (sending, other) < (sending_time(sim, node), user):
            row, number = first + other, task["task"]
            size, complexity = stack.sizes[row, number], stack.complexities[row, number]
            admit_guest(sim, node, size, complexity, sending)
            task["queued_by"] = user


@kernel
def _send_to_copies(
    stack: Simulation, first: int, nodes: Integers, room: Records, rewards: Floats
) -> None:
    offloaded = room[: _list_by_arrival(stack, first, nodes, room)]
    for user in range(len(nodes)):
        sim = simulation_at(stack, first + user)
        if has_task(sim):
            _admit_others(stack, first, user, offloaded, True)
            rewards[user] = send_and_score(sim, nodes[user])
        _admit_others(stack, first, user, offloaded, False)


@kernel
def _send_to_lines(stack: Simulation, first: int, nodes: Integers, rewards: Floats) -> None:
    """Every task is put in its line beforehand, so that the others' projections allow for it."""
    for user in range(len(nodes)):
        if not is_idle_at(stack, first + user):
            sim = simulation_at(stack, first + user)
            node = destination(sim, nodes[user])
            if _is_shared(sim, node):
                general_nodes.take(sim, node, next_deadline(sim), sending_time(sim, node), 0.0)
    for user in range(len(nodes)):
        if not is_idle_at(stack, first + user):
            sim = simulation_at(stack, first + user)
            node = destination(sim, nodes[user])
            if _is_shared(sim, node):
                general_nodes.withdraw(sim, node)
            rewards[user] = send_and_score(sim, nodes[user])


@kernel
def _is_shared(sim: Simulation, node: int) -> bool:
    episode = sim.episode[0]
    return bool(episode["num_users"] > 1 and episode["cloud"] < node < len(sim.nodes) - 1)


@kernel
def is_idle_at(stack: Simulation, row: int) -> bool:
    """Tell whether a user has no task, without the cost of `simulation_at`."""
    return bool(stack.episode[row, 0]["next_birth"] != stack.episode[row, 0]["now"])


@kernel
def send_together(
    stack: Simulation, first: int, nodes: Integers, room: Records, rewards: Floats
) -> None:
    """Send this slot's task of each user, from row `first` on, and fill in what `send` returns.

    Regret is scored against where else a user's task could have gone, the others' choices fixed.
    """
    for user in range(len(nodes)):
        rewards[user] = 0.0
    if has_lines_at(stack, first):
        _send_to_lines(stack, first, nodes, rewards)
    else:
        _send_to_copies(stack, first, nodes, room, rewards)


@kernel
def advance_together(stack: Simulation, first: int, num_users: int) -> None:
    """Move to the next slot in which any of these users has a task, or settle them all."""
    slot = NO_BIRTH
    for row in range(first, first + num_users):
        slot = min(slot, stack.episode[row, 0]["next_birth"])
        begin_run(simulation_at(stack, row))
    have_arrived = False
    while not have_arrived:
        have_arrived = True
        for row in range(first, first + num_users):
            have_arrived &= run_towards(simulation_at(stack, row), slot)
    for row in range(first, first + num_users):
        end_run(simulation_at(stack, row), slot)


@kernel
def _step_worlds(
    stack: Simulation,
    memory: Records,
    nodes: Integers,
    room: Records,
    pay_at_once: bool,
    out: Step,
) -> None:
    for first in range(0, len(nodes), len(room)):
        stop = first + len(room)
        send_together(stack, first, nodes[first:stop], room, out.rewards[first:stop])
        advance_together(stack, first, len(room))
    for row in range(len(nodes)):
        sim = simulation_at(stack, row)
        delayed = write_observation_and_reports(
            sim, memory[row], out.observations[row], out.reports[row]
        )
        write_energies(sim, out.energies[row])
        out.rewards[row] = immediate_reward(sim, out.rewards[row]) if pay_at_once else delayed
        out.task_sizes[row] = next_task_size(sim)


_step_directly = direct(_step_worlds, notice=True)


class SharedBatch(Batch):
    """Worlds of several users. World `w` has the rows from `w * num_users`, one for each user."""

    def __init__(self, settings: Settings, num_worlds: int, log: bool, reports: bool) -> None:
        super().__init__(settings, num_worlds * settings.num_users, 1, log, reports)
        self.room = np.zeros(settings.num_users, OFFLOADED)

    def step_worlds(self, nodes: Integers) -> Step:
        """Step every world. Kernels check no bounds: `nodes` must be legal."""
        out = self.blank_step()
        nodes = np.ascontiguousarray(nodes, np.int64)
        pay_at_once = self._settings.reward_timing == "immediate"
        self._specialised = self._specialised or simplified(self.stack)
        _step_directly(self._specialised, self._memory, nodes, self.room, pay_at_once, out)
        return self._in_its_layout(out, np.zeros(len(nodes), bool))
