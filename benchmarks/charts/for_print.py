"""Drawing a chart with Matplotlib, for one column of a paper."""

import io
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import (
    EngFormatter,
    FixedLocator,
    LogLocator,
    NullLocator,
    StrMethodFormatter,
)
from matplotlib.typing import LineStyleType

from fog_offload_benchmarks.charts.chart import Chart
from fog_offload_benchmarks.charts.curves import curve_chart
from fog_offload_benchmarks.display.plots import Style, plain_text, shortened, tidy

COLUMN_INCHES = 3.5
SETTINGS: Any = {
    "font.size": 8,
    "legend.fontsize": 7.5,
    "axes.titlesize": 8,
    "axes.linewidth": 0.6,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.8,
    "lines.markeredgewidth": 0.8,
    "grid.linewidth": 0.5,
    "savefig.bbox": "standard",
    "text.usetex": False,
    # Publishers refuse Matplotlib's default, which is Type 3 fonts.
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
}
# Each line has dashes and a marker of its own, and a dark colour, so that greyscale loses nothing.
LINES: list[tuple[str, LineStyleType, str]] = [
    ("#d55e00", (0, (5, 1.5)), "s"),
    ("#000000", "-", "o"),
    ("#0072b2", (0, (5, 1.2, 1, 1.2)), "^"),
    ("#007a5a", (0, (1, 1.2)), "D"),
    ("#aa4499", (0, (2.5, 2.5)), "v"),
    ("#666666", (0, (4, 1, 1, 1, 1, 1)), "x"),
    ("#332288", (0, (9, 2)), "P"),
    ("#997700", (0, (1, 3)), "*"),
]
PARTS = [("#332288", ""), ("#e69f00", "////"), ("#d5e8f5", "")]
ROOT_TICKS = [0, 0.01, 0.05, 0.1, 0.2, 0.3, 0.5, 1]
MARKERS_ON_A_CURVE = 6


@contextmanager
def print_settings() -> Iterator[None]:
    with plain_text(), matplotlib.rc_context(SETTINGS):
        yield


class PrintFigure(Figure):
    """A figure that is always saved with the print fonts, and shows itself in a notebook."""

    def __init__(self, height: float) -> None:
        super().__init__((COLUMN_INCHES, height), layout="constrained")

    def savefig(self, *args: Any, **keywords: Any) -> None:
        with print_settings():
            super().savefig(*args, **keywords)

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=160)
        return image.getvalue()


def print_styles(labels: Mapping[str, str], drawn: Sequence[str]) -> dict[str, Style]:
    """Give each drawn agent one style for every figure."""
    return {
        agent: Style(labels[agent], *LINES[place % len(LINES)]) for place, agent in enumerate(drawn)
    }


def draw(chart: Chart, labels: Mapping[str, str], styles: Mapping[str, Style]) -> Figure:
    """Draw a chart. `labels` must cover its agents, and so must `styles` for a line chart."""
    with print_settings():
        agents = list(chart.data["agent"].unique())
        if chart.kind == "lines":
            names = [styles[agent].label for agent in agents]
            columns = 3 if max(map(len, names)) <= 11 else 2 if max(map(len, names)) <= 21 else 1
            figure = PrintFigure(2.25 + 0.15 * -(-len(agents) // columns))
            draw_lines(axes := tidy(figure.add_subplot()), chart, styles)
        else:
            columns = len(PARTS)
            figure = PrintFigure(0.65 + 0.15 * len(agents) + 0.2 * (chart.kind == "stack"))
            axes = tidy(figure.add_subplot())
            (_draw_ranking if chart.kind == "ranking" else _draw_stack)(axes, chart)
            axes.set_yticks(range(len(agents)), [shortened(labels[one], 26) for one in agents])
            axes.set_ylim(len(agents) - 0.4, -0.6)
            axes.tick_params(axis="y", length=0)
        # Under the whole figure, where long names beside the axes cannot push it off the edge.
        place = figure.supxlabel if chart.kind == "ranking" else axes.set_xlabel
        place(textwrap.fill(chart.x_label, 52), size=8)
        axes.set_ylabel(textwrap.fill(chart.y_label, 29, max_lines=2, placeholder="…"))
        if chart.kind != "ranking":
            handles: Any = axes.lines if chart.kind == "lines" else axes.containers
            named = [one for one in handles if chart.kind == "stack" or one.get_gid()]
            figure.legend(
                named,
                [shortened(str(one.get_label()), 48) for one in named],
                loc="outside upper center",
                ncols=columns,
                frameon=False,
                handlelength=3 if chart.kind == "lines" else 1.5,
                handletextpad=0.5,
                columnspacing=1,
                labelspacing=0.25,
                borderpad=0,
            )
    return figure


def draw_lines(axes: Axes, chart: Chart, styles: Mapping[str, Style]) -> None:
    if chart.log_x:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.xaxis.set_minor_locator(NullLocator())
        if not chart.ticks and chart.data["x"].max() < 300 * chart.data["x"].min():
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    if chart.root_y:
        axes.set_yscale("function", functions=(_signed_root, lambda y: y * np.abs(y)))
        axes.yaxis.set_major_locator(FixedLocator(ROOT_TICKS))
    drawn = [agent for agent in styles if (chart.data["agent"] == agent).any()]
    for place, agent in enumerate(drawn):
        points = chart.data[chart.data["agent"] == agent]
        _draw_line(axes, chart, styles[agent], points, (place + 0.5) / len(drawn))
    if chart.data["x"].max() >= 100_000:
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    if chart.ticks:
        crowded = sum(map(len, chart.ticks.values())) > 40
        slant: Any = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
        names = [shortened(name, 20) for name in chart.ticks.values()]
        axes.set_xticks(list(chart.ticks), names, **slant)
    for line, value in (axes.axhline, chart.level), (axes.axvline, chart.event):
        if value is not None:
            line(value, color="0.4", lw=0.6, zorder=1)
    if chart.is_share:  # with few seeds, an interval runs far outside
        low, high = axes.get_ylim()
        axes.set_ylim(max(low, -0.001 if chart.root_y else -0.03), min(high, 1.03))


def _draw_line(axes: Axes, chart: Chart, style: Style, points: pd.DataFrame, phase: float) -> None:
    """`phase` staggers the markers, so that those of close curves do not hide each other."""
    x, mean, low, high = (points[name].to_numpy(float) for name in ("x", "mean", "low", "high"))
    stride = 1 if chart.has_points else max(len(x) // MARKERS_ON_A_CURVE, 1)
    joined = slice(-1 if chart.last_apart else None)
    look: Any = {"color": style.colour, "marker": style.marker or "." * (stride == 1), "mfc": "w"}
    axes.plot(
        x[joined],
        mean[joined],
        ls=style.dashes,
        markevery=(int(phase * stride), stride),
        label=style.label,
        gid="agent",
        **look,
    )
    if chart.last_apart:
        axes.plot(x[-1:], mean[-1:], **look)
    bars = slice(None if chart.has_points else -1 if chart.last_apart else len(x), None)
    axes.vlines(x[bars], low[bars], high[bars], color=style.colour, lw=0.7)
    if not chart.has_points:
        axes.fill_between(x[joined], low[joined], high[joined], fc=style.colour, alpha=0.09)


def _signed_root(values: np.ndarray) -> Any:
    return np.copysign(np.sqrt(np.abs(values)), values)


def _draw_ranking(axes: Axes, chart: Chart) -> None:
    data, rows = chart.data, np.arange(len(chart.data))
    errors = [data["mean"] - data["low"], data["high"] - data["mean"]]
    axes.errorbar(data["mean"], rows, xerr=errors, fmt="o", color="k", ms=2.5, lw=0.8, capsize=2)
    if chart.level is not None:
        axes.axvline(chart.level, color="0.4", lw=0.6, zorder=1)


def _draw_stack(axes: Axes, chart: Chart) -> None:
    agents, left = chart.data["agent"].unique(), np.zeros(chart.data["agent"].nunique())
    for (part, rows), (colour, hatch) in zip(
        chart.data.groupby("part", sort=False), PARTS, strict=False
    ):
        widths = rows.set_index("agent")["mean"].reindex(agents).to_numpy()
        look: Any = {"color": colour, "hatch": hatch, "ec": "k", "lw": 0.4, "zorder": 2}
        axes.barh(range(len(agents)), widths, 0.72, left, label=part, **look)
        left = left + widths
    axes.grid(visible=False, axis="y")


def curves_figure(
    curves: pd.DataFrame, styles: dict[str, Style], x_label: str, panels: dict[str, str]
) -> Figure:
    """Draw a panel for each curve in `panels`, with its axis label. The page has the legend."""
    figure = Figure((5.4 * len(panels), 4))  # fixed margins, which halve the drawing time
    figure.subplots_adjust(left=0.16 / len(panels), right=0.97, bottom=0.12, top=0.96, wspace=0.25)
    for place, (curve, y_label) in enumerate(panels.items(), 1):
        axes = tidy(figure.add_subplot(1, len(panels), place, xlabel=x_label, ylabel=y_label))
        draw_lines(axes, curve_chart(curves, curve), styles)
    return figure
