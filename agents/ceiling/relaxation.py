"""The upper bound, by Lagrangian relaxation: each server picks tasks, and pays their prices.

Any schedule gives each task to one server. Its reward therefore equals the sum of all the prices
plus each server's profit, which is the rewards of its tasks minus their prices. No server's profit
can exceed that of its best pick of tasks. So, for any prices, their sum plus the best profits is an
upper bound on the reward of every schedule.
"""

from typing import NamedTuple

import numpy as np

from fog_offload_agents.ceiling.placements import BACKGROUND, Placements, Rules, ending
from fog_offload_agents.kernels.compiled import kernel
from fog_offload_env.world import Floats, Integers, Records

# One possible selection of a server's tasks so far. `last` is a row of the trail, or -1.
PICK = np.dtype([("server", "f8"), ("link", "f8"), ("profit", "f8"), ("last", "i8")])
TRAIL = np.dtype([("task", "i4"), ("before", "i4")])
MOST_PICKS = 128


class Room(NamedTuple):
    """The arrays that `best_picks` works in."""

    front: Records
    skipping: Records
    taking: Records
    trail: Records


def room_for(placements: Placements, most_picks: int = MOST_PICKS) -> Room:
    longest = int(np.diff(placements.starts).max())
    front, skipping, taking = (np.zeros(lists * most_picks, PICK) for lists in (2, 1, 1))
    trail = np.empty(longest * most_picks, TRAIL)  # only its start is ever touched
    return Room(front, skipping, taking, trail)


@kernel
def is_worth_a_look(task: int, best_reward: float, prices: Floats) -> bool:
    """Return whether the task can earn its price. Otherwise it only adds to the backlog."""
    return bool(task == BACKGROUND or best_reward > prices[task])


@kernel
def best_picks(
    placements: Placements, tasks: np.ndarray, prices: Floats, room: Room, takers: Integers
) -> float:
    """Return the sum of the servers' best profits, and count the servers that take each task."""
    total, front, starts = 0.0, room.front, placements.starts
    for server in range(len(starts) - 1):
        first = front[0]
        first["server"] = first["link"] = first["profit"] = 0.0
        first["last"], count, used, now = -1, 1, 0, 0
        for place in range(starts[server], starts[server + 1]):
            task = tasks[place]
            if is_worth_a_look(task, placements.best_rewards[place], prices):
                row = placements.rows[place]
                price = 0.0 if task == BACKGROUND else prices[task]
                takes = _branch(placements.rules, row, price, row["born"] - now, count, room)
                skips, now = 0 if task == BACKGROUND else count, row["born"]
                count, used = _keep_undominated(room, skips, takes, task, used)
                while count > len(room.taking):
                    count = _join_neighbours(front, count)
        best = 0
        for place in range(count):
            best = place if front[place]["profit"] > front[best]["profit"] else best
        total += front[best]["profit"]
        step = front[best]["last"]
        while step >= 0:
            takers[room.trail[step]["task"]] += 1
            step = room.trail[step]["before"]
    return total


@kernel
def _branch(rules: Rules, row: np.void, price: float, elapsed: int, count: int, room: Room) -> int:
    """List each pick without the task, and with it if that pays. Return how many take it."""
    takes = 0
    for place in range(count):
        pick = room.front[place]
        server, link = max(pick["server"] - elapsed, 0.0), max(pick["link"] - elapsed, 0.0)
        _insert(room.skipping, place, server, link, pick["profit"], pick["last"])
        end = ending(rules, row, server, link)
        if end.reward_limit > price or row["task"] == BACKGROUND:
            profit = pick["profit"] + end.reward_limit - price
            _insert(room.taking, takes, end.server_backlog, end.link_backlog, profit, pick["last"])
            takes += 1
    return takes


@kernel
def _is_later(pick: np.void, server: float, link: float) -> bool:
    return bool(pick["server"] > server or (pick["server"] == server and pick["link"] > link))


@kernel
def _insert(
    picks: Records, count: int, server: float, link: float, profit: float, last: int
) -> None:
    """Add to a list that is in order of backlog. Nearly always, its place is at the end."""
    while count > 0 and _is_later(picks[count - 1], server, link):
        picks[count] = picks[count - 1]
        count -= 1
    pick = picks[count]
    pick["server"], pick["link"], pick["profit"], pick["last"] = server, link, profit, last


@kernel
def _keep_undominated(room: Room, skips: int, takes: int, task: int, used: int) -> tuple[int, int]:
    """Merge both lists into the front, without the picks that another beats in every respect.

    Return the length of the front, and that of the trail.
    """
    front, count, skipped, taken, most = room.front, 0, 0, 0, -np.inf
    while skipped < skips or taken < takes:
        takes_it = skipped == skips or (
            taken < takes
            and _is_later(
                room.skipping[skipped], room.taking[taken]["server"], room.taking[taken]["link"]
            )
        )
        pick = room.taking[taken] if takes_it else room.skipping[skipped]
        taken, skipped = taken + takes_it, skipped + (not takes_it)
        if pick["profit"] <= most and _is_beaten(pick, front, count):
            continue
        if count and not _is_later(pick, front[count - 1]["server"], front[count - 1]["link"]):
            count -= 1  # the same backlogs, and a lower profit
        front[count] = pick
        if takes_it and task != BACKGROUND:
            room.trail[used]["task"], room.trail[used]["before"] = task, pick["last"]
            front[count]["last"], used = used, used + 1
        count, most = count + 1, max(most, pick["profit"])
    return count, used


@kernel
def _is_beaten(pick: np.void, front: Records, count: int) -> bool:
    for place in range(count - 1, -1, -1):
        if front[place]["link"] <= pick["link"] and front[place]["profit"] >= pick["profit"]:
            return True
    return False


@kernel
def _join_neighbours(front: Records, count: int) -> int:
    """Merge the two most similar picks into one with the best of both, so the bound holds."""
    first, least = 0, np.inf
    for place in range(count - 1):
        one, other = front[place], front[place + 1]
        gap = other["server"] - one["server"] + abs(other["link"] - one["link"])
        gap *= abs(other["profit"] - one["profit"]) + gap
        if gap < least:
            first, least = place, gap
    kept, other = front[first], front[first + 1]
    kept["link"] = min(kept["link"], other["link"])
    if other["profit"] > kept["profit"]:
        kept["profit"], kept["last"] = other["profit"], other["last"]
    for place in range(first + 1, count - 1):
        front[place] = front[place + 1]
    return count - 1
