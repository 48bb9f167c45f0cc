"""Where an episode's reward is lost: on which sizes of task, and around changes of speed."""

import math
from functools import lru_cache

import numpy as np

from fog_offload_benchmarks.measuring.tallies import tally_around, tally_breakdowns, tally_steps
from fog_offload_env.settings import Settings
from fog_offload_env.traces.loaded import ABRUPT_FACTOR
from fog_offload_env.world import Floats, Records, World

# Stored breakdowns depend on these four.
BREAKDOWNS = ["success_by_size", "reward_after_slowdown", "reward_after_recovery"]
SIZE_BINS, BINS_BEFORE, BINS_AFTER = 10, 5, 30
MOST_CHANGES = 2000  # of each kind. Beyond that, an even sample of them is as good.


def episode_breakdowns(tasks: Records, settings: Settings, world: World) -> Floats:
    """Return a row of x and a row of values, which are NaN where a bin has no tasks."""
    edges = _size_edges(settings)
    counts, totals = np.zeros((SIZE_BINS, 2)), np.zeros(len(tasks) + 1)
    tally_breakdowns(tasks, edges[1:-1], counts, totals)
    width = max(round(settings.max_latency / 4), 1)
    offsets = width * np.arange(-BINS_BEFORE, BINS_AFTER + 1)
    middles = offsets[:-1] + width / 2
    # A row for the rewards before each offset from a change, and one for the tasks.
    sums = np.zeros((2, 2, len(offsets)))
    for slots, own in zip(_abrupt_changes(settings, world), sums, strict=True):
        tally_around(slots, offsets, world.births, totals, own)
    around = sums[..., 1:] - sums[..., :-1]
    with np.errstate(invalid="ignore"):
        values = counts[:, 1] / counts.sum(axis=1), *(around[:, 0] / around[:, 1])
    x = (edges[:-1] + edges[1:]) / 2, middles, middles
    return np.concatenate([*x, *values]).reshape(2, -1)


def breakdown_names() -> np.ndarray:
    """Return the breakdown that each stored point belongs to."""
    return np.repeat(BREAKDOWNS, [SIZE_BINS, *[BINS_BEFORE + BINS_AFTER] * 2])


def _size_edges(settings: Settings) -> Floats:
    """These come from the settings, so that every seed has the same bins."""
    low, high = min(one.sizes[0] for one in settings.task_classes), settings.largest_size
    skewed = settings.size_tail is not None
    if settings.world:
        sizes = settings.world.arrays().sizes
        low, high = sizes.min(), sizes.max()
    elif settings.traces and (measured := settings.traces.sizes):
        skewed = True
        low = max(measured.values.min() * measured.factor(settings.size_range), high / 1000)
    return _spaced(low, high, skewed)


@lru_cache(maxsize=64)
def _spaced(low: float, high: float, skewed: bool) -> Floats:
    return (np.geomspace if skewed else np.linspace)(low, high, SIZE_BINS + 1)


def _abrupt_changes(settings: Settings, world: World) -> list[np.ndarray]:
    """Return the slots at which a node slows down, and those at which one speeds up."""
    steps = np.empty(len(world.changes))
    tally_steps(world.changes, world.cpu.copy(), world.num_slots, steps)
    # These may move speeds all the time. Without them, every change is a breakpoint.
    gradual = settings.drift or settings.world_function or (settings.traces and settings.traces.cpu)
    least = math.log(ABRUPT_FACTOR) - 1e-9 if gradual else 1e-9
    by_node = np.argsort(world.changes["node"], kind="stable")
    slots, steps = world.changes["slot"][by_node], steps[by_node]
    kinds = slots[steps <= -least], slots[steps >= least]
    return [own[:: len(own) // MOST_CHANGES + 1].copy() for own in kinds]
