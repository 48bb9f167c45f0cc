"""The plot of a scenario's traces."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fog_offload_benchmarks.display.plots import shortened, tidy
from fog_offload_benchmarks.display.user_text import printable
from fog_offload_benchmarks.trace_import.load import tasks_by_slot
from fog_offload_env.generation.trace_windows import slowest_rate
from fog_offload_env.settings import Settings
from fog_offload_env.traces.loaded import Series, TaskColumn
from fog_offload_env.traces.reading import Reading
from fog_offload_env.traces.series import SeriesFile

MAX_PANELS_OF_A_KIND = 12
MAX_POINTS = 1500
MAX_TITLE = 64
COLOURS = {"cpu": "#0072b2", "link": "#009e73", "task": "#d55e00", "arrival": "#cc79a7"}


class Panel(NamedTuple):
    kind: str
    title: str
    y_label: str
    series: Series


def traces_figure(reading: Reading, settings: Settings) -> Figure:
    """Draw each trace as the scenario uses it: in slots, after the floor and any scaling."""
    traces = reading.traces
    panels = [
        *_series_panels("cpu", reading.cpu, traces.cpu),
        *_series_panels("link", reading.links, traces.links),
    ]
    undrawn = len(traces.cpu) + len(traces.links) - len(panels)
    if file := reading.tasks:
        for column, name, y_label, bounds in (
            (file.sizes, file.source.size_column, "size (KB)", settings.size_range),
            (
                file.complexities,
                file.source.complexity_column,
                "complexity",
                settings.complexity_range,
            ),
        ):
            if column:
                title = _title("tasks", file.source.file.name, name)
                panels.append(Panel("task", title, y_label, _as_series(column, bounds)))
        if file.arrivals is not None:
            slots, counts = tasks_by_slot(file.arrivals, settings)
            title = _title("arrivals", file.source.file.name, file.source.time_column)
            panels.append(Panel("arrival", title, "tasks in a slot", _with_gaps(slots, counts)))
    across = min(len(panels), 2)
    down = -(-len(panels) // across)
    figure = Figure((12, 0.9 + 1.6 * down), layout="constrained")
    for place, panel in enumerate(panels, 1):
        axes = tidy(figure.add_subplot(down, across, place, ylabel=panel.y_label))
        _draw(axes, panel, settings)
    key = [
        "x axis: slot (task number for sizes and complexities)",
        "a grey band shows the length of an episode",
    ]
    if traces.links and not settings.slow_links:
        key.append("rates below a dashed line are raised to it")
    if undrawn:
        key.append(f"{undrawn:,} more series are not drawn")
    figure.supxlabel("; ".join(key), size="medium")
    return figure


def _series_panels(kind: str, files: list[SeriesFile], traces: tuple[Series, ...]) -> list[Panel]:
    names = [(file.source.file.name, column) for file in files for column in file.names]
    return [
        Panel(
            kind,
            _title(f"{kind} {node}", *names[node]),
            "Mbit/s" if kind == "link" else "free share" if series.relative else "CPU",
            series,
        )
        for node, series in enumerate(traces[:MAX_PANELS_OF_A_KIND])
    ]


def _title(what: str, file: str, column: object) -> str:
    name = printable(f"{file}, {column}")
    return f"{what}: {shortened(name, MAX_TITLE)}"


def _as_series(column: TaskColumn, bounds: tuple[float, float]) -> Series:
    count = len(column.values)
    return Series(np.arange(count), column.values * column.factor(bounds), count)


def _with_gaps(slots: np.ndarray, counts: np.ndarray) -> Series:
    every = np.union1d(slots, slots[:-1] + 1)
    values = np.where(np.isin(every, slots), counts[np.searchsorted(slots, every)], 0)
    return Series(every, values, int(slots[-1]) + 1)


def _draw(axes: Axes, panel: Panel, settings: Settings) -> None:
    series, colour = panel.series, COLOURS[panel.kind]
    # Each point covers the minimum and maximum of the values that it replaces, so no spike is lost.
    starts = np.arange(0, len(series.slots), -(-len(series.slots) // MAX_POINTS))
    slots = np.append(series.slots[starts], series.length)
    low, high = (ends.reduceat(series.values, starts) for ends in (np.minimum, np.maximum))
    low, high = np.append(low, low[-1]), np.append(high, high[-1])
    episode = settings.num_tasks if panel.kind == "task" else settings.expected_slots
    if episode <= series.length:
        axes.axvspan(0, episode, color="0.92")
    axes.fill_between(slots, low, high, step="post", color=colour, linewidth=0.8)
    top = 1 if series.relative else high.max()
    if panel.kind == "link" and not settings.slow_links:
        least = slowest_rate(settings)
        axes.axhline(least, color="k", ls="--", lw=1)
        top = max(top, least)
    axes.set(xlim=(0, series.length), ylim=(0, 1.08 * top or 1))
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.set_title(panel.title, loc="left", size="medium")
