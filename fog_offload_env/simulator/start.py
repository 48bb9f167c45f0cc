"""Laying a world out as the state of slot 0."""

import math

import numpy as np

from fog_offload_env.settings import Settings
from fog_offload_env.simulator import state
from fog_offload_env.simulator.clock import open_slot
from fog_offload_env.simulator.general.lines import NO_LINES, empty_lines
from fog_offload_env.simulator.state import Simulation
from fog_offload_env.support.arrival_law import most_within
from fog_offload_env.support.jit import kernel
from fog_offload_env.world import Floats, Records, World, by_slot, records_of


def start_simulation(
    settings: Settings, world: World, log: bool = True, slots: int | None = None, user: int = 0
) -> Simulation:
    """Return the state at slot 0. Without `log`, new tasks reuse the rows of ended ones.

    For one user's part of a world, `slots` is the length of the whole. Only the first user gets the
    arrays that they all share.
    """
    nodes = np.zeros(len(world.cpu), state.NODE)
    schedule = np.zeros(len(world.changes) + len(nodes), state.SCHEDULE)
    _lay_out(world.cpu, world.changes, nodes, schedule)
    events, labels = _events(world, slots or world.num_slots), _labels(settings, world)
    ring_rows = 1 << (settings.most_under_way_in(world) - 1).bit_length()
    has_lines, guest_rows = settings.has_general_nodes(world), _most_guests(settings, world)
    shared = NO_LINES
    if has_lines and user == 0:
        # One job more, for a projection.
        most_jobs = guest_rows + min(ring_rows, settings.num_tasks) + 1
        shared = empty_lines(settings.cores_in(world), settings.num_users, most_jobs)
    guest_rows, hides_queues = 0 if has_lines else guest_rows, settings.visibility != "full"
    episode = np.zeros(1, state.EPISODE)
    record = episode[0]
    for name, value in (
        ("num_tasks", len(world.sizes)),
        ("next_birth", world.births[0] if len(world.births) else 0),
        ("row_mask", -1 if log else ring_rows - 1),
        ("ended_mask", ring_rows - 1),
        ("event_slot", events["slot"][0]),
        ("guest_rows", guest_rows),
        ("max_latency", settings.max_latency),
        ("time_scale", settings.time_scale),
        ("failure_penalty", settings.failure_penalty),
        ("mean_size", settings.mean_size),
        ("mean_complexity", settings.mean_complexity),
        ("send_energy", settings.send_watts * settings.slot_ms),
        ("local_energy", settings.local_watts * settings.slot_ms),
        ("energy_weight", settings.energy_weight),
        ("feedback_delay", settings.feedback_delay),
        ("queue_period", 1 if hides_queues else settings.queue_period),
        ("cloud", 0 if settings.cloud else -1),
        ("has_births", len(world.births) > 0),
        ("sending_waits", len(world.births) > 0 or settings.slow_links or settings.cloud),
        ("links_changed", True),
        ("cloud_rtt", settings.cloud_rtt),
        ("cloud_price", settings.cloud_price),
        ("user", user),
        ("num_users", settings.num_users),
        ("has_lines", has_lines),
        ("has_labels", len(labels) > 0),
        ("has_one_radio", settings.single_uplink),
        ("hides_queues", hides_queues),
        ("hides_waiting", settings.visibility == "round-trip"),
        ("shares_cores", settings.service == "shared"),
        ("serves_per_user", settings.service == "per-user"),
    ):
        record[name] = value
    sim = Simulation(
        episode,
        world.sizes,
        world.complexities,
        schedule,
        nodes,
        np.zeros(settings.num_nodes),
        world.transmission.copy(),
        np.zeros(settings.num_tasks if log else ring_rows, state.TASK),
        np.zeros(ring_rows, np.int64),
        np.ones(settings.num_nodes, np.int8),
        events,
        np.zeros(guest_rows, state.TASK),
        world.births,
        labels,
        *shared,
    )
    if len(events) > 1:
        open_slot(state.simplified(sim))
    return sim


@kernel
def _lay_out(cpu: Floats, changes: Records, nodes: Records, schedule: Records) -> None:
    """Set up the nodes, and sort the changes after slot 0 by node into the schedule."""
    for change in changes:
        nodes[change["node"]]["next_change"] += change["slot"] > 0
    end = -1
    for index, node in enumerate(nodes):
        end += node["next_change"] + 1
        schedule[end]["slot"] = node["change_slot"] = np.inf
        node["next_change"], node["cpu"] = end, cpu[index]
        node["first_born"], node["own_born"], node["slots_per_kb"] = np.inf, np.inf, 1.0
    for change in changes[::-1]:
        node = nodes[change["node"]]
        if change["slot"] == 0:
            node["cpu"] = change["cpu"]
        else:
            node["next_change"] -= 1
            row = schedule[node["next_change"]]
            row["slot"] = node["change_slot"] = change["slot"]
            row["cpu"] = change["cpu"]


def _labels(settings: Settings, world: World) -> Records:
    labels = np.zeros(max(len(world.deadlines), len(world.classes)), state.LABELS)
    if len(labels):
        deadlines = world.deadlines if len(world.deadlines) else np.inf
        labels["deadline"] = np.minimum(deadlines, settings.max_latency)
        labels["task_class"] = world.classes if len(world.classes) else 0
    return labels


def _events(world: World, slots: int) -> Records:
    closing = np.array([(np.inf, 0, 0, 0, 0)], state.EVENT)
    tasks, outages, links = world.background, world.outages, world.link_changes
    if not (len(tasks) or len(outages) or len(links)):
        return closing
    kinds = [
        (tasks["slot"], state.GUEST_ARRIVES, tasks["node"], tasks["size"], tasks["complexity"]),
        (outages["slot"], state.OUTAGES_CHANGE, outages["node"], 1, 0),
        (outages["slot"] + outages["length"], state.OUTAGES_CHANGE, outages["node"], -1, 0),
        (links["slot"], state.LINK_CHANGES, links["node"], links["transmission"], 0),
    ]
    parts = (records_of(state.EVENT, *columns) for columns in kinds)
    return by_slot(np.concatenate([closing, *(part[part["slot"] < slots] for part in parts)]))


def _most_guests(settings: Settings, world: World) -> int:
    """Return the most that are born within one deadline, and so can be under way at once."""
    lifetime, slots = math.ceil(settings.max_latency), world.background["slot"]
    of_users = (settings.num_users - 1) * min(lifetime, settings.num_tasks)
    return of_users + (most_within(slots, lifetime) if len(slots) else 0)
