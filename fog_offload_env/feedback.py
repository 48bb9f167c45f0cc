"""What an agent is told: the problem's outline, and a report for each task that ends."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from fog_offload_env.errors import InputError


class Problem(NamedTuple):
    """What an agent knows before its first task. `breakpoints` is a count."""

    num_nodes: int
    num_tasks: int
    max_latency: float
    breakpoints: int


class Report(NamedTuple):
    """How one task ended, in slots and KB. The fields are the columns of `info["reports"]`.

    `queue` is the node's queue when the task was sent, and `done` the instant when it ended.
    A failed task has the waiting and processing time that it had had by its deadline.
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


def reports(info: Mapping[str, Any], env: int | None = None) -> list[Report]:
    """Return the reports in `info`, in the order in which their tasks ended.

    For a vector env's `info`, `env` says whose.
    """
    if "reports" not in info:
        raise InputError("This info has no reports. Make the vector env with infos=True.")
    padded, count = info["reports"], info["num_reports"]
    if (env is None) != (padded.ndim == 2):
        raise InputError(
            "Call reports(info) for a single env, and reports(info, i) for a vector env."
        )
    rows = (padded[:count] if env is None else padded[env, : count[env]]).tolist()
    return [
        Report._make((int(task), int(node), *measures, bool(success)))
        for task, node, *measures, success in rows
    ]
