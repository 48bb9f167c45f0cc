"""Laying a world out as the state of slot 0."""

import numpy as np

from fog_offload_env import state
from fog_offload_env.dynamics import take_events
from fog_offload_env.settings import Settings
from fog_offload_env.state import Simulation, report_capacity
from fog_offload_env.world import Records, World, by_slot


def start_simulation(settings: Settings, world: World, log: bool = True) -> Simulation:
    """Return the state at slot 0. Without `log`, new tasks reuse the rows of ended ones."""
    nodes, schedule = _nodes_and_schedule(world)
    events, guest_rows = _events(world), _most_guests(settings, world)
    ring_rows = 1 << (report_capacity(settings) - 1).bit_length()
    episode = np.zeros(1, state.EPISODE)
    for name, value in (
        ("row_mask", -1 if log else ring_rows - 1),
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
    ):
        episode[name] = value
    sim = Simulation(
        episode,
        world.sizes,
        world.complexities,
        schedule,
        nodes,
        np.zeros(settings.num_nodes),
        world.transmission.copy(),
        np.zeros(settings.num_tasks if log else ring_rows, state.TASK),
        np.zeros(report_capacity(settings), np.int64),
        np.ones(settings.num_nodes, np.int8),
        events,
        np.zeros(guest_rows, state.TASK),
    )
    if len(events) > 1:
        take_events(sim)
    return sim


def _nodes_and_schedule(world: World) -> tuple[Records, Records]:
    nodes = np.zeros(len(world.cpu), state.NODE)
    nodes["first_born"], nodes["own_born"], nodes["slots_per_kb"] = np.inf, np.inf, 1.0
    nodes["cpu"] = world.cpu
    at_start, later = np.split(world.changes, [np.searchsorted(world.changes["slot"], 1)])
    nodes["cpu"][at_start["node"]] = at_start["cpu"]

    later = later.take(np.argsort(later["node"], kind="stable"))
    indices = np.arange(len(nodes))
    nodes["next_change"] = np.searchsorted(later["node"], indices) + indices
    schedule = np.zeros(len(later) + len(nodes), state.SCHEDULE)
    schedule["slot"] = np.inf
    rows = np.arange(len(later)) + later["node"]
    schedule["slot"][rows] = later["slot"]
    schedule["cpu"][rows] = later["cpu"]
    nodes["change_slot"] = schedule["slot"][nodes["next_change"]]
    return nodes, schedule


def _events(world: World) -> Records:
    parts = [np.array([(np.inf, 0, 0, 0, 0)], state.EVENT)]

    def add(kind: int, rows: Records, **columns: object) -> None:
        if len(rows):
            part = np.zeros(len(rows), state.EVENT)
            given = {"slot": rows["slot"], "kind": kind, "node": rows["node"]} | columns
            for name, values in given.items():
                part[name] = values
            parts.append(part[part["slot"] < len(world.sizes)])

    tasks, outages, links = world.background, world.outages, world.link_changes
    add(state.GUEST_ARRIVES, tasks, value=tasks["size"], complexity=tasks["complexity"])
    add(state.OUTAGES_CHANGE, outages, value=1)
    add(state.OUTAGES_CHANGE, outages, value=-1, slot=outages["slot"] + outages["length"])
    add(state.LINK_CHANGES, links, value=links["transmission"])
    return by_slot(np.concatenate(parts)) if len(parts) > 1 else parts[0]


def _most_guests(settings: Settings, world: World) -> int:
    """Return the most that are born within one deadline, and so can be under way at once."""
    lifetime, slots = report_capacity(settings), world.background["slot"]
    of_users = (settings.num_users - 1) * min(lifetime, settings.num_tasks)
    if not len(slots):
        return of_users
    return of_users + int((np.searchsorted(slots, slots + lifetime) - np.arange(len(slots))).max())
