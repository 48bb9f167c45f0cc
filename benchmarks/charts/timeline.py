"""One episode's true speeds, with a mark for each task at the node that it was sent to."""

from collections.abc import Iterator, Mapping
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

from fog_offload_benchmarks.charts.for_print import PrintFigure, print_settings
from fog_offload_benchmarks.display.plots import shortened
from fog_offload_benchmarks.episodes.episode import TIMELINE_SLOTS
from fog_offload_env.world import Records, World

NUMBERED_NODES = 20
PRINTED_SLOTS = 500  # more marks than this run together in one column
MOST_VECTOR_CELLS = 100_000
OUTCOMES = [(True, "k", -0.18, "|", "done"), (False, "#d55e00", 0.18, "x", "failed")]


def timeline_figure(world: World, choices: Records, title: str) -> Figure:
    """Draw the start of an episode at the width of the HTML page."""
    figure = Figure((11, 4))  # fixed margins, since finding them would double the drawing time
    figure.subplots_adjust(left=0.06, right=1.06, bottom=0.12, top=0.91)
    _draw(figure, world, _born_before(TIMELINE_SLOTS, choices), shortened(title), 1)
    return figure


def timeline_pictures(
    world: World, choices: Mapping[str, Records], dpi: int
) -> Iterator[tuple[str, np.ndarray]]:
    """Yield the pixels of `timeline_figure` for each title's choices, which are of one episode.

    The world is most of the drawing, so it is drawn once.
    """
    figure = timeline_figure(world, next(iter(choices.values())), "")
    figure.set_dpi(dpi)
    canvas, axes = FigureCanvasAgg(figure), figure.axes[0]
    for marks in axes.lines:
        marks.set_animated(True)
    canvas.draw()  # type: ignore[no-untyped-call]
    background = canvas.copy_from_bbox(figure.bbox)  # type: ignore[no-untyped-call]
    for title, own in choices.items():
        canvas.restore_region(background)  # type: ignore[no-untyped-call]
        for marks, points in zip(
            axes.lines, _marks(_born_before(TIMELINE_SLOTS, own)), strict=True
        ):
            marks.set_data(*points)
            axes.draw_artist(marks)
        axes.draw_artist(axes.set_title(shortened(title), loc="left"))
        yield title, np.array(canvas.buffer_rgba())  # type: ignore[no-untyped-call]


def _marks(shown: Records) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the slots and heights of the marks for each of the `OUTCOMES`."""
    for success, _, offset, _, _ in OUTCOMES:
        tasks = shown["success"] == success
        yield _births(shown)[tasks], shown["node"][tasks] + offset


def printed_timeline(world: World, choices: Records, title: str) -> Figure:
    with print_settings():
        figure = PrintFigure(2.3)
        _draw(figure, world, _born_before(PRINTED_SLOTS, choices), shortened(title, 20), 0.6)
    return figure


def timeline_data(world: World, choices: Records) -> pd.DataFrame:
    shown = _born_before(PRINTED_SLOTS, choices)
    births = _births(shown)
    speeds = _speeds(world, births[-1] + 1)[:, births]
    tasks = {"slot": births, "node": shown["node"], "success": shown["success"]}
    return pd.DataFrame(tasks | {f"cpu_{node}": row for node, row in enumerate(speeds)})


def _births(choices: Records) -> np.ndarray:
    """Return each task's birth slot. Release 0.1.0 stored none, as it had one task per slot."""
    return choices["birth"] if "birth" in (choices.dtype.names or ()) else np.arange(len(choices))


def _born_before(slot: int, choices: Records) -> Records:
    return choices[: np.searchsorted(_births(choices), slot)]


def _speeds(world: World, slots: int) -> np.ndarray:
    """Return each node's CPU in each slot, or NaN where it is out of reach."""
    changes = world.changes[world.changes["slot"] < slots]
    by_slot = np.full((slots, len(world.cpu)), np.nan)
    by_slot[0] = world.cpu
    by_slot[changes["slot"], changes["node"]] = changes["cpu"]
    speeds = pd.DataFrame(by_slot).ffill().to_numpy().T.copy()
    for slot, node, length in world.outages[world.outages["slot"] < slots].tolist():
        speeds[node, slot : slot + length] = np.nan
    return speeds


def _draw(figure: Figure, world: World, shown: Records, title: str, scale: float) -> None:
    births = _births(shown)
    speeds = _speeds(world, births[-1] + 1)
    axes = figure.add_subplot(xlabel="slot", ylabel=f"node ({len(speeds) - 1} is local)")
    starts = np.flatnonzero(np.diff(np.nan_to_num(speeds), prepend=-1).any(axis=0))
    palette = matplotlib.colormaps["Blues"](np.linspace(0, 0.5, 64))
    low, high = np.nanmin(speeds) / 1.2, np.nanmax(speeds) * 1.2
    image = axes.pcolormesh(
        np.append(starts, births[-1] + 1) - 0.5,
        np.arange(len(speeds) + 1) - 0.5,
        speeds[:, starts],
        cmap=ListedColormap(palette).with_extremes(bad="#f1dd89"),
        norm=LogNorm(low, high),
        rasterized=len(speeds) * len(starts) > MOST_VECTOR_CELLS,
    )
    image.set(edgecolor="face", lw=0.1)  # or a PDF viewer shows seams
    axes.invert_yaxis()
    for (success, colour, _, marker, label), points in zip(OUTCOMES, _marks(shown), strict=True):
        look: Any = {"ms": (5 if success else 3.5) * scale, "mew": 0.8 * scale, "label": label}
        axes.plot(*points, marker, color=colour, **look)
    axes.yaxis.set_major_locator(MaxNLocator(int(NUMBERED_NODES * scale), integer=True))
    axes.set_title(title, loc="left")
    axes.legend(
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=2,
        frameon=False,
        markerscale=2,
        borderpad=0,
        borderaxespad=0.3,
        handletextpad=0,
        columnspacing=0.5,
    )
    # Making ticks is most of the drawing time, so the bar gets only those that it labels.
    ticks = [one for one in LogLocator(subs=(1, 2, 5)).tick_values(low, high) if low <= one <= high]
    bar = figure.colorbar(image, label="true speed (CPU)", pad=0.01, ticks=ticks, format="{x:g}")
    bar.minorticks_off()
    if bar.solids:
        bar.solids.set(rasterized=False, edgecolor="face")
