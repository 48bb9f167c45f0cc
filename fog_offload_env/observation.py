"""The observation: what the task node knows, squashed into [0, 1]."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fog_offload_env.feedback import Report
from fog_offload_env.jit import kernel
from fog_offload_env.state import Simulation
from fog_offload_env.world import Records

Observation = NDArray[np.float32]


class NodeBlock(NamedTuple):
    """One node's part of the observation, in order."""

    queue: float
    transmission: float
    available: float
    lost_kb: float
    tasks_under_way: float
    oldest_age: float
    last_time_per_kb: float
    mean_time_per_kb: float
    since_report: float
    last_failed: float


BLOCK_WIDTH = len(NodeBlock._fields)
NEWEST_REPORT_WEIGHT = 0.25

# What the task node remembers of each node's reports.
MEMORY = np.dtype(
    [
        ("reported", "?"),
        ("failed", "?"),
        ("done", "f8"),
        ("last_time_per_kb", "f8"),
        ("mean_time_per_kb", "f8"),
    ],
    align=True,
)


@kernel
def remember(memory: Records, report: Report) -> None:
    known = memory[report.node]
    known["reported"] = True
    known["failed"] = not report.success
    known["done"] = report.done
    if report.processing > 0:
        time_per_kb = report.processing / report.size
        weight = NEWEST_REPORT_WEIGHT if known["mean_time_per_kb"] > 0 else 1.0
        known["last_time_per_kb"] = time_per_kb
        known["mean_time_per_kb"] += weight * (time_per_kb - known["mean_time_per_kb"])


@kernel
def _squash(value: float, midpoint: float) -> float:
    return value / (value + midpoint)


@kernel
def next_task_size(sim: Simulation) -> float:
    """Return the size of the task to send, or 0 after the last."""
    now = sim.episode[0]["now"]
    return sim.sizes[now] if now < len(sim.sizes) else 0.0


@kernel
def observe(sim: Simulation, memory: Records, out: Observation) -> None:
    episode = sim.episode[0]
    now, mean_size = episode["now"], episode["mean_size"]
    out[0] = _squash(next_task_size(sim), mean_size)
    for index in range(len(sim.nodes)):
        node, known = sim.nodes[index], memory[index]
        age = now - sim.tasks[node["first"]]["task"] if node["pending"] > 0 else 0
        block = NodeBlock(
            queue=_squash(sim.queue[index], 2 * mean_size),
            transmission=_squash(sim.transmission[index] * mean_size, 0.25),
            available=1.0,
            lost_kb=_squash(node["lost_kb"], mean_size / 4),
            tasks_under_way=_squash(float(node["pending"]), 2.0),
            oldest_age=age / episode["max_latency"],
            last_time_per_kb=_squash(known["last_time_per_kb"] * mean_size, 8.0),
            mean_time_per_kb=_squash(known["mean_time_per_kb"] * mean_size, 8.0),
            since_report=_squash(now - known["done"], 32.0) if known["reported"] else 1.0,
            last_failed=1.0 if known["failed"] else 0.0,
        )
        for column in range(BLOCK_WIDTH):
            out[1 + index * BLOCK_WIDTH + column] = block[column]
