"""What the device hears, and when: the reports of its tasks, and the broadcasts of the queues."""

from typing import Any

import numpy as np

from fog_offload_env.feedback import Report
from fog_offload_env.simulator.state import Simulation, has_lines, hides_queues, may_be_extended
from fog_offload_env.support.jit import kernel
from fog_offload_env.world import Floats, Records


@kernel
def _ended_at(sim: Simulation, place: int) -> Any:
    return sim.tasks[np.uint64(sim.ended[np.uint64(place & sim.episode[0]["ended_mask"])])]


@kernel
def _ends_out_of_order(sim: Simulation, index: int) -> bool:
    return has_lines(sim) or bool(index == sim.episode[0]["cloud"])


@kernel
def note_sent(sim: Simulation, index: int, row: int) -> None:
    """Add a task to those at a node that the device has not heard of."""
    node, now = sim.nodes[index], sim.episode[0]["now"]
    if may_be_extended(sim) and _ends_out_of_order(sim, index):
        sim.tasks[row]["heard"] = False
        node["first"] = node["first"] if node["own_pending"] else sim.tasks[row]["task"]
    # With none before it, the task writes to its own row, which spares a branch.
    last = node["own_last"]
    sim.tasks[np.uint64(last if node["own_pending"] else row)]["next_born"] = now
    node["own_last"] = row
    node["own_pending"] += 1
    node["own_born"] = min(node["own_born"], now)


@kernel
def list_as_ended(sim: Simulation, row: int) -> None:
    """Put a task's report in line, in order of ending."""
    episode, task = sim.episode[0], sim.tasks[row]
    place, mask = episode["stop_ended"], episode["ended_mask"]
    while place > episode["first_ended"] + episode["num_ended"]:
        other = _ended_at(sim, place - 1)
        if (other["done"], other["task"]) < (task["done"], task["task"]):
            break
        sim.ended[np.uint64(place & mask)] = sim.ended[np.uint64((place - 1) & mask)]
        place -= 1
    sim.ended[np.uint64(place & mask)] = row
    episode["stop_ended"] += 1


@kernel
def _is_due(sim: Simulation, task: Any) -> bool:
    age = sim.episode[0]["now"] - sim.episode[0]["feedback_delay"] - task["birth"]
    return bool(max(task["latency"], 1.0) <= age)


@kernel
def forget_reports(sim: Simulation) -> None:
    episode = sim.episode[0]
    episode["first_ended"] += episode["num_ended"]
    if episode["first_ended"] == episode["stop_ended"]:  # so that only its start is in the cache
        episode["first_ended"] = episode["stop_ended"] = 0
    episode["num_ended"] = 0


@kernel
def hear_reports(sim: Simulation) -> None:
    """Add every report that has come by now to this step's."""
    episode = sim.episode[0]
    first, place = episode["first_ended"], episode["first_ended"] + episode["num_ended"]
    all_are_due = episode["feedback_delay"] == 0 and episode["cloud"] < 0
    while place < episode["stop_ended"]:
        task = _ended_at(sim, place)
        if may_be_extended(sim) and not (all_are_due or _is_due(sim, task)):
            break
        place += 1
        node = sim.nodes[np.uint64(task["node"])]
        node["own_pending"] -= 1
        next_born = float(task["next_born"])
        if may_be_extended(sim) and _ends_out_of_order(sim, task["node"]):
            task["heard"] = True
            next_born = _oldest_birth(sim, task["node"])
        node["own_born"] = next_born if node["own_pending"] else np.inf
        if hides_queues(sim) and task["node"] != episode["cloud"]:
            _take_off_shown_queue(sim, task)
    episode["num_ended"] = place - first


@kernel
def _oldest_birth(sim: Simulation, index: int) -> float:
    """Search on for our oldest task at a node that we have not heard of."""
    node = sim.nodes[index]
    while node["own_pending"]:
        task = sim.tasks[node["first"] & sim.episode[0]["row_mask"]]
        if task["node"] == index and not task["heard"]:
            return float(task["birth"])
        node["first"] += 1
    return np.inf


@kernel
def _take_off_shown_queue(sim: Simulation, task: Any) -> None:
    index = task["node"]
    node = sim.nodes[index]
    node["lost_kb"] += task["size"]
    sim.queue[index] = max(sim.queue[index] - task["size"], 0.0) if node["own_pending"] else 0.0


@kernel
def hear_queue(nodes: Records, shown: Floats, index: int, slots: float) -> None:
    """Show a node's true queue, which was last shown this many slots ago."""
    node = nodes[index]
    node["lost_kb"] = max(shown[index] - node["queue"], 0.0) / slots
    shown[index] = node["queue"]


@kernel.out_of_line
def broadcast(nodes: Records, shown: Floats, period: int) -> None:
    for index in range(len(nodes) - 1):
        hear_queue(nodes, shown, index, period)


@kernel
def reported_task(sim: Simulation, place: int) -> Any:
    return _ended_at(sim, sim.episode[0]["first_ended"] + place)


@kernel
def report_at(sim: Simulation, place: int) -> Report:
    """Return one of the last step's reports."""
    task: Any = reported_task(sim, place)
    number: Any = np.int64(task["task"])
    node: Any = np.int64(task["node"])
    waiting, processing = task["waiting"], task["processing"]
    if hides_queues(sim) and sim.episode[0]["hides_waiting"]:
        waiting, processing = 0.0, task["latency"] - task["sending"]
    return Report(
        number,
        node,
        task["size"],
        task["queue"],
        waiting,
        processing,
        task["latency"],
        task["done"],
        task["reward"],
        task["success"],
    )
