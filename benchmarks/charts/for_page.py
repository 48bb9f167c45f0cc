"""A chart as the JSON data from which the report's script draws it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fog_offload_benchmarks.charts.chart import Chart
from fog_offload_benchmarks.display.plots import shortened_apart
from fog_offload_env.world import Floats

MOST_POINTS = 250  # per line; a screen cannot show more detail
ROUGH_DIGITS, ALL_DIGITS = 4, 14  # of a line's largest value


def page_data(chart: Chart, numbers: Mapping[str, int]) -> dict[str, Any]:
    """Return a chart as JSON data. `numbers` maps each agent to its index on the page."""
    data, series = chart.data, []
    mean, low, high = (data[name].to_numpy(float) for name in ("mean", "low", "high"))
    x = data["x"].to_numpy(float) if "x" in data else np.zeros(len(data))
    digits = ROUGH_DIGITS if chart.is_rough else ALL_DIGITS
    owners, agents = pd.factorize(data["agent"])
    for owner, agent in enumerate(agents):
        own = np.flatnonzero(owners == owner)
        if len(own) > MOST_POINTS:
            own = own[[*np.linspace(0, len(own) - 2, MOST_POINTS - 1).astype(int), -1]]
        values = np.array([mean[own], mean[own] - low[own], high[own] - mean[own]])
        packed = {"x": _packed(x[None, own], digits + 1), "y": _packed(values, digits)}
        series.append({"agent": numbers[str(agent)], **packed})
    options = chart._asdict()
    for name in "name", "caption", "data", "metric", "short_x", "axes", "panels", "is_rough":
        del options[name]
    parts = list(data["part"].unique()) if "part" in data else []
    names = list(chart.ticks.values())
    ticks = list(zip(chart.ticks, names, shortened_apart(names, 14), strict=True))
    return options | {"ticks": ticks, "parts": parts, "packed": series}


def _packed(rows: Floats, digits: int) -> list[Any]:
    """Return a power of ten, and each row as its steps in that unit, which compress well.

    A missing value is None, and the step after it is counted from 0.
    """
    is_known = np.isfinite(rows)
    rows = np.where(is_known, rows, 0)
    power = int(np.floor(np.log10(np.abs(rows).max() or 1))) + 1 - digits
    steps = np.rint(rows / 10.0**power).astype(np.int64)
    steps[:, 1:] -= steps[:, :-1].copy()
    return [
        power,
        *(steps if is_known.all() else np.where(is_known, steps, np.array(None))).tolist(),
    ]
