"""A chart as the JSON data from which the report's script draws it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fog_offload_benchmarks.charts.chart import Chart

MOST_POINTS = 250  # per line; a screen cannot show more detail


def page_data(chart: Chart, numbers: Mapping[str, int]) -> dict[str, Any]:
    """Return a chart as JSON data. `numbers` maps each agent to its index on the page."""
    series = []
    for agent, points in chart.data.groupby("agent", sort=False):
        if len(points) > MOST_POINTS:
            kept = np.linspace(0, len(points) - 2, MOST_POINTS - 1).astype(int)
            points = points.iloc[[*kept, -1]]
        columns = {n: _rounded(points[n]) for n in ("x", "mean", "low", "high") if n in points}
        series.append({"agent": numbers[str(agent)], **columns})
    options = chart._asdict()
    for name in "name", "caption", "data", "metric", "short_x", "axes", "panels":
        del options[name]
    parts = list(chart.data["part"].unique()) if "part" in chart.data else []
    return options | {"ticks": list(chart.ticks.items()), "parts": parts, "series": series}


def _rounded(values: pd.Series) -> list[float | None]:
    digits = 10 if values.name == "x" and len(values) <= 40 else 5  # swept values stay as given
    return [float(f"{one:.{digits}g}") if np.isfinite(one) else None for one in values]
