"""An approximation of each server's best pick, on a grid of backlogs and without link waits.

It is many times faster than `relaxation` and good enough to steer the prices, but gives no bound.
"""

from typing import Any, NamedTuple

import numpy as np

from fog_offload_agents.ceiling.placements import BACKGROUND, Placements, Rules, ending
from fog_offload_agents.ceiling.relaxation import is_worth_a_look
from fog_offload_agents.kernels.compiled import kernel
from fog_offload_env.world import Floats, Integers

POINTS = 128


class Grid(NamedTuple):
    """The arrays that `rough_picks` works in. A point is an instant when the server may be free."""

    best: np.ndarray  # the profit to come from a row on, at each point
    skipping: np.ndarray  # the same if its task is not taken
    places: Integers  # of a server's rows that are worth a look, last first
    lengths: Integers  # how many of each one's points could take the task
    takes: np.ndarray  # whether each of those does


def grid_for(placements: Placements) -> Grid:
    longest = int(np.diff(placements.starts).max())
    best, skipping = np.zeros((2, POINTS), np.float32)
    places, lengths = np.zeros((2, longest), np.int64)
    return Grid(best, skipping, places, lengths, np.empty((longest, POINTS), bool))


@kernel
def rough_picks(
    placements: Placements,
    tasks: np.ndarray,
    prices: Floats,
    spacing: float,
    grid: Grid,
    takers: Integers,
) -> None:
    """Count the servers that take each task."""
    rules, starts = placements.rules, placements.starts
    for server in range(len(starts) - 1):
        count, later = 0, np.inf
        grid.best[:] = 0
        for place in range(starts[server + 1] - 1, starts[server] - 1, -1):
            if is_worth_a_look(tasks[place], placements.best_rewards[place], prices):
                row = placements.rows[place]
                first = np.floor(row["born"] / spacing)
                _move_back(grid, int(min(later - first, POINTS)))
                price = 0.0 if row["task"] == BACKGROUND else prices[row["task"]]
                offset, takes = first * spacing - row["born"], grid.takes[count]
                grid.lengths[count] = _weigh(rules, row, price, offset, spacing, grid, takes)
                grid.places[count], count, later = place, count + 1, first
        free = 0.0
        for look in range(count - 1, -1, -1):
            row = placements.rows[grid.places[look]]
            point = int(max(free / spacing - np.floor(row["born"] / spacing), 0.0) + 0.5)
            if row["task"] != BACKGROUND:
                if point >= grid.lengths[look] or not grid.takes[look, point]:
                    continue
                takers[row["task"]] += 1
            backlog = max(free - row["born"], 0.0)
            free = row["born"] + ending(rules, row, backlog, 0.0).server_backlog


@kernel
def _move_back(grid: Grid, shift: int) -> None:
    """Start the grid `shift` points earlier. Profits count from an idle server's, to stay small."""
    best, moved, idle = grid.best, grid.skipping[shift:], grid.best[0]
    grid.skipping[:shift] = 0
    for point in range(len(moved)):
        moved[point] = best[point] - idle
    for point in range(POINTS):
        best[point] = grid.skipping[point]


@kernel
def _weigh(
    rules: Rules, row: Any, price: float, offset: float, spacing: float, grid: Grid, takes: Any
) -> int:
    """Take the task at the points where that pays, and return how many points were weighed."""
    is_forced, sent, duration = row["task"] == BACKGROUND, row["on_link"], row["work"] / row["cpu"]
    until_change, taking = rules.schedule[row["next_change"]]["slot"] - row["born"], 0.0
    for point in range(POINTS):
        backlog = offset + point * spacing
        if point == 0 or backlog > sent:  # until the task arrives, a backlog makes no difference
            end = ending(rules, row, max(backlog, 0.0), 0.0)
            margin = end.reward_limit - price
            if margin <= 0 and not is_forced:
                return point
            last_end = min(end.server_backlog + margin, row["deadline"])
            is_plain = not (is_forced or row["is_cloud"]) and last_end < until_change
            if is_plain and backlog > sent and end.server_backlog < row["deadline"]:
                reach = int((last_end - end.server_backlog) / spacing) + 1
                return _weigh_evenly(grid, point, reach, duration / spacing, margin, spacing, takes)
            spot = min((end.server_backlog - offset) / spacing, POINTS - 1.001)
            below, above = grid.skipping[int(spot)], grid.skipping[int(spot) + 1]
            taking = margin + below + (spot - int(spot)) * (above - below)
        takes[point] = is_forced or taking > grid.best[point]
        grid.best[point] = taking if takes[point] else grid.best[point]
    return POINTS


@kernel
def _weigh_evenly(
    grid: Grid, first: int, reach: int, duration: float, margin: float, spacing: float, takes: Any
) -> int:
    """At a steady speed each point ends the task one point later, and this loop is vectorised."""
    whole = int(min(duration, POINTS))
    share, step, most = np.float32(duration - whole), np.float32(spacing), np.float32(margin)
    below, above = grid.skipping[first + whole :], grid.skipping[first + whole + 1 :]
    best, chosen, count = grid.best[first:], takes[first:], min(reach, len(above))
    for point in range(count):
        later = below[point] + share * (above[point] - below[point])
        taking = most - step * np.float32(np.int32(point)) + later
        chosen[point] = taking > best[point]
        best[point] = max(best[point], taking)
    return first + count
