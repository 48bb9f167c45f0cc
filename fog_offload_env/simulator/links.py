"""The links from a device to the nodes. Each carries one task at a time, in order of sending."""

from typing import Any

from fog_offload_env.simulator.state import Simulation, has_one_radio, may_be_extended
from fog_offload_env.simulator.tasks import next_deadline, next_task
from fog_offload_env.support.jit import kernel


@kernel
def _link_to(sim: Simulation, index: int) -> Any:
    """Return the node's record that holds the link. One radio is kept as the first helper's."""
    if has_one_radio(sim) and index < len(sim.nodes) - 1:
        return sim.nodes[0]
    return sim.nodes[index]


@kernel
def link_backlog(sim: Simulation, index: int) -> float:
    """Return the slots until our link to a node is free."""
    link = _link_to(sim, index)
    slots: float = max(link["link_slots"] - (sim.episode[0]["now"] - link["link_born"]), 0.0)
    return slots


@kernel
def sending_time(sim: Simulation, index: int) -> float:
    """Return the slots from the birth of the next task until it would reach a node."""
    episode = sim.episode[0]
    slots: float = sim.sizes[next_task(sim)] * sim.transmission[index]
    if may_be_extended(sim) and episode["sending_waits"]:
        slots += link_backlog(sim, index)
        slots += episode["cloud_rtt"] if index == episode["cloud"] else 0.0
    return slots


@kernel
def take_link(sim: Simulation, index: int) -> float:
    """Hold a link until the next task is sent or dropped, and return its own time on the link."""
    episode, deadline = sim.episode[0], next_deadline(sim)
    needed: float = sim.sizes[next_task(sim)] * sim.transmission[index]
    if may_be_extended(sim) and episode["sending_waits"]:
        link, start = _link_to(sim, index), link_backlog(sim, index)
        end = max(min(start + needed, deadline), start)
        link["link_born"], link["link_slots"] = episode["now"], end
        return end - start
    return min(needed, deadline)
