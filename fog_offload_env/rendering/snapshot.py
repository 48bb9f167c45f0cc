"""The facts that every render mode shows."""

from typing import Literal, NamedTuple, get_args

import numpy as np

from fog_offload_env.simulator.state import Simulation

MAX_ROWS = 32
RECENT_TASKS = 40

Outcome = Literal["done", "under way", "failed", "in transit"]


class NodeView(NamedTuple):
    name: str
    cpu: float
    queue: float
    failures: int
    chosen: bool
    recent: dict[int, Outcome]  # by place among the recent tasks, the newest last
    shown_queue: float | None = None  # what the device believes, if it may be wrong
    cores: int = 1


class Snapshot(NamedTuple):
    title: str
    nodes: list[NodeView]
    top_cpu: float
    top_queue: float
    outcomes: tuple[Outcome, ...] = ("done", "under way", "failed")  # those that can occur


def _helper_name(sim: Simulation, index: int) -> str:
    if index == sim.episode[0]["cloud"] and sim.reachable[index]:
        return f"{index} (cloud)"
    return str(index) if sim.reachable[index] else f"{index} (away)"


def _cores(sim: Simulation, index: int) -> int:
    episode = sim.episode[0]
    if not episode["has_lines"] or index == episode["cloud"]:
        return 1
    return int(sim.lines[index]["cores"])  # every user's task node has as many as the first one's


def take_snapshot(sim: Simulation) -> Snapshot:
    episode, num_nodes, queues = sim.episode[0], len(sim.nodes), sim.nodes["queue"]
    now, tasks = int(episode["now"]), sim.tasks[: episode["task"]]
    in_transit = (tasks["birth"] + tasks["sending"] > now) & episode["sending_waits"]
    ended = tasks["done"] <= now
    failed = ended & ~tasks["success"]
    failures = np.bincount(tasks["node"][failed], minlength=num_nodes)
    choice = int(tasks["node"][-1]) if len(tasks) else None

    recent: dict[int, dict[int, Outcome]] = {}
    for task in range(max(len(tasks) - RECENT_TASKS, 0), len(tasks)):
        outcome: Outcome = "failed" if failed[task] else "done" if ended[task] else "under way"
        outcome = "in transit" if in_transit[task] else outcome
        place = task - len(tasks) + RECENT_TASKS
        recent.setdefault(int(tasks["node"][task]), {})[place] = outcome

    may_be_wrong = episode["queue_period"] > 1 or episode["hides_queues"]
    shown = sorted(range(num_nodes), key=lambda index: (index != choice, -queues[index]))
    nodes = [
        NodeView(
            f"{index} (local)" if index == num_nodes - 1 else _helper_name(sim, index),
            float(sim.nodes[index]["cpu"]),
            float(queues[index]),
            int(failures[index]),
            index == choice,
            recent.get(index, {}),
            float(sim.queue[index]) if may_be_wrong else None,
            _cores(sim, index),
        )
        for index in sorted(shown[:MAX_ROWS])
    ]
    last = "none" if choice is None else f"node {choice}"
    clock = f"slot {now} | tasks sent:" if episode["has_births"] else "slot"
    title = (
        f"{clock} {len(tasks)} of {len(sim.sizes)} | last choice: {last} | failed: {failed.sum()}"
    )
    if episode["shares_cores"] or episode["serves_per_user"]:
        title += f" | service: {'shared' if episode['shares_cores'] else 'per-user'}"
    if num_nodes > MAX_ROWS:
        title += f" | the {MAX_ROWS} busiest of {num_nodes} nodes"
    # In a batch, rows of an earlier episode may follow the one that closes the last node's changes.
    schedule = sim.schedule[: np.flatnonzero(sim.schedule["slot"] == np.inf)[num_nodes - 1]]
    return Snapshot(
        title,
        nodes,
        float(schedule["cpu"].max(initial=sim.nodes["cpu"].max())),
        float(max(queues.max(), sim.queue.max(), 10 * episode["mean_size"])),
        get_args(Outcome)[: 4 if episode["sending_waits"] else 3],
    )
