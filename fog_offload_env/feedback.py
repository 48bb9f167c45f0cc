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


def reports(info: Mapping[str, Any]) -> list[Report]:
    """Return the reports in one env's `info`, in the order in which their tasks ended."""
    if info["reports"].ndim != 2:
        raise InputError(
            "This info is from a vector env. For env i, pass "
            '{key: info[key][i] for key in ("reports", "num_reports")}.'
        )
    rows = info["reports"][: info["num_reports"]].tolist()
    return [
        Report._make((int(task), int(node), *measures, bool(success)))
        for task, node, *measures, success in rows
    ]
