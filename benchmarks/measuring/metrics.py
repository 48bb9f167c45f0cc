"""What is measured of one episode. Each metric is one entry of `RECORDS`."""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from fog_offload_benchmarks.measuring.ceiling import BOUND, DISTANCES, PLAN
from fog_offload_benchmarks.measuring.fairness import CROWDING_SPAN, CROWDING_WINDOW, HERDING_WINDOW
from fog_offload_benchmarks.measuring.played import Played
from fog_offload_benchmarks.measuring.tallies import tally_curves
from fog_offload_env.settings import Settings
from fog_offload_env.support.validation import MAX_CLASSES
from fog_offload_env.world import Floats, Records, World

# Stored curves depend on these two.
CURVE_POINTS = 100
CURVES = ["latency_cdf", "success_ratio", "regret", "pseudo_regret", "share", "utilisation"]

HIGHER, LOWER = True, False
# A scenario's tables: the ranking, the paired differences, the cloud's, and the further measures.
MAIN, PAIRED, CLOUD, DETAILS = "main", "paired", "cloud", "details"
WARM_UP = "adapter_warm_up_ratio"
# For a mean over the tasks, the sum over one user's. It is worked out when episodes are read.
CUMULATIVE = {"regret": "cumulative_regret", "pseudo_regret": "cumulative_pseudo_regret"}
# The entry of a table's `attrs` that says for each of the user's own metrics if higher is better.
OWN_METRICS = "own_metrics"


class Metric(NamedTuple):
    """A column of the table of episodes.

    If `higher_is_better` is None, agents are not compared by the metric, so `tune` refuses it. Only
    the function of such a metric may return None, for an episode that it does not apply to.
    """

    function: Callable[[Played], float | None] | None  # None if it is worked out from other columns
    higher_is_better: bool | None = None
    heading: str = ""
    tables: Mapping[str, float] = {}  # each table that shows it, with its place from the left
    digits: int = 2
    between_users: bool = False  # so it is measured only with several, and shown in their table
    is_a_goal: bool = True  # so that tables mark the agents that are best at it


def _mean(column: str) -> Callable[[Played], float]:
    return lambda played: played.mean(column)


def _throughput(played: Played) -> float:
    return played.success_ratio * len(played.tasks) / played.slots


def _redirected_ratio(played: Played) -> float:
    return played.share(played.tasks["node"] != played.tasks["requested"])


def _mean_paid(played: Played) -> float:
    return float(played.tasks["paid"].mean()) if played.settings.cloud else 0.0


def _cloud_ratio(played: Played) -> float:
    return played.share(played.tasks["node"] == 0) if played.settings.cloud else 0.0


def _jains_index(played: Played) -> float:
    latencies = np.array([log["latency"].mean() for log in played.logs])
    return float(latencies.sum() ** 2 / (len(latencies) * (latencies**2).sum()))


def _worst_user_reward(played: Played) -> float:
    return min(float(log["reward"].mean()) for log in played.logs)


def _collision_ratio(played: Played) -> float:
    return played.offloads.collisions() / len(played.tasks)


def _meetings(span: int, window: int) -> Callable[[Played], float]:
    def over_chance(played: Played) -> float:
        if played.has_outages:  # those alone push users together, so chance is no baseline
            return np.nan
        return played.offloads.meetings_over_chance(span, window)

    return over_chance


def _warm_up_ratio(played: Played) -> float | None:
    """Return the share of the tasks that the warm-up placed, if the agent is an adapter."""
    shares = [getattr(agent, WARM_UP, None) for agent in played.agents]
    known = [share for share in shares if isinstance(share, float)]
    return sum(known) / len(known) if known else None


# The CSV files have their columns in this order.
RECORDS = {
    "mean_reward": Metric(_mean("reward"), HIGHER, "reward", {MAIN: 1, PAIRED: 1}),
    "mean_latency": Metric(
        lambda played: played.mean_latency, LOWER, "latency (slots)", {MAIN: 2, PAIRED: 2}
    ),
    "mean_latency_ms": Metric(
        lambda played: played.mean_latency * played.settings.slot_ms,
        LOWER,
        "latency (ms)",
        {DETAILS: 2},
        digits=1,
    ),
    "p95_latency": Metric(
        lambda played: played.latency_quantile(0.95),
        LOWER,
        "p95 (slots)",
        {MAIN: 4},
        is_a_goal=False,
    ),
    "success_ratio": Metric(
        lambda played: played.success_ratio, HIGHER, "success ratio", {MAIN: 5, PAIRED: 3}, digits=3
    ),
    "regret": Metric(_mean("regret"), LOWER, "regret (slots)", {MAIN: 6, PAIRED: 4}),
    "pseudo_regret": Metric(_mean("pseudo_regret"), LOWER, is_a_goal=False),
    "mean_energy": Metric(_mean("energy"), LOWER, "energy (mJ)", {MAIN: 7}, digits=1),
    "redirected_ratio": Metric(_redirected_ratio, LOWER, is_a_goal=False),
    "median_latency": Metric(
        lambda played: played.latency_quantile(0.5), LOWER, "median (slots)", {MAIN: 3}
    ),
    "mean_sending": Metric(
        _mean("sending"), LOWER, "sending (slots)", {DETAILS: 3}, is_a_goal=False
    ),
    "mean_waiting": Metric(
        _mean("waiting"), LOWER, "waiting (slots)", {DETAILS: 4}, is_a_goal=False
    ),
    "mean_processing": Metric(
        _mean("processing"), LOWER, "processing (slots)", {DETAILS: 5}, is_a_goal=False
    ),
    "throughput": Metric(_throughput, HIGHER, "tasks finished per slot", {DETAILS: 1}, digits=3),
    "mean_paid": Metric(_mean_paid, LOWER, "paid (slots)", {CLOUD: 2}, is_a_goal=False),
    "cloud_ratio": Metric(
        _cloud_ratio, LOWER, "cloud ratio", {CLOUD: 1}, digits=3, is_a_goal=False
    ),
    "fairness": Metric(_jains_index, HIGHER, "fairness (Jain)", digits=3, between_users=True),
    "worst_user_reward": Metric(
        _worst_user_reward, HIGHER, "worst user's reward", between_users=True
    ),
    "collision_ratio": Metric(
        _collision_ratio, LOWER, "collision ratio", digits=3, between_users=True
    ),
    "herding": Metric(_meetings(1, HERDING_WINDOW), LOWER, "herding", between_users=True),
    "crowding": Metric(
        _meetings(CROWDING_SPAN, CROWDING_WINDOW), LOWER, "crowding", between_users=True
    ),
    "cumulative_regret": Metric(None, LOWER, "cumulative regret (slots)", is_a_goal=False),
    "cumulative_pseudo_regret": Metric(
        None, LOWER, "cumulative pseudo-regret (slots)", is_a_goal=False
    ),
    PLAN: Metric(lambda played: played.mean("reward") if played.hindsight else None),
    BOUND: Metric(lambda played: played.hindsight.upper_bound if played.hindsight else None),
    DISTANCES[PLAN]: Metric(None, heading="below the plan"),
    DISTANCES[BOUND]: Metric(None, heading="below the bound"),
    WARM_UP: Metric(_warm_up_ratio),
}
# Each is measured for every class of task too, and named as in `success_ratio_class_0`.
BY_CLASS = {"success_ratio": "success", "mean_latency": "latency"}  # with the column to average
CLASS_METRICS = {
    f"{name}_class_{number}": RECORDS[name]._replace(
        function=None, heading=f"class {number}: {RECORDS[name].heading}", tables={}
    )
    for number in range(MAX_CLASSES)
    for name in BY_CLASS
}
# Those that every agent has, and that agents are compared by.
METRICS = {name: one for name, one in RECORDS.items() if one.higher_is_better is not None}
HIGHER_IS_BETTER = {name: metric.higher_is_better for name, metric in METRICS.items()}
BUILT_IN = RECORDS | CLASS_METRICS

IN_EVERY_FORMAT = [
    *("mean_reward", "mean_latency", "mean_latency_ms", "p95_latency"),
    *("success_ratio", "regret", "pseudo_regret"),
]
WITHOUT_A_CLOUD = {"mean_paid": 0.0, "cloud_ratio": 0.0}


def metrics_of(played: Played) -> dict[str, float]:
    values, is_shared = {}, len(played.logs) > 1
    for name, metric in RECORDS.items():
        applies = is_shared or not metric.between_users
        if applies and metric.function and (value := metric.function(played)) is not None:
            values[name] = value
    if len(classes := played.classes):
        counts = np.bincount(classes)
        for name, column in BY_CLASS.items():
            sums = np.bincount(classes, played.tasks[column])
            for number in np.flatnonzero(counts):
                values[f"{name}_class_{number}"] = float(sums[number] / counts[number])
    return values


def agree(one: float, other: float) -> bool:
    """Tell whether two plays of an episode gave the same value of a metric."""
    return math.isclose(one, other, rel_tol=1e-9, abs_tol=1e-9)


def curve_axes(settings: Settings) -> dict[str, Floats]:
    """Return where each curve is measured: at latencies, at counts of tasks, or at node ranks."""
    return _axes(settings.num_tasks, settings.num_nodes, settings.max_latency)


@lru_cache(maxsize=64)
def _axes(num_tasks: int, num_nodes: int, max_latency: float) -> dict[str, Floats]:
    points = min(CURVE_POINTS, num_tasks)
    counts = np.arange(1, points + 1) * num_tasks // points
    ranks = np.arange(1.0, num_nodes + 1)
    return {
        "latency_cdf": np.linspace(0, max_latency, CURVE_POINTS + 1),
        **dict.fromkeys(("success_ratio", "regret", "pseudo_regret"), counts.astype(float)),
        **dict.fromkeys(("share", "utilisation"), ranks),
    }


def curve_points(stored_settings: dict[str, Any]) -> tuple[np.ndarray, Floats]:
    """Return the curve and the x of each of an episode's stored points."""
    axes = curve_axes(Settings.model_construct(**stored_settings))
    names = np.repeat(CURVES, [len(axes[name]) for name in CURVES])
    return names, np.concatenate([axes[name] for name in CURVES])


def episode_curves(
    tasks: Records, settings: Settings, world: World, slots: int | None = None
) -> dict[str, Floats]:
    """For one user's part of a world, `slots` is the length of the whole."""
    axes, slots = curve_axes(settings), slots or world.num_slots
    counts, latencies = axes["regret"].astype(np.int64), axes["latency_cdf"]
    sums, finished = np.zeros((3, len(counts))), np.zeros(len(latencies) + 1)
    by_node = np.zeros((2, settings.num_nodes))
    tally_curves(tasks, slots, counts, latencies, sums, finished, by_node)
    # A node's index means nothing across seeds, so helpers go by base CPU, then the task node.
    ranked = np.append(np.argsort(-world.cpu[:-1], kind="stable"), settings.num_nodes - 1)
    return {
        "latency_cdf": finished[:-1].cumsum() / len(tasks),
        **dict(zip(("success_ratio", "regret", "pseudo_regret"), sums / counts, strict=True)),
        "share": by_node[0, ranked] / len(tasks),
        "utilisation": by_node[1, ranked] / slots,
    }
