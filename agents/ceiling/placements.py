"""A world as a table of placements: one row for each task at each node that could take it."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fog_offload_agents.kernels.compiled import kernel
from fog_offload_env.settings import Settings
from fog_offload_env.simulator.outcome import ROUNDING, Terms, latency_after, outcome_of
from fog_offload_env.simulator.start import start_simulation
from fog_offload_env.simulator.state import Simulation
from fog_offload_env.world import Floats, Integers, Records, World, births_of

BACKGROUND = -1  # in place of a task's number: a helper's own task, which it cannot refuse
NO_LINK = -1
PLACEMENT = np.dtype(
    [
        ("task", "i4"),  # user * num_tasks + its index
        ("server", "i4"),  # each core of each node is one
        ("born", "i4"),
        ("link", "i4"),  # NO_LINK, unless the task may have to wait for it
        ("next_change", "i4"),  # a row of the schedule
        ("is_cloud", "?"),
        ("is_local", "?"),
        ("cpu", "f8"),  # at its birth
        ("deadline", "f8"),
        ("work", "f8"),
        ("on_link", "f8"),  # slots
        ("paid", "f8"),
        ("least_energy", "f8"),  # the least reward that energy takes from it, if it succeeds
    ],
    align=True,
)


class Rules(NamedTuple):
    terms: Terms  # with energy measured in the reward that it costs
    cloud_rtt: float
    schedule: Records  # each server's changes of speed in turn


class Placements(NamedTuple):
    rules: Rules
    rows: Records  # server by server, each in the order in which it would serve them
    starts: Integers  # each server's first row, and then the number of rows
    best_rewards: Floats  # each row's `reward_limit` at an idle server
    num_links: int
    nodes: Integers  # each server's node


class Ending(NamedTuple):
    """How a placed task ends. The backlogs are in slots from its birth."""

    server_backlog: float
    link_backlog: float
    reward: float
    reward_limit: float


@kernel
def ending(rules: Rules, row: Any, server_backlog: float, link_backlog: float) -> Ending:
    """Return how a task ends if it is placed behind these backlogs.

    The bound relies on monotonicity: longer backlogs never shorten the backlogs that the task
    leaves, and never raise `reward_limit`, which is at least the reward. The reward itself can
    rise, since a task that starts later may use less energy, by failing or on a node that has sped
    up.
    """
    terms, born, change = rules.terms, row["born"], row["next_change"]
    deadline = row["deadline"]
    link_wait = link_backlog if row["link"] != NO_LINK else 0.0
    sent = row["on_link"] + link_wait
    sending = sent + rules.cloud_rtt if row["is_cloud"] else sent
    start, until_change = max(sending, server_backlog), rules.schedule[change]["slot"] - born
    exact = latency_after(
        rules.schedule, change, row["cpu"], until_change, born, start, row["work"], deadline
    )
    link_free = max(min(sent, deadline), link_wait)
    outcome = outcome_of(
        terms,
        deadline,
        exact,
        sending,
        server_backlog,
        link_free - link_wait,
        row["is_local"],
        row["paid"],
    )
    busy_for = max(outcome.latency, server_backlog)  # since it may be dropped before its turn
    if row["task"] == BACKGROUND:
        return Ending(busy_for, link_backlog, 0.0, 0.0)
    return Ending(
        0.0 if row["is_cloud"] else busy_for,
        link_free if row["link"] != NO_LINK else link_backlog,
        outcome.reward,
        max(outcome.earned - row["least_energy"], -terms.failure_penalty) - row["paid"],
    )


def servers_of(settings: Settings, cores: Integers) -> Integers:
    """Return how many tasks each node can run at full speed at once."""
    servers = cores.copy()
    if settings.service == "per-user":
        servers[:-1], servers[-1] = np.minimum(cores[:-1], settings.num_users), 1
    servers[: settings.cloud] = 1  # which `ending` never keeps busy
    return servers


def placements_of(settings: Settings, world: World) -> Placements:
    """Take each core as a server of its own, which runs its tasks in the order of their line.

    Background tasks at a node with several cores are left out, which can only help the others.
    """
    users, helpers = world.of_each_user(), settings.num_nodes - 1
    sims = [
        start_simulation(settings, own, False, world.num_slots, user)
        for user, own in enumerate(users)
    ]
    by_user, num_links = [], 0
    for user, own in enumerate(users):
        by_user.append([_of_user(settings, own, user, node) for node in range(helpers + 1)])
        if sims[user].episode["sending_waits"][0]:
            num_links = _number_links(by_user[user], settings.single_uplink, num_links)
    servers = servers_of(settings, settings.cores_in(world))
    parts, nodes, schedules, num_changes = [], [], [], 0
    for line in range(helpers + len(users)):
        node = min(line, helpers)
        senders = range(len(users)) if line < helpers else [line - helpers]
        background = _background(settings, world, node) if servers[node] == 1 else []
        rows = np.concatenate([*background, *(by_user[user][node] for user in senders)])
        if len(senders) > 1:  # a slot's tasks go in order of arrival, the helper's own first
            rows = rows[np.lexsort((rows["on_link"], rows["born"]))]
        elif len(world.background):
            rows = rows[np.argsort(rows["born"], kind="stable")]
        first_cpu, schedule = _speeds(sims[senders[0]], node)
        passed = np.searchsorted(schedule["slot"], rows["born"], "right")
        rows["next_change"] = num_changes + passed
        rows["cpu"] = np.append(first_cpu, schedule["cpu"])[passed]
        parts += [rows] * servers[node]
        nodes += [node] * servers[node]
        schedules.append(schedule)
        num_changes += len(schedule)
    del by_user  # which is as large as the result
    per_watt = settings.energy_weight * settings.slot_ms
    energy_costs = per_watt * settings.send_watts, per_watt * settings.local_watts
    terms = Terms(settings.max_latency, settings.failure_penalty, *energy_costs, energy_weight=1.0)
    rules = Rules(terms, settings.cloud_rtt, np.concatenate(schedules))
    rows = np.concatenate(parts, dtype=PLACEMENT)
    rows["server"] = np.arange(len(parts)).repeat([len(part) for part in parts])
    best_rewards = np.empty(len(rows))
    _fill_limits(rules, rows, best_rewards)
    starts = np.cumsum([0, *map(len, parts)])
    return Placements(rules, rows, starts, best_rewards, num_links, np.array(nodes))


def _number_links(by_node: list[Records], single_uplink: bool, num_links: int) -> int:
    """Number those of a user's links for which a task may have to wait, and return the count."""
    for sharers in [by_node[:-1], by_node[-1:]] if single_uplink else [[one] for one in by_node]:
        rows = np.concatenate(sharers)
        _, firsts, places = np.unique(rows["task"], return_index=True, return_inverse=True)
        if (rows["on_link"] > np.diff(rows["born"][firsts], append=np.inf)[places]).any():
            for own in sharers:
                own["link"] = num_links
            num_links += 1
    return num_links


def _of_user(settings: Settings, own: World, user: int, node: int) -> Records:
    """Return the rows of a user's tasks at a node, without those that find it out of reach."""
    born, links = births_of(own), own.link_changes[own.link_changes["node"] == node]
    costs = np.append(own.transmission[node], links["transmission"])
    rows = np.zeros(len(born), PLACEMENT)
    rows["task"] = user * len(born) + np.arange(len(born))
    rows["born"], rows["link"] = born, NO_LINK
    rows["work"] = own.sizes * settings.time_scale * own.complexities
    rows["deadline"] = settings.max_latency
    if len(own.deadlines):
        rows["deadline"] = np.minimum(own.deadlines, settings.max_latency)
    rows["on_link"] = own.sizes * costs[np.searchsorted(links["slot"], born, "right")]
    rows["is_local"] = node == settings.num_nodes - 1
    if settings.cloud and node == 0:
        rows["is_cloud"], rows["paid"] = True, settings.cloud_price * own.sizes
    outages = own.outages[own.outages["node"] == node]
    if not len(outages):
        return rows
    begun, over = (
        np.searchsorted(np.sort(slots), born, "right")
        for slots in (outages["slot"], outages["slot"] + outages["length"])
    )
    in_reach: Records = rows[begun == over]
    return in_reach


def _background(settings: Settings, world: World, node: int) -> Iterator[Records]:
    tasks = world.background
    tasks = tasks[(tasks["node"] == node) & (tasks["slot"] < world.num_slots)]
    if len(tasks) and not (settings.cloud and node == 0):
        rows = np.zeros(len(tasks), PLACEMENT)
        rows["task"], rows["born"], rows["link"] = BACKGROUND, tasks["slot"], NO_LINK
        rows["deadline"] = settings.max_latency
        rows["work"] = tasks["size"] * settings.time_scale * tasks["complexity"]
        yield rows


def _speeds(sim: Simulation, node: int) -> tuple[float, Records]:
    """Return a node's first CPU, and its own part of the simulator's schedule."""
    rest = sim.schedule[sim.nodes[node]["next_change"] :]
    return sim.nodes[node]["cpu"], rest[: np.isinf(rest["slot"]).argmax() + 1]


@kernel
def _fill_limits(rules: Rules, rows: Records, best_rewards: Floats) -> None:
    terms = rules.terms
    for place in range(len(rows)):
        row = rows[place]
        row["least_energy"] = terms.send_energy * row["on_link"]
        if row["is_local"] and terms.local_energy > 0:
            fastest, change = row["cpu"], row["next_change"]
            while rules.schedule[change]["slot"] - row["born"] <= row["deadline"] + ROUNDING:
                fastest = max(fastest, rules.schedule[change]["cpu"])
                change += 1
            row["least_energy"] += terms.local_energy * row["work"] / fastest
        best_rewards[place] = ending(rules, row, 0.0, 0.0).reward_limit
