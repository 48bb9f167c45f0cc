"""The observation: what the task node knows, squashed into [0, 1]."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fog_offload_env.feedback import Report
from fog_offload_env.simulator.state import Simulation
from fog_offload_env.simulator.tasks import has_task, known_non_negative, next_task
from fog_offload_env.support.jit import kernel
from fog_offload_env.world import Records

Observation = NDArray[np.float32]
Four = tuple[float, float, float, float]


class NodeBlock(NamedTuple):
    """One node's part of the observation, in order."""

    queue: np.float32
    transmission: np.float32
    available: np.float32
    lost_kb: np.float32
    tasks_under_way: np.float32
    oldest_age: np.float32
    last_time_per_kb: np.float32
    mean_time_per_kb: np.float32
    since_report: np.float32
    last_failed: np.float32


BLOCK_WIDTH = len(NodeBlock._fields)
AVAILABLE = NodeBlock._fields.index("available")
NEWEST_REPORT_WEIGHT = 0.25
NEVER = -1e300  # so long ago that it squashes to 1

# What the task node remembers of each node. What seldom changes is kept squashed, since
# divisions are most of an observation's cost.
MEMORY = np.dtype(
    [
        ("done", "f8"),  # of the last report
        ("running_mean", "f8"),  # slots per KB
        ("transmission", "f4"),
        ("last_time_per_kb", "f4"),
        ("mean_time_per_kb", "f4"),
        ("last_failed", "f4"),
    ]
)


@kernel
def squash(value: float, midpoint: float) -> float:
    return value / (value + midpoint)


@kernel
def squash_four(values: Four, midpoints: Four) -> tuple[np.float32, ...]:
    return (
        np.float32(squash(values[0], midpoints[0])),
        np.float32(squash(values[1], midpoints[1])),
        np.float32(squash(values[2], midpoints[2])),
        np.float32(squash(values[3], midpoints[3])),
    )


@kernel
def _note_links(sim: Simulation, memory: Records) -> None:
    for index in range(len(sim.nodes)):
        sending = sim.transmission[index] * sim.episode[0]["mean_size"]
        memory[index]["transmission"] = squash(sending, 0.25)


def start_memory(sim: Simulation) -> Records:
    """Return an empty memory. The first observation notes the links in it."""
    memory = np.zeros(len(sim.nodes), MEMORY)
    memory["done"] = NEVER
    return memory


@kernel
def remember(sim: Simulation, memory: Records, report: Report) -> None:
    known, mean_size = memory[known_non_negative(report.node)], sim.episode[0]["mean_size"]
    known["done"] = report.done
    known["last_failed"] = 0.0 if report.success else 1.0
    if report.processing > 0:
        time_per_kb = report.processing / report.size
        weight = NEWEST_REPORT_WEIGHT if known["running_mean"] > 0 else 1.0
        known["running_mean"] += weight * (time_per_kb - known["running_mean"])
        known["last_time_per_kb"] = squash(time_per_kb * mean_size, 8.0)
        known["mean_time_per_kb"] = squash(known["running_mean"] * mean_size, 8.0)


@kernel
def next_task_size(sim: Simulation) -> float:
    """Return the size of the task to send, or 0 if there is none."""
    return sim.sizes[next_task(sim)] if has_task(sim) else 0.0


@kernel
def observe(sim: Simulation, memory: Records, out: Observation) -> None:
    episode = sim.episode[0]
    now, mean_size = episode["now"], episode["mean_size"]
    per_longest_wait = 1 / (episode["max_latency"] + episode["feedback_delay"])
    if episode["links_changed"]:
        _note_links(sim, memory)
        episode["links_changed"] = False
    out[0] = squash(next_task_size(sim), mean_size)
    for index in range(len(sim.nodes)):
        node, known = sim.nodes[index], memory[index]
        age = max(now - node["own_born"], 0.0)
        queue, lost_kb, under_way, since_report = squash_four(
            (sim.queue[index], node["lost_kb"], node["own_pending"], now - known["done"]),
            (2 * mean_size, mean_size / 4, 2.0, 32.0),
        )
        block = NodeBlock(
            queue=queue,
            transmission=known["transmission"],
            available=np.float32(sim.reachable[index]),
            lost_kb=lost_kb,
            tasks_under_way=under_way,
            oldest_age=np.float32(age * per_longest_wait),
            last_time_per_kb=known["last_time_per_kb"],
            mean_time_per_kb=known["mean_time_per_kb"],
            since_report=since_report,
            last_failed=known["last_failed"],
        )
        for column in range(BLOCK_WIDTH):
            # Unsigned, an index needs no check for counting from the end.
            out[np.uint64(1 + index * BLOCK_WIDTH + column)] = block[column]
