"""One episode's true speeds, with a mark for each task at the node that it was sent to."""

from collections.abc import Iterator, Mapping
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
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


class Timeline:
    """The axes of a timeline. They take long to make, so they can show one episode after another.

    `scale` shrinks the marks and the number of ticks for a small figure.
    """

    def __init__(self, figure: Figure, scale: float = 1) -> None:
        self.figure, self._axes = figure, figure.add_subplot(xlabel="slot")
        for success, colour, _, marker, label in OUTCOMES:
            look: Any = {"ms": (5 if success else 3.5) * scale, "mew": 0.8 * scale, "label": label}
            self._axes.plot([], [], marker, color=colour, **look)
        self._axes.yaxis.set_major_locator(MaxNLocator(int(NUMBERED_NODES * scale), integer=True))
        self._axes.legend(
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
        blues = matplotlib.colormaps["Blues"](np.linspace(0, 0.5, 64))
        self._palette = ListedColormap(blues).with_extremes(bad="#f1dd89")
        colours = ScalarMappable(LogNorm(1, 2), self._palette)
        self._bar = figure.colorbar(colours, ax=self._axes, label="true speed (CPU)", pad=0.01)
        self._frames: dict[object, Any] = {}  # the pixels of the empty axes, by their limits

    def show_world(self, world: World, shown: Records) -> None:
        """Draw the speeds up to the birth of the last task that is shown."""
        slots = _births(shown)[-1] + 1
        speeds = _speeds(world, slots)
        starts = np.flatnonzero(np.diff(np.nan_to_num(speeds), prepend=-1).any(axis=0))
        low, high = np.nanmin(speeds) / 1.2, np.nanmax(speeds) * 1.2
        for earlier in self._axes.collections:
            earlier.remove()
        image = self._axes.pcolormesh(
            np.append(starts, slots) - 0.5,
            np.arange(len(speeds) + 1) - 0.5,
            speeds[:, starts],
            cmap=self._palette,
            norm=LogNorm(low, high),
            rasterized=len(speeds) * len(starts) > MOST_VECTOR_CELLS,
        )
        image.set(edgecolor="face", lw=0.1)  # or a PDF viewer shows seams
        local = len(speeds) - 1
        self._axes.set_xlim(-0.5, slots - 0.5)
        self._axes.set_ylim(local + 0.5, -0.5)
        self._axes.set_ylabel(f"node ({local} is local)")
        self._bar.update_normal(image)
        ticks = [x for x in LogLocator(subs=(1, 2, 5)).tick_values(low, high) if low <= x <= high]
        self._bar.set_ticks(ticks, labels=[f"{tick:g}" for tick in ticks])
        self._bar.minorticks_off()
        if self._bar.solids:
            self._bar.solids.set(rasterized=False, edgecolor="face")

    def show_choices(self, shown: Records, title: str) -> list[Artist]:
        """Return the parts of the figure that show them."""
        for marks, (success, _, offset, _, _) in zip(self._axes.lines, OUTCOMES, strict=True):
            tasks = shown["success"] == success
            marks.set_data(_births(shown)[tasks], shown["node"][tasks] + offset)
        return [*self._axes.lines, self._axes.set_title(title, loc="left")]

    def draw_world(self) -> None:
        """Draw it on the canvas, with no choices. Ticks are slow to draw, so they are reused."""
        canvas: Any = self.figure.canvas
        axes, limits = self._axes, self._axes.viewLim.bounds
        world = [*axes.collections, *axes.spines.values(), self._bar.ax]
        if limits not in self._frames:
            changing = [*world, *axes.lines, axes.set_title("", loc="left")]
            for part in changing:
                part.set_visible(False)
            canvas.draw()
            for part in changing:
                part.set_visible(True)
            self._frames[limits] = canvas.copy_from_bbox(self.figure.bbox)
        canvas.restore_region(self._frames[limits])
        for part in world:
            self.figure.draw_artist(part)

    def show(self, world: World, shown: Records, title: str) -> Figure:
        self.show_world(world, shown)
        self.show_choices(shown, title)
        return self.figure


def page_timeline(dpi: int | None = None) -> Timeline:
    """Return an empty timeline at the width of the HTML page."""
    figure = Figure((11, 4), dpi)  # fixed margins, since finding them would double the drawing time
    figure.subplots_adjust(left=0.06, right=1.06, bottom=0.12, top=0.91)
    FigureCanvasAgg(figure)
    return Timeline(figure)


def timeline_figure(world: World, choices: Records, title: str) -> Figure:
    """Draw the start of an episode at the width of the HTML page."""
    return page_timeline().show(world, _born_before(TIMELINE_SLOTS, choices), shortened(title))


def timeline_pictures(
    timeline: Timeline, world: World, choices: Mapping[str, Records]
) -> Iterator[tuple[str, np.ndarray]]:
    """Yield the pixels of `timeline_figure` for each title's choices, which are of one episode.

    The world is most of the drawing, so it is drawn once.
    """
    shown = {title: _born_before(TIMELINE_SLOTS, own) for title, own in choices.items()}
    timeline.show_world(world, next(iter(shown.values())))
    timeline.draw_world()
    canvas: Any = timeline.figure.canvas
    background = canvas.copy_from_bbox(timeline.figure.bbox)
    for title, own in shown.items():
        canvas.restore_region(background)
        for part in timeline.show_choices(own, shortened(title)):
            timeline.figure.draw_artist(part)
        yield title, np.array(canvas.buffer_rgba())


def printed_timeline(world: World, choices: Records, title: str) -> Figure:
    with print_settings():
        timeline = Timeline(PrintFigure(2.3), scale=0.6)
        return timeline.show(world, _born_before(PRINTED_SLOTS, choices), shortened(title, 20))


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
