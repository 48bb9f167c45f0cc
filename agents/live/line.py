"""What a router knows of one node."""

import math
from collections import OrderedDict
from typing import Any, NamedTuple

from fog_offload_agents.live.call import Call
from fog_offload_agents.live.units import RunningMean

LATENCY_WEIGHT = 0.1
FIRST_HOLD, HOLD_GROWTH = 2.0, 4.0  # the first is in the node's recent latencies
STRIKES_KEPT, MOST_STRIKES = 0.9, 30.0  # the first is the share that outlasts a success


class NodeStats(NamedTuple):
    """A node's counts of calls, and the mean seconds of its recent successes, or else NaN."""

    node: Any
    up: bool
    under_way: int
    succeeded: int
    failed: int
    cancelled: int
    latency: float


class Line:
    """Counts a node's calls, and works out when each starts if the cores take them in order."""

    def __init__(self, cores: int) -> None:
        self._strikes = 0.0  # its recent failures
        self._cores, self._running, self._waiting = cores, set[Call](), OrderedDict[Call, None]()
        self._queue, self._latency, self._failed, self._cancelled = 0.0, RunningMean(), 0, 0

    def enter(self, call: Call) -> None:
        call.queue, self._queue = self._queue, self._queue + call.size
        self._waiting[call] = None
        self._start_next(call.birth)

    def _start_next(self, now: float) -> None:
        if self._waiting and len(self._running) < self._cores:
            call = self._waiting.popitem(last=False)[0]
            call.started = now
            self._running.add(call)

    def leave(self, call: Call, latency: float, success: bool, is_cancelled: bool) -> None:
        self._running.discard(call)
        self._waiting.pop(call, None)
        self._start_next(call.birth + latency)
        self._queue = max(self._queue - call.size, 0.0) if self._running else 0.0
        if success:
            self._latency.add(latency, LATENCY_WEIGHT)
            self._strikes *= STRIKES_KEPT
        elif is_cancelled:
            self._cancelled += 1
        else:
            self._failed += 1
            self._strikes = min(self._strikes + 1, MOST_STRIKES)

    def hold(self, latency_of_all: float) -> float:
        """Return the seconds for which the agent sees a task as under way, if it fails sooner.

        Otherwise a node that fails at once would look fast and idle. The time grows with each
        recent failure, so a rare error does not shut a node out for a whole deadline.
        """
        factor: float = FIRST_HOLD * HOLD_GROWTH ** max(self._strikes - 1, 0.0)
        return factor * (self._latency.value if self._latency.count else latency_of_all)

    def stats(self, node: Any, up: bool) -> NodeStats:
        under_way, succeeded = len(self._running) + len(self._waiting), self._latency.count
        latency = self._latency.value if succeeded else math.nan
        return NodeStats(node, up, under_way, succeeded, self._failed, self._cancelled, latency)
