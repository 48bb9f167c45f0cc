"""What an agent is told: the problem's outline, and a report for each task that ends."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from fog_offload_env.errors import InputError

_make_tuple = tuple.__new__
# The columns of `info["reports"]` that may follow a report's ten fields.
FURTHER_COLUMNS = "requested", "deadline", "task_class"
_OUTDATED_BY = {"node": "_requested", "num_nodes": "_servers"}  # a detail, by the field it rests on


class _KeepsDetails:
    """For a named tuple with attributes besides its fields, which `_replace` would drop."""

    __slots__ = ()

    def _replace(self, /, **fields: Any) -> Any:
        changed = super()._replace(**fields)  # type: ignore[misc]
        outdated = {_OUTDATED_BY.get(field) for field in fields}
        vars(changed).update({key: one for key, one in vars(self).items() if key not in outdated})
        return changed


class Traffic(NamedTuple):
    """What an agent is told of arrivals, delays and a cloud.

    `expected_slots` is the mean length of an episode. `most_under_way` is the most tasks that can
    have been sent and not yet reported, so `task % most_under_way` tells those tasks apart.
    The other five fields are the settings of the same names.
    """

    expected_slots: int
    most_under_way: int
    feedback_delay: int = 0
    queue_period: int = 1
    cloud: bool = False
    cloud_rtt: float = 0.0
    cloud_price: float = 0.0

    # Not a field, so that programs that unpack or compare the seven values keep working.
    @property
    def num_users(self) -> int:
        """The number of devices that share the helpers, this one included."""
        return getattr(self, "_num_users", 1)


class _SharedTraffic(_KeepsDetails, Traffic):
    _num_users: int

    def __repr__(self) -> str:
        return f"{Traffic._make(self)!r}, for each of {self.num_users} users"


class Servers(NamedTuple):
    """What an agent is told of the nodes, and of its view of them.

    `visibility`, `single_uplink` and `service` are the settings of the same names, and `cores` has
    each node's number of cores. With `visibility="round-trip"` the last two are None.
    """

    visibility: str
    single_uplink: bool
    service: str | None
    cores: tuple[int, ...] | None


class Problem(NamedTuple):
    """What an agent knows before its first task.

    `max_latency` is the deadline in slots, and `breakpoints` is the number of changes of speed.
    """

    num_nodes: int
    num_tasks: int
    max_latency: float
    breakpoints: int

    # Not fields, so that a problem is the same four values in every scenario.
    @property
    def traffic(self) -> Traffic:
        """What the agent knows of the arrivals, the delays, the cloud and the other users."""
        return getattr(self, "_traffic", None) or Traffic(
            self.num_tasks, math.ceil(self.max_latency)
        )

    @property
    def servers(self) -> Servers:
        """What the agent knows of how the nodes serve, and what it can see of them."""
        return getattr(self, "_servers", None) or Servers(
            "full", False, "fifo", (1,) * self.num_nodes
        )

    @property
    def observation(self) -> str:
        """The layout of the observations, which is the setting of that name."""
        return getattr(self, "_observation", "basic")


class _DetailedProblem(_KeepsDetails, Problem):
    _traffic: Traffic
    _servers: Servers
    _observation: str

    def __repr__(self) -> str:
        return f"{Problem._make(self)!r}, with {' and '.join(map(repr, vars(self).values()))}"


def slots_to_report(max_latency: float, feedback_delay: int) -> int:
    """Return the longest possible time from a task's birth to its report."""
    return math.ceil(max_latency) + feedback_delay


def with_traffic(problem: Problem, traffic: Traffic, num_users: int = 1) -> Problem:
    if num_users > 1:
        traffic = _SharedTraffic._make(traffic)
        traffic._num_users = num_users
    elif traffic == problem.traffic:
        return problem
    return _with_details(problem, _traffic=traffic)


def with_servers(problem: Problem, servers: Servers) -> Problem:
    return problem if servers == problem.servers else _with_details(problem, _servers=servers)


def with_observation(problem: Problem, layout: str) -> Problem:
    return problem if layout == problem.observation else _with_details(problem, _observation=layout)


def _with_details(problem: Problem, **details: Traffic | Servers | str) -> Problem:
    result = _DetailedProblem._make(problem)
    vars(result).update(getattr(problem, "__dict__", {}) | details)
    return result


class Report(NamedTuple):
    """How one task ended. Times are in slots, and sizes in KB.

    - `task` is the task's index, `node` is where it ran, and `size` is its size.
    - `queue` is the length of that node's queue, as the device saw it when it sent the task.
    - `waiting` and `processing` are the task's times in the queue and at work. For a failed task
      they count up to its deadline.
    - `latency` is the time from its birth to its end, and `done` is the time of its end.
    - `reward` is what it earned, and `success` says whether it met its deadline.

    These fields are also the columns of `info["reports"]`.
    """

    task: int
    node: int
    size: float
    queue: float
    waiting: float
    processing: float
    latency: float
    done: float
    reward: float
    success: bool

    # Not fields, so that a report is the same ten values in every scenario.
    @property
    def birth(self) -> int:
        """The slot in which the task was born and sent."""
        return round(self.done - self.latency)

    @property
    def requested(self) -> int:
        """The node that the agent asked for. `node` is where the task ran."""
        return getattr(self, "_requested", self.node)

    @property
    def redirected(self) -> bool:
        """Whether the task ran locally because its helper was out of reach."""
        return self.requested != self.node

    @property
    def energy(self) -> float:
        """The energy that the device spent on the task, in mJ. It is NaN in a hand-made report."""
        return getattr(self, "_energy", math.nan)

    @property
    def deadline(self) -> float | None:
        """The task's own deadline, or None if the world has neither deadlines nor classes."""
        return getattr(self, "_deadline", None)

    @property
    def task_class(self) -> int:
        """The task's class, which is 0 if the world has no classes."""
        return getattr(self, "_task_class", 0)


class _ReceivedReport(_KeepsDetails, Report):
    _requested: int
    _energy: float
    _deadline: float | None
    _task_class: int

    def __repr__(self) -> str:
        origin = f", redirected from node {self.requested}" if self.redirected else ""
        return f"{Report._make(self)!r}{origin}"


def is_idle(info: Mapping[str, Any]) -> bool:
    """Tell whether this step has no task for the user, as happens among several users."""
    return "slot" in info and bool(info["task_size"] == 0)


def reports(info: Mapping[str, Any], env: int | None = None) -> list[Report]:
    """Return the reports in `info`, in the order in which their tasks ended.

    For a vector env's `info`, `env` is the index of the env.
    """
    if "reports" not in info:
        raise InputError("This info has no reports. Make the vector env with infos=True.")
    padded, count = info["reports"], info["num_reports"]
    if (env is None) != (padded.ndim == 2):
        raise InputError(
            "Call reports(info) for a single env, and reports(info, i) for a vector env."
        )
    found: list[Report] = []
    if env is not None:
        padded, count = padded[env], count[env]
    if not count:
        return found
    energies = info.get("report_energy")  # which an info that an earlier release made lacks
    if energies is not None and env is not None:
        energies = energies[env]
    # This runs for every task of a Python agent, so it is written for speed.
    for row in padded[:count].tolist():
        row[0], row[1], row[9] = int(row[0]), int(row[1]), row[9] != 0
        if len(row) == 10:
            report = _make_tuple(_ReceivedReport, row)
        else:
            report = _make_tuple(_ReceivedReport, row[:10])
            report._requested = int(row[10])
            if len(row) > 11:
                report._deadline, report._task_class = row[11], int(row[12])
        if energies is not None:
            report._energy = energies.item(len(found))
        found.append(report)
    return found
