"""Sending a task, to either kind of node.

`simple_nodes` and `general.nodes` each take a task, pass a slot and project a task.
"""

import numpy as np

from fog_offload_env.simulator import simple_nodes
from fog_offload_env.simulator.general import nodes as general_nodes
from fog_offload_env.simulator.general.lines import line_of
from fog_offload_env.simulator.links import sending_time, take_link
from fog_offload_env.simulator.news import note_sent
from fog_offload_env.simulator.outcome import ROUNDING, snapped_to_edges
from fog_offload_env.simulator.state import Simulation, has_lines, may_be_extended
from fog_offload_env.simulator.tasks import (
    known_non_negative,
    next_deadline,
    next_task,
    take_next_task,
)
from fog_offload_env.support.jit import kernel


@kernel
def snapped(sim: Simulation, latency: float) -> float:
    return snapped_to_edges(latency, next_deadline(sim))


@kernel
def own_exact_latency(sim: Simulation, index: int, limit: float) -> float:
    task, sending = next_task(sim), sending_time(sim, index)
    latency = simple_nodes.project(
        sim, index, sim.sizes[task], sim.complexities[task], sending, limit
    )
    # With general nodes, that was the latency at an empty one. Other tasks can only add to it.
    if has_lines(sim) and line_of(sim, index)["count"]:
        if latency < limit - ROUNDING:
            latency = general_nodes.project(sim, index, sending, limit)
        return latency if latency < limit - ROUNDING else np.inf  # so that a tie is a tie
    return latency


@kernel
def latency_at(sim: Simulation, index: int, limit: float) -> float:
    """Return the next task's projected, uncapped latency at a node, or at least `limit`."""
    return snapped(sim, own_exact_latency(sim, index, limit))


@kernel
def destination(sim: Simulation, requested: int) -> int:
    """Return where a task runs: at the task node, if its helper is out of reach."""
    requested = known_non_negative(requested)
    return known_non_negative(requested if sim.reachable[requested] else len(sim.nodes) - 1)


@kernel
def send(sim: Simulation, index: int) -> float:
    """Send the next task to a node. Return the argument for `immediate_reward`."""
    episode, requested, index = sim.episode[0], index, destination(sim, index)
    number, deadline = next_task(sim), next_deadline(sim)
    size, row = sim.sizes[number], number & episode["row_mask"]
    is_cloud = may_be_extended(sim) and index == episode["cloud"]
    sending, on_air, task = sending_time(sim, index), take_link(sim, index), sim.tasks[row]
    task["task"] = number
    task["birth"] = episode["now"]
    task["size"] = size
    task["complexity"] = sim.complexities[number]
    task["node"] = index
    task["requested"] = requested
    task["queue"] = sim.queue[index]
    task["paid"] = episode["cloud_price"] * size if is_cloud else 0.0
    if has_lines(sim) and not is_cloud:
        general_nodes.take(sim, index, deadline, sending, on_air)
        task["reward"] = task["energy"] = 0.0
    else:
        simple_nodes.take(sim, index, row, deadline, sending, on_air)
    if has_lines(sim):
        episode["energy_change"] += task["energy"]
    note_sent(sim, index, row)
    if not is_cloud:
        sim.nodes[index]["queue"] += size
        sim.queue[index] += size
    take_next_task(sim)
    reward: float = task["reward"]
    return reward


@kernel
def immediate_reward(sim: Simulation, known_when_sent: float) -> float:
    """Return a step's change in the sum of our tasks' rewards, projected for those under way."""
    if has_lines(sim):
        general_nodes.project_own(sim)
        episode = sim.episode[0]
        known_when_sent += episode["reward_change"]
        episode["paid_energy"] = episode["energy_change"]
        episode["reward_change"] = episode["energy_change"] = 0.0
    return known_when_sent


def with_projections(sim: Simulation) -> Simulation:
    """Return the simulation, once every task that it has sent has an outcome in its row."""
    if sim.episode[0]["has_lines"]:
        general_nodes.project_own(sim)
    return sim
