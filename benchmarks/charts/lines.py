"""Drawing a line chart with Matplotlib, into a figure of any size."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, FixedLocator, LogLocator, MaxNLocator, NullFormatter

from fog_offload_benchmarks.charts.chart import Chart
from fog_offload_benchmarks.display.plots import Style, shortened_apart, tidy

ROOT_TICKS = [0, 0.01, 0.05, 0.1, 0.2, 0.3, 0.5, 1]
MARKERS_ON_A_CURVE = 6
NARROW_LOG_RANGE = 300  # within this ratio, powers of ten alone would be too few ticks


def draw_lines(figure: Figure, chart: Chart, styles: Mapping[str, Style], **legend: Any) -> Figure:
    """Draw the chart, or its panels side by side, with the agents in `styles` and in their order.

    `legend` holds arguments of `Figure.legend`. Without any, there is no legend.
    """
    panels, lines = chart.panels or [chart], dict[str, Artist]()
    for place, panel in enumerate(panels, 1):
        axes = figure.add_subplot(1, len(panels), place, xlabel=panel.x_label, ylabel=panel.y_label)
        drawn = [agent for agent in styles if (panel.data["agent"] == agent).any()]
        for order, agent in enumerate(drawn):
            points = panel.data[panel.data["agent"] == agent]
            phase = (order + 0.5) / len(drawn)
            lines[agent] = _draw_line(axes, panel, styles[agent], points, phase)
        _set_up(tidy(axes), panel)
    if legend:
        # Given the labels themselves, Matplotlib 3.9 leaves out one that starts with an underscore.
        made = figure.legend(list(lines.values()), [""] * len(lines), **{"frameon": False} | legend)
        labels = shortened_apart([styles[agent].label for agent in lines], 48)
        for text, label in zip(made.get_texts(), labels, strict=True):
            text.set_text(label)
    return figure


def _draw_line(
    axes: Axes, chart: Chart, style: Style, points: pd.DataFrame, phase: float
) -> Artist:
    """`phase` staggers the markers, so that those of close curves do not hide each other."""
    x, mean, low, high = (points[name].to_numpy(float) for name in ("x", "mean", "low", "high"))
    look: Any = {"color": style.colour, "ls": style.dashes, "label": style.label, "gid": "agent"}
    if np.isnan(x).all():
        return axes.axhline(mean[0], **look)
    if np.isnan(mean).all():
        return axes.axvline(x[0], **look)
    marker = style.marker or ("." if chart.has_points or len(x) == 1 else "")
    look |= {"marker": marker, "mfc": "w", **style.look}
    stride = 1 if chart.has_points else max(len(x) // MARKERS_ON_A_CURVE, 1)
    end = len(x) - 1 if chart.last_apart else len(x)
    (line,) = axes.plot(x[:end], mean[:end], **{"markevery": (int(phase * stride), stride)} | look)
    if chart.last_apart:
        axes.plot(x[end:], mean[end:], color=style.colour, marker=marker, mfc="w")
    first_bar = 0 if chart.has_points else end
    axes.vlines(x[first_bar:], low[first_bar:], high[first_bar:], color=style.colour, lw=0.7)
    if not chart.has_points:
        axes.fill_between(x[:end], low[:end], high[:end], fc=style.colour, alpha=0.09)
    return line


def _set_up(axes: Axes, chart: Chart) -> None:
    x = chart.data["x"]
    if chart.log_x:
        axes.set_xscale("log")
        _number_plainly(axes.xaxis, x)
        axes.minorticks_off()
    if chart.log_y:
        axes.set_yscale("log")
        _number_plainly(axes.yaxis, chart.data["mean"])
    if chart.root_y:
        axes.set_yscale("function", functions=(_signed_root, lambda y: y * np.abs(y)))
        axes.yaxis.set_major_locator(FixedLocator(ROOT_TICKS))
    if chart.short_x or x.max() >= 100_000:
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.set(**chart.axes)
    if chart.ticks:
        crowded = sum(map(len, chart.ticks.values())) > 40
        slant: Any = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
        names = shortened_apart(list(chart.ticks.values()), 20)
        axes.set_xticks(list(chart.ticks), names, **slant)
        axes.minorticks_off()
    for line, value in (axes.axhline, chart.level), (axes.axvline, chart.event):
        if value is not None:
            line(value, color="0.4", lw=0.6, zorder=1)
    if chart.is_share and not chart.log_y:  # with few seeds, an interval runs far outside
        low, high = axes.get_ylim()
        axes.set_ylim(max(low, -0.001 if chart.root_y else -0.03), min(high, 1.03))


def _number_plainly(axis: Axis, values: pd.Series) -> None:
    """Label a log axis with numbers such as 20, and not with powers of ten."""
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())
    ratio = values.max() / values[values > 0].min()
    if ratio < 3:  # which may hold no number that starts with 1, 2 or 5
        axis.set_major_locator(MaxNLocator(5))
    elif ratio < NARROW_LOG_RANGE:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))


def _signed_root(values: np.ndarray) -> Any:
    return np.copysign(np.sqrt(np.abs(values)), values)
