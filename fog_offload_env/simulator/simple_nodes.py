"""Nodes that run one task at a time, in order, with one deadline for all, and the cloud.

Speeds do not depend on actions, so here a task's end is known when it is sent. Each user keeps its
own copy of these nodes, in which the tasks of others are guests.
"""

from typing import Any

import numpy as np

from fog_offload_env.simulator.news import list_as_ended
from fog_offload_env.simulator.outcome import latency_after, outcome_of
from fog_offload_env.simulator.state import Simulation, may_be_extended
from fog_offload_env.simulator.tasks import terms_of, write_outcome
from fog_offload_env.support.jit import kernel


@kernel
def _busy_for(sim: Simulation, index: int) -> float:
    """Return the slots until a node is free, or less than 0. Being relative, that is as precise
    at slot 10,000,000 as at slot 0."""
    node = sim.nodes[index]
    slots: float = node["last_latency"] - (sim.episode[0]["now"] - node["last_born"])
    return slots


@kernel
def project(
    sim: Simulation, index: int, size: float, complexity: float, sending: float, limit: float
) -> float:
    """Return the uncapped latency of a task that is born now, or some value above `limit`."""
    episode, node = sim.episode[0], sim.nodes[index]
    now = episode["now"]
    elapsed = max(sending, _busy_for(sim, index))
    work = size * episode["time_scale"] * complexity
    cpu, row, change = node["cpu"], node["next_change"], node["change_slot"] - now
    return latency_after(sim.schedule, row, cpu, change, now, elapsed, work, limit)


@kernel
def task_at(sim: Simulation, row: int) -> Any:
    is_guest = may_be_extended(sim) and row < 0
    return sim.guests[np.uint64(~row)] if is_guest else sim.tasks[np.uint64(row)]


@kernel
def put_first(sim: Simulation, index: int, row: int) -> None:
    node, task = sim.nodes[index], task_at(sim, row)
    node["first"] = row
    node["first_born"] = task["birth"]
    node["first_sending"] = task["sending"]
    node["first_waiting"] = task["waiting"]
    node["first_latency"] = task["latency"]
    node["slots_per_kb"] = sim.episode[0]["time_scale"] * task["complexity"] / node["cpu"]


@kernel
def take(
    sim: Simulation, index: int, row: int, deadline: float, sending: float, on_air: float
) -> None:
    """Put a task that is born now at the back of a queue, and work out how it will end."""
    episode, node, task = sim.episode[0], sim.nodes[index], task_at(sim, row)
    busy_for, is_local = _busy_for(sim, index), index == len(sim.nodes) - 1
    exact = project(sim, index, task["size"], task["complexity"], sending, deadline)
    outcome = outcome_of(
        terms_of(sim), deadline, exact, sending, busy_for, on_air, is_local, task["paid"]
    )
    write_outcome(task, outcome)
    if may_be_extended(sim) and index == episode["cloud"]:  # it has no queue, and so is never busy
        list_as_ended(sim, row)
        return
    # At an idle node the task links to itself. That is harmless, and quicker than a branch.
    first, last, is_idle = node["first"], node["last"], node["pending"] == 0
    task_at(sim, row if is_idle else last)["next"] = row
    put_first(sim, index, row if is_idle else first)
    node["last"] = row
    node["pending"] += 1
    node["pending_kb"] += task["size"]
    node["last_born"], node["last_latency"] = episode["now"], outcome.latency


@kernel
def admit_guest(
    sim: Simulation, index: int, size: float, complexity: float, sending: float
) -> None:
    """Queue a task that is not ours. It shows in the queue's length from the next slot."""
    episode = sim.episode[0]
    if index != episode["cloud"]:
        guest = sim.guests[episode["next_guest"]]
        guest["birth"], guest["size"], guest["complexity"] = episode["now"], size, complexity
        take(sim, index, ~episode["next_guest"], episode["max_latency"], sending, 0.0)
        episode["next_guest"] = (episode["next_guest"] + 1) % episode["guest_rows"]


@kernel
def _end_first_task(sim: Simulation, index: int) -> None:
    node = sim.nodes[index]
    task = task_at(sim, node["first"])
    if node["first"] >= 0:
        list_as_ended(sim, node["first"])
    node["pending"] -= 1
    node["processed_kb"] = 0.0
    if node["pending"] > 0:
        node["pending_kb"] -= task["size"]
        put_first(sim, index, task["next"])
    else:
        node["pending_kb"] = 0.0
        node["first_born"] = np.inf


@kernel
def end_tasks(sim: Simulation) -> None:
    """Begin to pass the slot that ends now. `work` does the rest, for one node."""
    now = sim.episode[0]["now"]
    for index in range(len(sim.nodes)):
        node = sim.nodes[index]
        while node["first_latency"] <= now - node["first_born"]:
            _end_first_task(sim, index)


@kernel
def work(node: Any, now: int) -> None:
    # Which nodes are busy is too irregular for the processor to predict, so an idle one goes
    # through the same sums: its first task is born at infinity, and gets no work.
    age = now - node["first_born"]
    worked = min(max(age - node["first_sending"] - node["first_waiting"], 0.0), 1.0)
    node["processed_kb"] += worked / node["slots_per_kb"]
    node["queue"] = max(node["pending_kb"] - node["processed_kb"], 0.0)
