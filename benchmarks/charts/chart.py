"""The data of a figure, independent of how it is drawn."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike


class Chart(NamedTuple):
    """One figure. Its `data` has the columns `agent`, `mean`, `low` and `high`.

    A line chart also has the column `x`. A ranking has one row for each agent, and a stacked bar
    chart has one row for each agent and `part`. Matplotlib draws an agent that has no `x` as a
    level line, and one that has no `mean` as a vertical line.
    """

    name: str
    kind: Literal["lines", "ranking", "stack"]
    title: str
    caption: str
    data: pd.DataFrame
    x_label: str
    y_label: str = ""
    ticks: Mapping[float, str] = {}  # on the x axis, in place of round numbers
    log_x: bool = False
    log_y: bool = False
    root_y: bool = False
    is_share: bool = False  # so its y axis stays within 0 and 1
    has_points: bool = False  # few points, drawn with markers and error bars, not a band
    last_apart: bool = False  # no line leads to the last point
    level: float | None = None  # the value at which to draw a reference line
    event: float | None = None  # the x at which to draw a vertical line
    # The report's script does not get the rest.
    metric: str = ""  # the column of the episodes whose means it shows, if that is all it shows
    short_x: bool = False  # so 20,000 is written as 20k
    axes: Mapping[str, Any] = {}  # arguments of `Axes.set`, such as `title` and `ylim`
    panels: Sequence["Chart"] = ()  # drawn side by side, in place of the chart's own data
    is_rough: bool = False  # so the page may round each line to four digits of its largest value


def side_by_side(name: str, caption: str, panels: Sequence[Chart]) -> Chart:
    """Return a chart of several line charts. Its data starts with the column `panel`."""
    data = pd.concat({panel.name: panel.data for panel in panels}, names=["panel"])
    return Chart(name, "lines", "", caption, data.reset_index("panel"), "", panels=panels)


def series(agent: str, x: ArrayLike, mean: ArrayLike, margin: ArrayLike = np.nan) -> pd.DataFrame:
    """Return the data of one line."""
    mean, margin = np.asarray(mean), np.asarray(margin)
    bounds = {"low": mean - margin, "high": mean + margin}
    return pd.DataFrame({"agent": agent, "x": np.asarray(x), "mean": mean, **bounds})


def with_bounds(
    rows: pd.DataFrame, mean: str, margin: str, keep_gaps: bool = False, **columns: Any
) -> pd.DataFrame:
    """Return a chart's data, given the columns that hold a mean and its margin of error.

    Rows with no mean are dropped. With `keep_gaps`, only agents with no mean at all are dropped.
    """
    middle, half = rows[mean].to_numpy(float), rows[margin].to_numpy(float)
    bounds = {"low": middle - half, "high": middle + half}
    data = pd.DataFrame({"agent": rows["agent"], **columns, "mean": middle, **bounds})
    kept: Any = ~np.isnan(middle)
    if keep_gaps:
        kept = data["agent"].isin(data["agent"][kept])
    return (data if kept.all() else data[kept]).reset_index(drop=True)
