"""The drawing functions of release 0.1.0, from before every line figure was a `Chart`."""

from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fog_offload_benchmarks.charts.chart import Chart, side_by_side
from fog_offload_benchmarks.charts.curves import curve_chart
from fog_offload_benchmarks.charts.lines import draw_lines
from fog_offload_benchmarks.display.plots import Style
from fog_offload_benchmarks.paper import figures
from fog_offload_benchmarks.paper.experiment import Evidence


class Plate(NamedTuple):
    caption: str
    data: pd.DataFrame
    figure: Figure


def _plate(chart: Chart) -> Plate:
    return Plate(chart.caption, figures.saved_data(chart), figures.draw(chart))


def _plate_maker(chart_maker: Callable[..., Chart]) -> Callable[..., Plate]:
    return lambda *args, **keywords: _plate(chart_maker(*args, **keywords))


latency_cdf = _plate_maker(figures.latency_cdf_chart)
success_ratio = _plate_maker(figures.success_ratio_chart)
regret = _plate_maker(figures.regret_chart)
discount = _plate_maker(figures.discount_chart)
growth = _plate_maker(figures.growth_chart)


def draw_plates(evidence: Evidence, bounds: pd.DataFrame) -> dict[str, Plate]:
    return {chart.name: _plate(chart) for chart in figures.paper_charts(evidence, bounds)}


def curves_figure(
    curves: pd.DataFrame, styles: dict[str, Style], x_label: str, panels: dict[str, str]
) -> Figure:
    charts = [
        curve_chart(curves, curve)._replace(x_label=x_label, y_label=y_label)
        for curve, y_label in panels.items()
    ]
    figure = Figure((5.4 * len(panels), 4), layout="constrained")
    return draw_lines(figure, side_by_side("curves", "", charts), styles)


def draw_band(axes: Axes, style: Style, x: Any, mean: Any, margin: Any) -> None:
    marker = "o" if len(x) == 1 else ""
    axes.plot(x, mean, color=style.colour, ls=style.dashes, marker=marker, label=style.label)
    axes.fill_between(x, mean - margin, mean + margin, fc=style.colour, alpha=0.13)
