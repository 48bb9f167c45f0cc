"""The plan: a beam search over the tasks, guided by what each server's backlog will cost."""

from typing import NamedTuple

import numpy as np

from fog_offload_agents.ceiling.backlog_costs import Costs, cost_of
from fog_offload_agents.ceiling.placements import BACKGROUND, NO_LINK, Placements, ending
from fog_offload_agents.kernels.compiled import kernel
from fog_offload_env.world import Floats, Integers, Records

CHILD = np.dtype(
    [
        ("score", "f8"),  # the reward so far, less the cost
        ("cost", "f8"),
        ("reward", "f8"),
        ("server_free", "f8"),
        ("link_free", "f8"),
        ("parent", "i4"),
        ("row", "i4"),
    ]
)
CHOICE = np.dtype([("parent", "i2"), ("server", "i2")])
SAME_COST = 1e-9


class Beam(NamedTuple):
    """`free` and `rewards` have two layers, for the plans of one step and of the next."""

    free: Floats  # by plan: the instant when each server is free, and then each link
    rewards: Floats
    children: Records  # the best so far, in order
    ranking: Integers
    tables: Integers  # each server's next table of costs
    links: Integers  # the column of `free` that its table takes for the link's, or -1
    history: Records  # by step and plan


def best_plan(placements: Placements, order: Integers, costs: Costs, width: int) -> Integers:
    """Return a server for each task. `order` lists the rows, with each task's together."""
    rows, starts = placements.rows, placements.starts
    tasks, servers = rows["task"][order], len(starts) - 1
    firsts = np.flatnonzero((np.diff(tasks, prepend=-2) != 0) | (tasks == BACKGROUND))
    links = np.full(servers, -1)
    if costs.tables.shape[1] > 1:
        linked = rows[rows["link"] != NO_LINK]
        links[linked["server"]] = servers + linked["link"]
    beam = Beam(
        np.zeros((2, width, servers + placements.num_links)),
        np.zeros((2, width)),
        np.zeros(width, CHILD),
        np.arange(width),
        np.where(np.diff(starts), costs.ahead[starts[:-1].clip(max=len(rows) - 1)], -1),
        links,
        np.empty((len(firsts), width), CHOICE),
    )
    chosen = np.empty(len(firsts), np.int64)
    _search(placements, order, np.append(firsts, len(order)), costs, beam, chosen)
    plan, own = np.empty(tasks.max() + 1, np.int64), tasks[firsts] != BACKGROUND
    plan[tasks[firsts][own]] = chosen[own]
    return plan


@kernel
def _search(
    placements: Placements,
    order: Integers,
    firsts: Integers,
    costs: Costs,
    beam: Beam,
    chosen: Integers,
) -> None:
    count = 1
    for step in range(len(chosen)):
        options = order[firsts[step] : firsts[step + 1]]
        for place in options:
            server = placements.rows[place]["server"]
            is_last = place + 1 == placements.starts[server + 1]
            beam.tables[server] = -1 if is_last else costs.ahead[place + 1]
        count = _expand(placements, options, costs, beam, step % 2, count)
        _adopt(placements, beam, step, count)
    plan = 0
    for step in range(len(chosen) - 1, -1, -1):
        chosen[step], plan = beam.history[step, plan]["server"], beam.history[step, plan]["parent"]


@kernel
def _cost_at(costs: Costs, beam: Beam, free: Floats, server: int) -> float:
    link = beam.links[server]
    return cost_of(costs, beam.tables[server], free[server], free[link] if link >= 0 else 0.0)


@kernel
def _expand(
    placements: Placements, options: Integers, costs: Costs, beam: Beam, layer: int, count: int
) -> int:
    """Try each plan with each option, keep the best children, and return how many there are."""
    servers, kept, needed = len(beam.tables), 0, -np.inf
    for parent in range(count):
        free, so_far, cost = beam.free[layer, parent], beam.rewards[layer, parent], 0.0
        for server in range(servers):
            cost += _cost_at(costs, beam, free, server)
        for place in options:
            if so_far + placements.best_rewards[place] - cost <= needed:
                continue
            row = placements.rows[place]
            server, born = row["server"], row["born"]
            link_free = free[servers + row["link"]] if row["link"] != NO_LINK else 0.0
            link_free = free[beam.links[server]] if beam.links[server] >= 0 else link_free
            backlogs = max(free[server] - born, 0.0), max(link_free - born, 0.0)
            end = ending(placements.rules, row, *backlogs)
            server_free, link_free = born + end.server_backlog, born + end.link_backlog
            own = cost_of(costs, beam.tables[server], server_free, link_free)
            own += cost - _cost_at(costs, beam, free, server)
            if so_far + end.reward - own > needed:
                kept, entry = _make_room(beam, kept, so_far + end.reward - own, own)
                if entry >= 0:
                    child = beam.children[entry]
                    child["reward"] = so_far + end.reward
                    child["parent"], child["row"] = parent, place
                    child["server_free"], child["link_free"] = server_free, link_free
                if kept == len(beam.children):
                    needed = beam.children[beam.ranking[kept - 1]]["score"]
    return kept


@kernel
def _make_room(beam: Beam, kept: int, score: float, cost: float) -> tuple[int, int]:
    """Rank a child, and return the number kept and its entry, which is -1 if it is not kept.

    Two children of the same cost face much the same future, so only the better one stays.
    """
    rank = kept
    for other in range(kept):
        if abs(beam.children[beam.ranking[other]]["cost"] - cost) < SAME_COST:
            rank = other
            break
    if rank < kept and beam.children[beam.ranking[rank]]["score"] >= score:
        return kept, -1
    rank = min(rank, len(beam.children) - 1)
    kept, entry = max(kept, rank + 1), beam.ranking[rank]
    while rank > 0 and beam.children[beam.ranking[rank - 1]]["score"] < score:
        beam.ranking[rank] = beam.ranking[rank - 1]
        rank -= 1
    beam.ranking[rank] = entry
    beam.children[entry]["score"], beam.children[entry]["cost"] = score, cost
    return kept, entry


@kernel
def _adopt(placements: Placements, beam: Beam, step: int, count: int) -> None:
    """Make the kept children the next step's plans."""
    layer = 1 - step % 2
    for plan in range(count):
        child = beam.children[beam.ranking[plan]]
        row, free = placements.rows[child["row"]], beam.free[layer, plan]
        before = beam.free[1 - layer, child["parent"]]
        for column in range(len(free)):
            free[column] = before[column]
        free[row["server"]] = child["server_free"]
        if row["link"] != NO_LINK:
            free[len(beam.tables) + row["link"]] = child["link_free"]
        beam.rewards[layer, plan] = child["reward"]
        choice = beam.history[step, plan]
        choice["parent"], choice["server"] = child["parent"], row["server"]
