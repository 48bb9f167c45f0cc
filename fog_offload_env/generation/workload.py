"""Drawing tasks' sizes and complexities."""

import numpy as np

from fog_offload_env.generation.stream import Stream
from fog_offload_env.settings import Settings
from fog_offload_env.world import NO_FLOATS, NO_INTEGERS, Floats, Integers

Bounds = tuple[float, float] | Floats  # the low and the high end, for all tasks or for each


def draw_windows(settings: Settings, slots: np.ndarray, rng: Stream) -> Floats:
    """Return the lowest quantile that each task can draw: a row for size, a row for complexity.

    Both are redrawn at each task in `slots`, which lists the first task after each breakpoint.
    """
    starts = rng.uniform(0, 1 - settings.task_window, (2, len(slots) + 1))
    return starts.repeat(np.diff(slots, prepend=0, append=settings.num_tasks), axis=1)


def draw_classes(settings: Settings, rng: Stream, count: int) -> Integers:
    edges = np.cumsum([one.share for one in settings.task_classes])
    classes: Integers = np.searchsorted(edges / edges[-1], rng.random(count), "right")
    return classes


def deadlines_of(settings: Settings, classes: Integers) -> Floats:
    if not any(one.deadline for one in settings.classes or ()):
        return NO_FLOATS
    return np.array([one.deadline for one in settings.task_classes])[classes]


def draw_sizes(
    settings: Settings,
    rng: Stream,
    count: int,
    windows: Floats | None = None,
    classes: Integers = NO_INTEGERS,
) -> Floats:
    bounds = _bounds(settings.size_range, [one.sizes for one in settings.task_classes], classes)
    return _within(settings, rng, bounds, settings.size_tail, count, windows)


def draw_complexities(
    settings: Settings,
    rng: Stream,
    count: int,
    windows: Floats | None = None,
    classes: Integers = NO_INTEGERS,
) -> Floats:
    ranges = [one.complexities for one in settings.task_classes]
    bounds = _bounds(settings.complexity_range, ranges, classes)
    return _within(settings, rng, bounds, settings.complexity_tail, count, windows)


def _bounds(usual: Bounds, of_each_class: list[tuple[float, float]], classes: Integers) -> Bounds:
    return np.array(of_each_class)[classes].T if len(classes) else usual


def _within(
    settings: Settings,
    rng: Stream,
    bounds: Bounds,
    tail: float | None,
    count: int,
    windows: Floats | None,
) -> Floats:
    """Draw uniformly, or from the bounded Pareto distribution if there is a tail."""
    low, high = bounds
    values: Floats = rng.random(count)  # and scaled in place, which is quicker than `uniform`
    if windows is not None:
        values = windows + settings.task_window * values
    if tail is not None:
        values = low * (1 - values * (1 - (low / high) ** tail)) ** (-1 / tail)
        return values.clip(low, high)
    values *= high - low
    values += low
    return values
