"""Choosing a node for each real task."""

import heapq
import logging
import math
import threading
import time
import warnings
from collections import OrderedDict, deque
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import partial
from operator import attrgetter
from os import PathLike
from typing import Any, TypeVar

import numpy as np

from fog_offload_agents.kernels.compiled import checked_arguments
from fog_offload_agents.live.call import Call, checked_amount
from fog_offload_agents.live.episode import Episode
from fog_offload_agents.live.line import Line, NodeStats
from fog_offload_agents.live.preparing import Arguments, ready_agent
from fog_offload_agents.live.units import Meter, Units, scenario_units
from fog_offload_agents.tod.agent import TOD
from fog_offload_env.errors import InputError, abridged
from fog_offload_env.settings import Settings
from fog_offload_env.simulator.state import LOG_COLUMNS

Result = TypeVar("Result")
LONGEST_SLEEP = 1.0  # seconds, after which a watcher with nothing to watch ends
TASKS_BETWEEN_REVIEWS = 32  # of the units
MOST_CARRIED_OVER = 1000  # calls under way that a new episode is told of
BLANK_ROW = dict.fromkeys(LOG_COLUMNS, math.nan) | {"sending": 0.0, "paid": 0.0, "oracle_node": -1}
NO_SPLIT = (
    "TOD needs each task's processing time apart from its waiting time, and crowds one node after "
    "another without it. Set call.processing, give the router cores=, or use bayes-adaptive."
)
TOO_LONG = "call.processing is far longer than the whole call took. Give it in seconds."

logger = logging.getLogger("fog_offload_agents.live")


def _logging_errors(function: Callable[..., object], *arguments: Any) -> None:
    """Whichever request notices a task's end must not fail for it."""
    try:
        function(*arguments)
    except Exception:
        logger.exception("A router's on_task, or its agent's learn, raised an error.")


def _are_same(node: Any, other: Any) -> bool:
    try:
        return node is other or bool(node == other)
    except ValueError:  # arrays compare element by element
        return False


class NoNodeIsUp(RuntimeError):
    """Raised when a task is to be routed while every node is marked down."""


class Router:
    """Lets an agent choose a node for each real task. Threads and coroutines may share it.

    - `agent`: a SPEC, a class, or an object that nothing else uses. It must not be privileged.
    - `nodes`: any objects, such as addresses or clients.
    - `deadline`: the seconds after which a task counts as failed. The task is not interrupted.
    - `cores`: how many tasks a node runs at once, while the rest wait in order. Give one number for
      all nodes, or one for each. With it, the agent gets waiting and processing times apart.
    - `on_task`: is called once for each task that ends, with a dict of the task log's columns.
    - `scenario`: a scenario or its `Settings`. The agent is then told that scenario's problem, and
      sizes are taken as KB. By default, the router finds the agent's units from the traffic.
    - `seed`: the seed of the agent's random numbers.
    - `clock`: a function that returns seconds and never goes back, in place of the real time.
    """

    def __init__(
        self,
        agent: Any,
        nodes: Iterable[Any],
        deadline: float,
        *,
        cores: int | Iterable[int] | None = None,
        on_task: Callable[[dict[str, Any]], object] | None = None,
        scenario: str | PathLike[str] | Settings | None = None,
        seed: int | None = None,
        clock: Callable[[], float] | None = None,
    ) -> None:
        given = checked_arguments(Arguments, locals())
        self.nodes, self.deadline, count = tuple(given.nodes), given.deadline, len(given.nodes)
        self._cores, self._on_task, self._seed = given.cores_of_each(), on_task, given.seed
        self._meter = Meter(self.deadline)
        self._fixed_units = None if scenario is None else scenario_units(scenario, self.deadline)
        self.agent = ready_agent(agent, self._units(), count, self._cores)
        self._lines = [Line(number) for number in self._cores or [1] * count]
        self._up = np.ones(count, np.int8)
        self._episode: Episode | None = None
        self._tasks, self._has_split, self._warned = 0, bool(self._cores), set[str]()
        self._under_way = OrderedDict[Call, None]()
        # A heap of the failures that the agent is yet to hear of: when it will, and their waiting.
        self._held: list[tuple[float, int, Call, float]] = []
        self._lock, self._is_busy, self._watcher = threading.RLock(), False, threading.Thread()
        # What must run outside the lock, and the threads that are running it.
        self._afterwards, self._running_them = deque[Callable[[], object]](), set[int]()
        self._clock, self._keeps_real_time = clock or time.perf_counter, clock is None
        self._start = self._clock()

    def route(self, size: float = 1.0) -> Call:
        """Choose a node for a task. `size` is its amount of work, in any one unit."""
        return self._in_turn(self._place, checked_amount("size", size))

    def mark_down(self, node: Any) -> None:
        """Send no more tasks to a node. Those under way there carry on."""
        self._mark(node, False)

    def mark_up(self, node: Any) -> None:
        """Let a node that was marked down get tasks again."""
        self._mark(node, True)

    def stats(self) -> list[NodeStats]:
        """Return each node's counts and recent latency, in the order of `nodes`."""
        return self._in_turn(self._stats)

    @property
    def under_way(self) -> int:
        """The number of calls that have neither ended nor been reported as late."""
        return len(self._under_way)

    def _in_turn(self, action: Callable[..., Result], *arguments: Any) -> Result:
        """Hold the lock, and call `action` with the present time."""
        try:
            with self._lock:
                if self._is_busy:
                    raise RuntimeError("An agent or a signal handler cannot use its own router.")
                try:
                    self._is_busy = True
                    return action(self._catch_up(), *arguments)
                except KeyboardInterrupt:  # the agent may have been told only a part
                    self._episode = None
                    raise
                finally:
                    self._is_busy = False
        finally:
            if self._afterwards and threading.get_ident() not in self._running_them:
                self._run_afterwards()

    def _run_afterwards(self) -> None:
        self._running_them.add(thread := threading.get_ident())
        try:
            while True:
                _logging_errors(self._afterwards.popleft())
        except IndexError:
            pass
        finally:
            self._running_them.remove(thread)

    def _stats(self, now: float) -> list[NodeStats]:
        each = zip(self.nodes, self._up, self._lines, strict=True)
        return [line.stats(node, bool(up)) for node, up, line in each]

    def _mark(self, node: Any, up: bool) -> None:
        places = [index for index, one in enumerate(self.nodes) if _are_same(one, node)]
        if not places:
            raise InputError(f"{abridged(repr(node))} is not a node. Give one of router.nodes.")
        with self._lock:
            self._up[places] = up

    def _units(self) -> Units:
        return self._fixed_units or self._meter.units()

    def _place(self, now: float, size: float) -> Call:
        if not np.count_nonzero(self._up):
            raise NoNodeIsUp("Every node is marked down. Call mark_up when one is back.")
        self._meter.note_task(now, size)
        call, episode = Call(self._tasks, size, now, self._finish), self._episode_at(now)
        self._tasks += 1
        call.requested, call.index = episode.place(call, self._up)
        call.node, self._under_way[call] = self.nodes[call.index], None
        self._lines[call.index].enter(call)
        if self._keeps_real_time and not self._watcher.is_alive():
            self._watcher = threading.Thread(target=self._watch, name="deadlines", daemon=True)
            with suppress(RuntimeError):  # the interpreter is shutting down
                self._watcher.start()
        return call

    def _episode_at(self, now: float) -> Episode:
        """Start a new episode if the last has ended, or if its units no longer fit the traffic."""
        last, is_review = self._episode, self._tasks % TASKS_BETWEEN_REVIEWS == 0
        if last and not (
            last.is_over(now) or (is_review and last.units.differ_from(self._units()))
        ):
            return last
        seed = None if self._seed is None else self._seed + self._tasks
        self._episode = episode = Episode(
            self.agent, self._units(), len(self.nodes), self._cores, seed
        )
        unheard = sorted(
            [*self._under_way, *(one[2] for one in self._held)], key=attrgetter("task")
        )
        most = min(MOST_CARRIED_OVER, episode.units.num_tasks // 2)
        for call in unheard[max(len(unheard) - most, 0) :]:
            episode.place(call, (np.arange(len(self.nodes)) == call.index).astype(np.int8))
        self._held = sorted(one for one in self._held if one[2] in episode.sent)
        return episode

    def _catch_up(self) -> float:
        """Fail the calls that have passed their deadline, and return the present time."""
        now = self._clock() - self._start
        while (call := next(iter(self._under_way), None)) and call.birth + self.deadline <= now:
            self._end(call, self.deadline, False, False)
        while self._held and self._held[0][0] <= now:
            due, _, call, waiting = heapq.heappop(self._held)
            self._report(call, waiting, due - call.birth, False)
        return now

    def _watch(self) -> None:
        """Fail each call at its deadline, even if the router is not used meanwhile."""
        while due := self._in_turn(self._next_deadline):
            time.sleep(min(max(due - (self._clock() - self._start), 0.0), LONGEST_SLEEP))

    def _next_deadline(self, now: float) -> float | None:
        if self._under_way:
            return next(iter(self._under_way)).birth + self.deadline
        self._watcher = threading.Thread()  # so the next call starts another
        return None

    def _finish(self, call: Call, error: BaseException | None) -> None:
        with self._lock:
            if self._is_busy:  # the garbage collector has closed a generator in mid-decision
                self._afterwards.append(partial(self._finish, call, error))
                return
        latency = self._in_turn(self._end_unless_late, call, error)
        if error is None and not self._has_split and isinstance(self.agent, TOD):
            self._warn_once(NO_SPLIT)
        if (call.processing or 0.0) > 10 * latency + 0.01:
            self._warn_once(TOO_LONG)

    def _end_unless_late(self, now: float, call: Call, error: BaseException | None) -> float:
        self._has_split |= call.processing is not None
        if call in self._under_way:
            is_cancelled = isinstance(error, CancelledError) or not isinstance(error, Exception)
            self._end(call, now - call.birth, error is None, is_cancelled)
        return now - call.birth

    def _warn_once(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            warnings.warn(message, stacklevel=4)

    def _end(self, call: Call, latency: float, success: bool, is_cancelled: bool) -> None:
        line, waiting = self._lines[call.index], self._waiting(call, latency, success)
        line.leave(call, latency, success, is_cancelled)
        del self._under_way[call]
        if self._on_task is not None:
            row = self._row(call, waiting, latency, success)
            self._afterwards.append(partial(self._on_task, row))
        if success:
            self._meter.latency.add(latency)
        elif latency < (hold := min(line.hold(self._meter.usual_latency), self.deadline)):
            heapq.heappush(self._held, (call.birth + hold, call.task, call, waiting))
            return
        self._report(call, waiting, latency, success)

    def _waiting(self, call: Call, latency: float, success: bool) -> float:
        if call.processing is not None:
            return max(latency - call.processing, 0.0)
        if not success:  # a server tells nothing of these, so they count as waiting in turn
            return min(call.started - call.birth, latency) if self._has_split else 0.0
        return call.started - call.birth if self._cores and call.started < math.inf else 0.0

    def _report(self, call: Call, waiting: float, latency: float, success: bool) -> None:
        if self._episode:
            _logging_errors(self._episode.report, call, waiting, latency, success)

    def _row(self, call: Call, waiting: float, latency: float, success: bool) -> dict[str, Any]:
        return BLANK_ROW | {
            "task": call.task,
            "node": call.index,
            "requested": call.requested,
            "size": call.size,
            "queue": call.queue,
            "birth": call.birth,
            "waiting": waiting,
            "processing": latency - waiting,
            "latency": latency,
            "done": call.birth + latency,
            "reward": self.deadline - latency if success else -self.deadline,
            "success": success,
        }
