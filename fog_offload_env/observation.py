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

# What the task node remembers of each node. What seldom changes is kept squashed, since
# divisions are most of an observation's cost.
MEMORY = np.dtype(
    [
        ("done", "f8"),  # of the last report, or 0
        ("running_mean", "f8"),  # slots per KB
        ("transmission", "f8"),
        ("last_time_per_kb", "f8"),
        ("mean_time_per_kb", "f8"),
        ("last_failed", "f8"),
    ]
)


def observation_size(num_nodes: int) -> int:
    return 1 + num_nodes * BLOCK_WIDTH


@kernel
def _squash(value: float, midpoint: float) -> float:
    return value / (value + midpoint)


@kernel
def _note_links(sim: Simulation, memory: Records) -> None:
    for index in range(len(sim.nodes)):
        sending = sim.transmission[index] * sim.episode[0]["mean_size"]
        memory[index]["transmission"] = _squash(sending, 0.25)


def start_memory(sim: Simulation) -> Records:
    """Return an empty memory. The first observation notes the links in it."""
    return np.zeros(len(sim.nodes), MEMORY)


@kernel
def remember(sim: Simulation, memory: Records, report: Report) -> None:
    known, mean_size = memory[report.node], sim.episode[0]["mean_size"]
    known["done"] = report.done
    known["last_failed"] = 0.0 if report.success else 1.0
    if report.processing > 0:
        time_per_kb = report.processing / report.size
        weight = NEWEST_REPORT_WEIGHT if known["running_mean"] > 0 else 1.0
        known["running_mean"] += weight * (time_per_kb - known["running_mean"])
        known["last_time_per_kb"] = _squash(time_per_kb * mean_size, 8.0)
        known["mean_time_per_kb"] = _squash(known["running_mean"] * mean_size, 8.0)


@kernel
def next_task_size(sim: Simulation) -> float:
    """Return the size of the task to send, or 0 after the last."""
    now = sim.episode[0]["now"]
    return sim.sizes[now] if now < len(sim.sizes) else 0.0


@kernel
def observe(sim: Simulation, memory: Records, out: Observation) -> None:
    episode = sim.episode[0]
    now, mean_size, per_deadline = episode["now"], episode["mean_size"], 1 / episode["max_latency"]
    if episode["link_slot"] == now:
        _note_links(sim, memory)
    out[0] = _squash(next_task_size(sim), mean_size)
    for index in range(len(sim.nodes)):
        node, known = sim.nodes[index], memory[index]
        age = max(now - node["own_born"], 0.0)
        block = NodeBlock(
            queue=_squash(sim.queue[index], 2 * mean_size),
            transmission=known["transmission"],
            available=float(sim.reachable[index]),
            lost_kb=_squash(node["lost_kb"], mean_size / 4),
            tasks_under_way=_squash(node["own_pending"], 2.0),
            oldest_age=age * per_deadline,
            last_time_per_kb=known["last_time_per_kb"],
            mean_time_per_kb=known["mean_time_per_kb"],
            since_report=_squash(now - known["done"], 32.0) if known["done"] > 0 else 1.0,
            last_failed=known["last_failed"],
        )
        for column in range(BLOCK_WIDTH):
            out[1 + index * BLOCK_WIDTH + column] = block[column]
