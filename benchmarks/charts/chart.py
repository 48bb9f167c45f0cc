"""The data of a figure, independent of how it is drawn."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import pandas as pd


class Chart(NamedTuple):
    """One figure. Its `data` has the columns `agent`, `mean`, `low` and `high`.

    A line chart also has the column `x`. A ranking has one row for each agent, and a stacked bar
    chart has one row for each agent and `part`.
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
    root_y: bool = False
    is_share: bool = False  # so its y axis stays within 0 and 1
    has_points: bool = False  # few points, drawn with markers and error bars, not a band
    last_apart: bool = False  # no line leads to the last point
    level: float | None = None  # the value at which to draw a reference line
    event: float | None = None  # the x at which to draw a vertical line


def with_bounds(
    rows: pd.DataFrame, mean: str, margin: str, keep_gaps: bool = False, **columns: Any
) -> pd.DataFrame:
    """Return a chart's data, given the columns that hold a mean and its margin of error.

    Rows with no mean are dropped. With `keep_gaps`, only agents with no mean at all are dropped.
    """
    bounds = {"low": rows[mean] - rows[margin], "high": rows[mean] + rows[margin]}
    data = pd.DataFrame({"agent": rows["agent"], **columns, "mean": rows[mean], **bounds})
    known = data["mean"].notna()
    return data[data["agent"].isin(data["agent"][known]) if keep_gaps else known].reset_index(
        drop=True
    )
