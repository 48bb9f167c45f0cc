"""The queues. Speeds do not depend on actions, so a task's end is known when it is sent."""

import numpy as np

from fog_offload_env.feedback import Report
from fog_offload_env.jit import kernel
from fog_offload_env.state import Simulation

# A task that ends on a slot's edge or on its deadline must not cross it by a rounding error.
ROUNDING = 1e-11


@kernel
def latency_at(sim: Simulation, index: int, limit: float) -> float:
    """Return this slot's task's uncapped latency at a node. Above `limit` it is only some
    value above `limit`, which spares the walk along the rest of the schedule."""
    episode, node = sim.episode[0], sim.nodes[index]
    now = episode["now"]
    elapsed = max(sim.sizes[now] * sim.transmission[index], node["busy_for"])
    work = sim.sizes[now] * episode["time_scale"] * sim.complexities[now]
    cpu, row, change = node["cpu"], node["next_change"], node["change_slot"] - now
    while True:
        latency: float = elapsed + work / cpu
        if latency <= change + ROUNDING or elapsed > limit:
            break
        if change > elapsed:
            work -= (change - elapsed) * cpu
            elapsed = change
        cpu = sim.schedule[row]["cpu"]
        row += 1
        change = sim.schedule[row]["slot"] - now
    if abs(latency - episode["max_latency"]) <= ROUNDING:
        latency = episode["max_latency"]
    elif latency > 0.5 and abs(latency - np.rint(latency)) <= ROUNDING:
        latency = np.rint(latency)
    return latency


@kernel
def _put_first(sim: Simulation, index: int, row: int) -> None:
    node, task = sim.nodes[index], sim.tasks[row]
    node["first"] = row
    node["first_born"] = task["task"]
    node["first_sending"] = task["sending"]
    node["first_waiting"] = task["waiting"]
    node["first_latency"] = task["latency"]
    node["slots_per_kb"] = sim.episode[0]["time_scale"] * task["complexity"] / node["cpu"]


@kernel
def send(sim: Simulation, index: int) -> float:
    """Put this slot's task in a node's queue, work out how it will end, and return its reward."""
    episode, node = sim.episode[0], sim.nodes[index]
    now, deadline = episode["now"], episode["max_latency"]
    size = sim.sizes[now]
    uncapped = latency_at(sim, index, deadline)
    latency = min(uncapped, deadline)
    arrival = min(size * sim.transmission[index], latency)
    start = min(max(arrival, node["busy_for"]), latency)

    row = now & episode["row_mask"]
    task = sim.tasks[row]
    task["task"] = now
    task["node"] = index
    task["size"] = size
    task["complexity"] = sim.complexities[now]
    task["queue"] = sim.queue[index]
    task["sending"] = arrival
    task["waiting"] = start - arrival
    task["processing"] = latency - start
    task["latency"] = latency
    task["done"] = now + latency
    task["success"] = uncapped <= deadline
    task["reward"] = deadline - latency if task["success"] else -episode["failure_penalty"]

    if node["pending"] == 0:
        _put_first(sim, index, row)
    else:
        sim.tasks[node["last"]]["next"] = row
    node["last"] = row
    node["pending"] += 1
    node["pending_kb"] += size
    node["busy_for"] = latency
    sim.queue[index] += size
    reward: float = task["reward"]
    return reward


@kernel
def _end_first_task(sim: Simulation, index: int) -> None:
    episode, node = sim.episode[0], sim.nodes[index]
    task = sim.tasks[node["first"]]
    place = episode["num_ended"]
    while place > 0:
        other = sim.tasks[sim.ended[place - 1]]
        if (other["done"], other["task"]) < (task["done"], task["task"]):
            break
        sim.ended[place] = sim.ended[place - 1]
        place -= 1
    sim.ended[place] = node["first"]
    episode["num_ended"] += 1

    node["pending"] -= 1
    node["processed_kb"] = 0.0
    if node["pending"] > 0:
        node["pending_kb"] -= task["size"]
        _put_first(sim, index, task["next"])
    else:
        node["pending_kb"] = 0.0
        node["first_born"] = np.inf


@kernel
def _pass_one_slot(sim: Simulation) -> None:
    # Which nodes are busy is too irregular for the processor to predict, so an idle one goes
    # through the same sums: its first task is born at infinity, and gets no work.
    episode = sim.episode[0]
    episode["now"] += 1
    now = episode["now"]
    for index in range(len(sim.nodes)):
        node = sim.nodes[index]
        while node["first_latency"] <= now - node["first_born"]:
            _end_first_task(sim, index)
        age = now - node["first_born"]
        worked = min(max(age - node["first_sending"] - node["first_waiting"], 0.0), 1.0)
        node["processed_kb"] += worked / node["slots_per_kb"]
        queue = max(node["pending_kb"] - node["processed_kb"], 0.0)
        node["lost_kb"] = max(sim.queue[index] - queue, 0.0)
        node["busy_for"] = max(node["busy_for"] - 1.0, 0.0)
        sim.queue[index] = queue
        if node["change_slot"] == now:
            node["cpu"] = sim.schedule[node["next_change"]]["cpu"]
            node["next_change"] += 1
            node["change_slot"] = sim.schedule[node["next_change"]]["slot"]
            if node["pending"] > 0:
                _put_first(sim, index, node["first"])


@kernel
def advance(sim: Simulation) -> None:
    """Move to the next slot, listing the tasks that end. After the last task, settle them all."""
    episode = sim.episode[0]
    episode["num_ended"] = 0
    _pass_one_slot(sim)
    if episode["now"] == len(sim.sizes):
        for index in range(len(sim.nodes)):
            while sim.nodes[index]["pending"] > 0:
                _pass_one_slot(sim)


@kernel
def report_at(sim: Simulation, place: int) -> Report:
    """Return one of the last step's reports."""
    task = sim.tasks[sim.ended[place]]
    return Report(
        task["task"],
        task["node"],
        task["size"],
        task["queue"],
        task["waiting"],
        task["processing"],
        task["latency"],
        task["done"],
        task["reward"],
        task["success"],
    )
