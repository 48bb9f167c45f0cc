"""Drawing a chart with Matplotlib, for one column of a paper."""

import io
import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import cycle
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.typing import LineStyleType

from fog_offload_benchmarks.charts.chart import Chart
from fog_offload_benchmarks.charts.lines import draw_lines
from fog_offload_benchmarks.display.plots import Style, plain_text, shortened_apart, tidy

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
LINES: list[tuple[LineStyleType, str]] = [
    ((0, (5, 1.5)), "s"),
    ("-", "o"),
    ((0, (5, 1.2, 1, 1.2)), "^"),
    ((0, (1, 1.2)), "D"),
    ((0, (2.5, 2.5)), "v"),
    ((0, (4, 1, 1, 1, 1, 1)), "x"),
    ((0, (9, 2)), "P"),
    ((0, (1, 3)), "*"),
]
PARTS = [("#332288", ""), ("#e69f00", "////"), ("#d5e8f5", "")]
LEGEND: Any = {
    "loc": "outside upper center",
    "frameon": False,
    "handletextpad": 0.5,
    "columnspacing": 1,
    "labelspacing": 0.25,
    "borderpad": 0,
}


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


def print_styles(styles: Mapping[str, Style], drawn: Sequence[str]) -> dict[str, Style]:
    """Give each drawn agent dashes and a marker of its own, so that greyscale loses nothing."""
    return {
        agent: styles[agent]._replace(dashes=dashes, marker=marker)
        for agent, (dashes, marker) in zip(drawn, cycle(LINES))
    }


def draw(chart: Chart, labels: Mapping[str, str], styles: Mapping[str, Style]) -> Figure:
    """Draw a chart. `labels` must cover its agents, and so must `styles` for a line chart."""
    agents = [labels[agent] for agent in chart.data["agent"].unique()]
    chart = chart._replace(
        x_label=textwrap.fill(chart.x_label, 52, break_on_hyphens=False),
        y_label=textwrap.fill(
            chart.y_label, 29, break_on_hyphens=False, max_lines=2, placeholder="…"
        ),
    )
    with print_settings():
        if chart.kind == "lines":
            longest = max(map(len, agents))
            columns = 3 if longest <= 11 else 2 if longest <= 21 else 1
            figure = PrintFigure(2.25 + 0.15 * math.ceil(len(agents) / columns))
            return draw_lines(figure, chart, styles, ncols=columns, handlelength=3, **LEGEND)
        return _ranking(chart, agents) if chart.kind == "ranking" else _stack(chart, agents)


def _rows(figure: Figure, labels: list[str]) -> Axes:
    axes = tidy(figure.add_subplot(ylim=(len(labels) - 0.4, -0.6)))
    axes.set_yticks(range(len(labels)), shortened_apart(labels, 26))
    axes.tick_params(axis="y", length=0)
    return axes


def _ranking(chart: Chart, labels: list[str]) -> Figure:
    figure, data = PrintFigure(0.65 + 0.15 * len(labels)), chart.data
    axes, rows = _rows(figure, labels), np.arange(len(data))
    errors = np.array([data["mean"] - data["low"], data["high"] - data["mean"]])
    axes.errorbar(data["mean"], rows, xerr=errors, fmt="o", color="k", ms=2.5, lw=0.8, capsize=2)
    if chart.metric:  # whose numbers may be long
        axes.locator_params(axis="x", nbins=4)
    if chart.level is not None:
        axes.axvline(chart.level, color="0.4", lw=0.6, zorder=1)
    # Under the whole figure, where long names beside the axes cannot push it off the edge.
    figure.supxlabel(chart.x_label, size=8)
    return figure


def _stack(chart: Chart, labels: list[str]) -> Figure:
    figure, agents = PrintFigure(0.85 + 0.15 * len(labels)), chart.data["agent"].unique()
    axes, left = _rows(figure, labels), np.zeros(len(agents))
    for (part, rows), (colour, hatch) in zip(
        chart.data.groupby("part", sort=False), PARTS, strict=False
    ):
        widths = rows.set_index("agent")["mean"].reindex(agents).to_numpy()
        look: Any = {"color": colour, "hatch": hatch, "ec": "k", "lw": 0.4, "zorder": 2}
        axes.barh(range(len(agents)), widths, 0.72, left, label=part, **look)
        left = left + widths
    axes.grid(visible=False, axis="y")
    axes.set_xlabel(chart.x_label)
    figure.legend(ncols=len(PARTS), handlelength=1.5, **LEGEND)
    return figure
