"""Running the clock from one birth to the next: nodes work, tasks end, and the world changes."""

from fog_offload_env.simulator import news, simple_nodes
from fog_offload_env.simulator.general import nodes as general_nodes
from fog_offload_env.simulator.state import (
    GUEST_ARRIVES,
    NO_BIRTH,
    OUTAGES_CHANGE,
    Simulation,
    has_lines,
    hides_queues,
    may_be_extended,
)
from fog_offload_env.support.jit import kernel


@kernel
def take_events(sim: Simulation) -> None:
    """Apply what happens at the start of this slot, before the queues are broadcast."""
    episode = sim.episode[0]
    while episode["event_slot"] == episode["now"]:
        event = sim.events[episode["next_event"]]
        index, value = int(event["node"]), event["value"]
        node = sim.nodes[index]
        if event["kind"] == OUTAGES_CHANGE:
            node["outages"] += int(value)
            sim.reachable[index] = node["outages"] == 0
        elif event["kind"] != GUEST_ARRIVES:
            sim.transmission[index] = value
            episode["links_changed"] = True
        elif index != episode["cloud"]:
            if has_lines(sim):
                general_nodes.admit_background(sim, index, value, event["complexity"])
            else:
                simple_nodes.admit_guest(sim, index, value, event["complexity"], 0.0)
            node["queue"] += value
            if episode["queue_period"] == 1 and not hides_queues(sim):
                sim.queue[index] += value
                # The task node sees only the length, so it cannot tell arrivals from slow work.
                node["lost_kb"] = max(node["lost_kb"] - value, 0.0)
        episode["next_event"] += 1
        episode["event_slot"] = sim.events[episode["next_event"]]["slot"]


@kernel
def open_slot(sim: Simulation) -> None:
    """Apply this slot's events, and then any broadcast that does not come in every slot."""
    take_events(sim)
    period = sim.episode[0]["queue_period"]
    if period > 1 and sim.episode[0]["now"] % period == 0:
        news.broadcast(sim.nodes, sim.queue, period)


@kernel
def _pass_one_slot(sim: Simulation) -> None:
    episode = sim.episode[0]
    episode["now"] += 1
    if has_lines(sim):
        general_nodes.pass_slot(sim)
    else:
        simple_nodes.end_tasks(sim)
    now = episode["now"]
    is_fresh = episode["queue_period"] == 1 if may_be_extended(sim) else True
    for index in range(len(sim.nodes)):
        node = sim.nodes[index]
        if not has_lines(sim):
            simple_nodes.work(node, now)
        if hides_queues(sim):
            node["lost_kb"] = 0.0
        elif is_fresh:
            news.hear_queue(sim.nodes, sim.queue, index, 1.0)
        if node["change_slot"] == now:
            node["cpu"] = sim.schedule[node["next_change"]]["cpu"]
            node["next_change"] += 1
            node["change_slot"] = sim.schedule[node["next_change"]]["slot"]
            if node["pending"] > 0 and not has_lines(sim):
                simple_nodes.put_first(sim, index, node["first"])
    if may_be_extended(sim) and not is_fresh:
        news.hear_queue(sim.nodes, sim.queue, len(sim.nodes) - 1, 1.0)


@kernel
def _is_settled(sim: Simulation) -> bool:
    """If the queues are hidden, the last step must not tell when the tasks of others end."""
    for index in range(len(sim.nodes)):
        node = sim.nodes[index]
        if node["own_pending"] or (node["pending"] and not hides_queues(sim)):
            return False
    return True


@kernel
def begin_run(sim: Simulation) -> None:
    news.forget_reports(sim)
    if has_lines(sim):
        general_nodes.count_pending(sim)


@kernel
def run_towards(sim: Simulation, slot: int) -> bool:
    """Run the clock to a slot, or for NO_BIRTH until every task has ended and been heard of.

    Users that share lines must keep in step, so each passes only one slot in a call. Return whether
    the run is over.
    """
    episode = sim.episode[0]
    while episode["now"] < slot and not (slot == NO_BIRTH and _is_settled(sim)):
        _pass_one_slot(sim)
        if may_be_extended(sim):
            open_slot(sim)
        news.hear_reports(sim)
        if has_lines(sim) and episode["num_users"] > 1:
            return bool(episode["now"] == slot)
    return True


@kernel
def end_run(sim: Simulation, slot: int) -> None:
    if may_be_extended(sim) and slot == NO_BIRTH and sim.episode[0]["queue_period"] > 1:
        news.broadcast(sim.nodes, sim.queue, sim.episode[0]["queue_period"])


@kernel
def advance(sim: Simulation) -> None:
    """Move to a lone user's next birth. After the last task, settle them all."""
    slot = sim.episode[0]["next_birth"]
    begin_run(sim)
    run_towards(sim, slot)
    end_run(sim, slot)
