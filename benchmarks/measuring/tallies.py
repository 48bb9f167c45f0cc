"""The counts and running sums of a task log, each made in one compiled pass."""

from pathlib import Path

import numpy as np

from fog_offload_env.support import jit
from fog_offload_env.world import Floats, Integers, Records

kernel = jit.kernel.including(Path(__file__))


@kernel
def _place_among(edges: Floats, value: float) -> int:
    """Return how many of these edges, which are about evenly spaced, are below a value."""
    place = min(int(value / edges[-1] * (len(edges) - 1)), len(edges) - 1)
    while place > 0 and edges[place - 1] >= value:
        place -= 1
    while place < len(edges) and edges[place] < value:
        place += 1
    return place


@kernel
def tally_curves(
    tasks: Records,
    slots: int,
    counts: Integers,
    latencies: Floats,
    sums: Floats,
    finished: Floats,
    by_node: Floats,
) -> None:
    """Fill `sums` with the successes, regret and pseudo-regret of the first `counts` tasks,
    `finished` with the successes up to each of the `latencies` from the one before, and `by_node`
    with each node's tasks and its time at work within the episode's slots."""
    successes = regret = pseudo_regret = 0.0
    for point in range(len(counts)):
        for task in tasks[counts[point - 1] if point else 0 : counts[point]]:
            successes += task["success"]
            regret += task["regret"]
            pseudo_regret += task["pseudo_regret"]
            finished[_place_among(latencies, task["latency"])] += task["success"]
            overtime = max(task["done"] - slots, 0.0)
            by_node[0, task["node"]] += 1
            by_node[1, task["node"]] += max(task["processing"] - overtime, 0.0)
        sums[0, point], sums[1, point], sums[2, point] = successes, regret, pseudo_regret


@kernel
def tally_breakdowns(tasks: Records, size_edges: Floats, outcomes: Floats, totals: Floats) -> None:
    """Count each bin's failures and successes, and put the reward up to each task in `totals`."""
    total = 0.0
    for number in range(len(tasks)):
        task, place = tasks[number], 0
        for edge in size_edges:
            place += edge <= task["size"]
        outcomes[place, np.int64(task["success"])] += 1
        total += task["reward"]
        totals[number + 1] = total


@kernel
def tally_steps(changes: Records, cpu: Floats, slots: int, steps: Floats) -> None:
    """Fill in the log of each change's factor, or 0 if it is not within the episode."""
    for row, change in enumerate(changes):
        step = np.log(change["cpu"] / cpu[change["node"]])
        steps[row] = step if 0 < change["slot"] < slots else 0.0
        cpu[change["node"]] = change["cpu"]


@kernel
def tally_around(
    slots: Integers, offsets: Integers, births: Integers, totals: Floats, sums: Floats
) -> None:
    """Add up the reward, and the tasks, that came before each offset from each of these slots."""
    for slot in slots:
        for place, offset in enumerate(offsets):
            tasks = np.searchsorted(births, slot + offset) if len(births) else slot + offset
            tasks = min(max(tasks, 0), len(totals) - 1)
            sums[0, place] += totals[tasks]
            sums[1, place] += tasks


@kernel
def tally_company(
    order: Integers,
    spans: Integers,
    users: Integers,
    helpers: Integers,
    counts: Integers,
    others: Integers,
) -> None:
    """Fill in how many tasks of other users went to each task's helper in its span of slots.

    `order` sorts the tasks by span. `counts` is zeros, with a row for each user and one for all.
    """
    start = 0
    for stop in range(1, len(order) + 1):
        if stop == len(order) or spans[order[stop]] != spans[order[start]]:
            for task in order[start:stop]:
                counts[users[task], helpers[task]] += 1
                counts[-1, helpers[task]] += 1
            for task in order[start:stop]:
                others[task] = counts[-1, helpers[task]] - counts[users[task], helpers[task]]
            for task in order[start:stop]:
                counts[users[task], helpers[task]] = counts[-1, helpers[task]] = 0
            start = stop
