"""Feeding a router with simulated tasks, on a clock that the test moves."""

import heapq
from collections import Counter

import numpy as np

from fog_offload_agents.live import Router


class Clock:
    now = 0.0

    def __call__(self):
        return self.now


class Spy:
    """Takes the nodes in turn, or always one, and keeps all that it is told."""

    def __init__(self, node=None):
        self.node, self.problems, self.infos, self.reports = node, [], [], []

    def reset(self, problem, seed):
        self.problems.append(problem)

    def act(self, observation, info):
        assert observation.min() >= 0 and observation.max() <= 1
        self.infos.append(info)
        return (len(self.infos) - 1) % len(info["queue"]) if self.node is None else self.node

    def learn(self, report):
        self.reports.append(report)


def clocked(agent, nodes="abc", deadline=20, **options):
    """Return a router, its clock, and the list that gets its rows."""
    clock, rows = Clock(), []
    options = {"seed": 0, "clock": clock, "on_task": rows.append} | options
    return Router(agent, list(nodes), deadline, **options), clock, rows


def serve(router, clock, births, sizes, seconds, cores=1):
    """Run tasks through first-come, first-served nodes, and count the tasks that each node got.

    `seconds(node, task)` is a task's time on a core, or None if the node refuses it at once.
    """
    ends, free, counts = [], [[0.0] * cores for _ in router.nodes], Counter()

    def run_until(time):
        while ends and ends[0][0] <= time:
            clock.now, _, call, error = heapq.heappop(ends)
            call.finish(error)

    for task, (birth, size) in enumerate(zip(births, sizes, strict=True)):
        run_until(birth)
        clock.now = birth
        call = router.route(size)
        counts[call.index] += 1
        if (work := seconds(call.index, task)) is None:
            heapq.heappush(ends, (birth + 1e-3 * router.deadline, task, call, OSError()))
        elif (end := max(free[call.index][0], birth) + work) < np.inf:
            heapq.heapreplace(free[call.index], end)
            heapq.heappush(ends, (end, task, call, None))
    run_until(np.inf)
    clock.now += 2 * router.deadline
    router.stats()
    return counts
