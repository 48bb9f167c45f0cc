"""The charts of what happens within an episode."""

from typing import Any

import numpy as np
import pandas as pd

from fog_offload_benchmarks.charts.chart import Chart, with_bounds

RANKS = "helpers by base CPU, fastest first"
AXIS_LABELS = {
    "latency_cdf": ("latency (slots)", "share of tasks done within it"),
    "success_ratio": ("tasks sent", "success ratio so far"),
    "regret": ("tasks sent", "regret per task (slots)"),
    "pseudo_regret": ("tasks sent", "pseudo-regret per task (slots)"),
    "share": (RANKS, "share of tasks (square-root scale)"),
    "utilisation": (RANKS, "utilisation (mean tasks in service)"),
}
BREAKDOWN_LABELS = {
    "success_by_size": ("task size (KB)", "success ratio"),
    "reward_after_slowdown": ("slots since a node slowed down", "mean reward"),
    "reward_after_recovery": ("slots since a node sped up", "mean reward"),
}
OWN_QUEUES = (
    "It is measured in the queues that the agent's own choices created, so a lower regret does "
    "not always mean a lower latency."
)
BY_RANK = "Helpers are matched across seeds by their rank in speed."
WORDS = {
    "success_by_size": ("Success by task size", "The success ratio in ten bins of task size."),
    "reward_after_slowdown": (
        "After a node slows down",
        "The mean reward of the tasks that are sent before and after a node slows down. Tasks "
        "sent just before the slowdown can be affected too.",
    ),
    "reward_after_recovery": (
        "After a node recovers",
        "The mean reward of the tasks that are sent before and after a node speeds up.",
    ),
    "latency_cdf": (
        "Latency CDF",
        "The distribution of task latency. A failed task never finishes, so each curve ends at "
        "the agent's success ratio.",
    ),
    "success_ratio": ("Success over time", "The success ratio of all the tasks sent so far."),
    "regret": (
        "Regret over time",
        "Regret is a task's latency minus the latency that it would have had at the best node. "
        f"{OWN_QUEUES}",
    ),
    "pseudo_regret": (
        "Pseudo-regret over time",
        "Pseudo-regret is a task's latency minus the latency that it would have had at the node "
        f"that the oracle picks. {OWN_QUEUES}",
    ),
    "share": ("Each node's share", f"The share of the tasks that each node gets. {BY_RANK}"),
    "utilisation": (
        "Each node's utilisation",
        "The mean number of tasks that each node is processing, not counting a helper's own "
        f"background tasks. It exceeds 1 only if a node runs several tasks at once. {BY_RANK}",
    ),
}
MOST_NUMBERED_HELPERS = 10


def curve_chart(curves: pd.DataFrame, name: str) -> Chart:
    """Return the chart of the rows whose column `curve` is `name`."""
    points = curves[curves["curve"] == name]
    data, options = with_bounds(points, "mean", "ci", x=points["x"]), dict[str, Any]()
    if name in ("share", "utilisation") and len(data):
        local = int(data["x"].max())
        stride = -(-(local - 1) // MOST_NUMBERED_HELPERS)
        # An agent that uses one node would flatten all the others' shares on a plain scale.
        options = {"last_apart": True, "has_points": local <= 40, "root_y": name == "share"}
        options["ticks"] = {float(rank): str(rank) for rank in range(1, local, stride)}
        options["ticks"][float(local + stride - 1)] = "local"
        data.loc[data["x"] == local, "x"] = local + stride - 1
    elif name == "success_by_size" and len(data):
        gaps = np.diff(np.unique(data["x"]))
        options = {"has_points": True, "log_x": len(gaps) > 1 and bool(gaps[-1] > 3 * gaps[0])}
    elif name.startswith("reward"):
        options = {"event": 0}
    passes_one = name == "utilisation" and bool((data["mean"] > 1).any())  # as a cloud's can
    return Chart(
        name.replace("_", "-"),
        "lines",
        *WORDS[name],
        data,
        *(AXIS_LABELS | BREAKDOWN_LABELS)[name],
        is_share="regret" not in name and "reward" not in name and not passes_one,
        is_rough=True,
        **options,
    )
