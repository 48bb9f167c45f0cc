"""The charts that compare agents by whole episodes: rankings, sweeps and profiles."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from fog_offload_benchmarks.charts.chart import Chart, with_bounds
from fog_offload_benchmarks.display.remarks import seed_counts
from fog_offload_benchmarks.display.tables import shown_as
from fog_offload_benchmarks.display.user_text import printable
from fog_offload_benchmarks.planning.cells import value_text
from fog_offload_benchmarks.statistics.profiles import profiles_of
from fog_offload_benchmarks.statistics.robust import ALL_DRAWN
from fog_offload_benchmarks.statistics.sweeps import Slice
from fog_offload_env.settings import Settings
from fog_offload_env.settings.fields import unit_of

SWEPT_METRICS = {
    "reward": ("mean_reward", "mean reward"),
    "latency": ("mean_latency", "mean latency (slots)"),
    "success": ("success_ratio", "success ratio"),
}
LATENCY_PARTS = ["sending", "waiting", "processing"]
LEAST_GAP = 0.1  # between two labelled values, as a share of the axis
NOT_POSITIVE = "Points at or below 0 are left out, since a log axis cannot show them."


def ranking_chart(rows: pd.DataFrame, metric: str = "mean_reward") -> Chart:
    """Rank the rows of one scenario's summary by reward, or a leaderboard's by `score`."""
    what, reference = metric.replace("_", " "), printable(rows["reference"].iloc[0])
    data = with_bounds(rows, f"{metric}_diff", f"{metric}_diff_ci")
    if len(data) < 2:
        return _means_chart("ranking", "Ranking", rows, metric, what)
    return Chart(
        "ranking",
        "ranking",
        f"Ranking against {reference}",
        f"Each agent's {what} minus that of {reference} on the same worlds"
        f"{_with(data, 'its 95% interval')}.",
        data.sort_values("mean", ascending=False, kind="stable"),
        f"difference in {what} from {reference}",
        level=0,
    )


def metric_chart(rows: pd.DataFrame, metric: str) -> Chart:
    """Show each agent's mean of any metric, in the order of the ranking by reward."""
    what = shown_as(rows, metric).heading
    chart = _means_chart(f"ranking-{metric}", f"Each agent's {what}", rows, metric, what)
    return chart._replace(metric=metric)


def _means_chart(name: str, title: str, rows: pd.DataFrame, metric: str, what: str) -> Chart:
    data = with_bounds(rows, metric, f"{metric}_ci")
    caption = f"Each agent's {what}{_with(data, 'its 95% interval')}."
    return Chart(name, "ranking", title, caption, data, what)


def _with(data: pd.DataFrame, intervals: str) -> str:
    """Mention the intervals in a caption only if any are drawn. One sample gives none."""
    return f", with {intervals}" if len(data) and (data["low"] < data["high"]).any() else ""


def latency_parts_chart(summary: pd.DataFrame) -> Chart:
    parts = [
        with_bounds(summary, f"mean_{part}", f"mean_{part}_ci", part=part)
        for part in LATENCY_PARTS
        if f"mean_{part}" in summary
    ]
    return Chart(
        "latency-parts",
        "stack",
        "Where the time goes",
        "The mean latency, split into sending, waiting in the node's queue and processing. For a "
        "failed task, the time that it spent in each stage up to its deadline is counted.",
        pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(),
        "mean latency (slots)",
    )


def profile_chart(
    tables: dict[str, np.ndarray], measure: str, explicit: np.ndarray = ALL_DRAWN
) -> Chart:
    data = profiles_of(tables, explicit)
    return Chart(
        "profile",
        "lines",
        "Performance profile",
        f"The share of each agent's episodes whose {measure} is above the value on the x axis"
        f"{_with(data, '95% confidence bands')}.",
        data,
        measure,
        "share of episodes above it",
        is_share=True,
        is_rough=True,
    )


def sweep_charts(part: Slice, more_metrics: Iterable[str] = ()) -> Iterator[Chart]:
    key, rows = printable(part.key), part.rows
    unit = unit_of(part.key) if part.key in Settings.model_fields else ""
    places, axis = _axis(part.values)
    columns = {"x": rows[part.key].map(places)}
    if places != {value: value for value in places}:
        columns["value"] = rows[part.key]
    reference = printable(rows["reference"].iloc[0])
    seeds = f" {seed_counts(rows)}" if rows["seeds"].nunique() > 1 else ""
    shown = [(name, *pair) for name, pair in SWEPT_METRICS.items()]
    usual = {column for _, column, _ in shown}
    shown += [(one, one, shown_as(rows, one).heading) for one in more_metrics if one not in usual]
    measures = [(*one, one[2].partition(" (")[0] or one[2]) for one in shown]
    if rows["agent"].nunique() > 1:
        label = f"reward difference from {reference}"
        paired = f"paired difference in reward from {reference}"
        # It comes before the user's metrics, so that none of those takes its file's name.
        measures.insert(len(usual), ("difference", "mean_reward_diff", label, paired))
    for name, column, label, words in measures:
        if column in rows:
            data = with_bounds(rows, column, f"{column}_ci", keep_gaps=True, **columns)
            caption = f"The {words} against {key}{_with(data, '95% intervals')}."
            if data["mean"].isna().any():
                caption += " A line breaks where a result is missing, as when an agent failed."
            yield Chart(
                f"sweep-{key}-{name}",
                "lines",
                f"{words[0].upper()}{words[1:]}",
                caption + seeds,
                data.sort_values("x", kind="stable"),
                f"{key} ({unit})" if unit else key,
                label,
                is_share=column == "success_ratio",
                has_points=len(places) <= 40,
                level=0 if column == "mean_reward_diff" else None,
                metric="" if column == "mean_reward_diff" else column,
                **axis,
            )


def on_log_axes(chart: Chart, log_x: bool, log_y: bool) -> Chart:
    """Return a sweep's chart with these axes logarithmic. One of words or switches stays even."""
    data, caption = chart.data, chart.caption
    log_x = log_x and "value" not in data
    hidden = (log_x & (data["x"] <= 0)) | (log_y & (data["mean"] <= 0))
    if hidden.any():
        caption += f" {NOT_POSITIVE}"
        data = data.assign(**{one: data[one].mask(hidden) for one in ("mean", "low", "high")})
        data = data[data["agent"].isin(data["agent"][data["mean"].notna()])]
    if log_x:
        data = data[data["x"] > 0]
        chart = chart._replace(ticks=_ticks(data["x"].unique(), log_x=True), log_x=True)
    return chart._replace(data=data, caption=caption, log_y=log_y)


def _axis(values: list[Any]) -> tuple[dict[Any, float], dict[str, Any]]:
    """Return each value's position, and options for the axis. Non-numbers are evenly spaced."""
    if not all(type(value) in (int, float) for value in values):
        ticks = {float(place): printable(value_text(one)) for place, one in enumerate(values)}
        return dict(zip(values, ticks, strict=True)), {"ticks": ticks}
    x = np.sort(np.array(values, float))
    # Use a log axis if it spaces the values much more evenly, as it does 5, 10, 20 and 40.
    log_x = len(x) > 2 and x[0] > 0 and _least_gap(np.log(x)) > 1.5 * _least_gap(x)
    return {value: value for value in values}, {"ticks": _ticks(x, log_x), "log_x": bool(log_x)}


def _ticks(x: np.ndarray, log_x: bool) -> dict[float, str]:
    """Label each of these sorted values, unless two are too close together."""
    roomy = len(x) < 2 or _least_gap(np.log(x) if log_x else x) > LEAST_GAP
    return {float(one): f"{one:g}" for one in x} if roomy else {}


def _least_gap(x: np.ndarray) -> float:
    return float(np.diff(x).min() / (x[-1] - x[0]))
