"""Replacing parts of a drawn world with a randomly placed window of each trace."""

from collections.abc import Callable

import numpy as np

from fog_offload_env.generation.stream import Stream
from fog_offload_env.settings import Settings
from fog_offload_env.support.validation import LEAST, MOST
from fog_offload_env.traces.loaded import Series, TaskColumn, Traces, wraps
from fog_offload_env.world import (
    CHANGE,
    LINK_CHANGE,
    Floats,
    Integers,
    Records,
    World,
    by_slot,
    records_of,
)

KBIT_PER_KB = 8
DEAD_LINK = 1e-9  # Mbit/s. It stands for 0, at which a KB would take an infinite time.


def slowest_rate(settings: Settings) -> float:
    """Return the rate in Mbit/s (kbit/ms) at which the largest task takes one slot to send."""
    return KBIT_PER_KB * settings.largest_size / settings.slot_ms


def task_times(settings: Settings, rng: Stream) -> Floats:
    """Return the times of the tasks that `with_traces` takes from the same stream."""
    assert settings.traces
    times = settings.traces.times_of(_task_rows(settings.traces, settings.num_tasks, rng))
    return np.asarray(times - times[0])


def _task_rows(traces: Traces, count: int, rng: Stream) -> Integers:
    return _start(traces.num_tasks, count, rng.random()) + np.arange(count)


def with_traces(world: World, traces: Traces, settings: Settings, rng: Stream) -> World:
    """Return `world`, which has no changes yet, with the traced values in place of drawn ones.

    `settings.num_tasks` is taken as the number of slots.
    """
    rows = _task_rows(traces, len(world.sizes), rng)
    count, places = settings.num_tasks, rng.random(settings.num_nodes)
    least_rate = DEAD_LINK if settings.slow_links else slowest_rate(settings)

    def tasks(column: TaskColumn, bounds: tuple[float, float]) -> Floats:
        return np.clip(
            column.values[rows % len(column.values)] * column.factor(bounds), LEAST, MOST
        )

    def speeds(node: int, series: Series, values: Floats) -> Floats:
        return np.clip(values * (world.cpu[node] if series.relative else 1), LEAST, MOST)

    def costs(node: int, series: Series, rates: Floats) -> Floats:
        return np.minimum(KBIT_PER_KB / settings.slot_ms / np.maximum(rates, least_rate), MOST)

    traced = world
    if traces.sizes:
        traced = traced._replace(sizes=tasks(traces.sizes, settings.size_range))
    if traces.complexities:
        traced = traced._replace(complexities=tasks(traces.complexities, settings.complexity_range))
    if traces.cpu:
        cpu, changes = _follow(traces.cpu, places, count, speeds, CHANGE)
        traced = traced._replace(cpu=cpu, changes=changes)
    if traces.links:
        transmission, changes = _follow(traces.links, places[:-1], count, costs, LINK_CHANGE)
        traced = traced._replace(transmission=np.append(transmission, 0.0), link_changes=changes)
    return traced


def _follow(
    traces: tuple[Series, ...],
    places: Floats,
    count: int,
    convert: Callable[[int, Series, Floats], Floats],
    record: np.dtype[np.void],
) -> tuple[Floats, Records]:
    """Return each node's value at slot 0, and the changes after it."""
    firsts, parts = np.empty(len(places)), []
    for node in range(len(places)):
        # Series that were measured together stay together, and each reuse gets its own window.
        turn, which = divmod(node, len(traces))
        slots, measured = _window(traces[which], count, places[turn])
        values = convert(node, traces[which], measured)
        moves = 1 + np.flatnonzero(np.diff(values))
        firsts[node] = values[0]
        parts.append(records_of(record, slots[moves], node, values[moves]))
    return firsts, by_slot(np.concatenate(parts))


def _window(series: Series, count: int, place: float) -> tuple[np.ndarray, Floats]:
    """Return the slots and values of `count` slots. The first is in force at slot 0."""
    start = _start(series.length, count, place)
    slots, values = series.slots, series.values
    if (laps := -(-(start + count) // series.length)) > 1:
        slots = (slots + series.length * np.arange(laps)[:, None]).ravel()
        values = np.tile(values, laps)
    first, stop = np.searchsorted(slots, [start + 1, start + count])
    return slots[first - 1 : stop] - start, values[first - 1 : stop]


def _start(length: int, count: int, place: float) -> int:
    return int(place * (length if wraps(length, count) else length - count + 1))
