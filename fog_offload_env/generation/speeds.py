"""How speeds change: at breakpoints, by drifting, and both at once."""

import math
from typing import NamedTuple

import numpy as np

from fog_offload_env.generation.stream import Stream
from fog_offload_env.settings import Settings
from fog_offload_env.support.jit import kernel
from fog_offload_env.support.validation import LEAST, MOST
from fog_offload_env.world import CHANGE, Floats, Records, records_of


class Breakpoints(NamedTuple):
    slots: np.ndarray
    nodes: np.ndarray
    levels: np.ndarray  # afterwards, how many factors of `slowdown` it is from its base CPU

    def changes(self, settings: Settings, cpu: Floats) -> Records:
        if settings.breakpoint_mode == "slow-first":
            speeds = cpu[self.nodes] / np.where(self.levels, settings.slowdown, 1.0)
        else:
            with np.errstate(over="ignore"):  # a walk has no bound of its own
                speeds = cpu[self.nodes] * settings.slowdown**self.levels
        return _changes(self.slots, self.nodes, speeds)


NO_BREAKPOINTS = Breakpoints(*np.zeros((3, 0), np.int64))


def draw_breakpoints(settings: Settings, rng: Stream) -> Breakpoints:
    slots = 1 + np.sort(rng.distinct(settings.num_tasks - 1, settings.breakpoints))
    nodes = settings.cloud + rng.integers(settings.num_nodes - settings.cloud, settings.breakpoints)
    walk = settings.breakpoint_mode == "walk"
    levels = 2 * rng.integers(2, len(nodes)) - 1 if walk else np.ones(len(nodes), int)
    _sum_by_node(nodes, levels, np.zeros(settings.num_nodes, int))
    # Except in a walk, a node's odd breakpoints slow it down and its even ones restore it.
    return Breakpoints(slots, nodes, levels if walk else levels % 2)


@kernel
def _sum_by_node(nodes: np.ndarray, steps: np.ndarray, totals: np.ndarray) -> None:
    """Turn each breakpoint's step into the sum of its own node's steps so far."""
    for place, node in enumerate(nodes):
        totals[node] += steps[place]
        steps[place] = totals[node]


def draw_drift(settings: Settings, cpu: Floats, rng: Stream) -> Records:
    """Let each log CPU follow an Ornstein-Uhlenbeck process around its base."""
    slots = np.arange(0, settings.num_tasks, settings.drift_step)
    logs = rng.normal(0, settings.drift, (len(slots), len(cpu)))
    _correlate(logs, math.exp(-settings.drift_step / settings.drift_slots))
    speeds = (cpu * np.exp(logs)).ravel()
    return _changes(slots.repeat(len(cpu)), np.tile(np.arange(len(cpu)), len(slots)), speeds)


@kernel
def _correlate(noise: Floats, kept: float) -> None:
    fresh = math.sqrt(1 - kept * kept)
    for row in range(1, noise.shape[0]):
        for node in range(noise.shape[1]):
            noise[row, node] = kept * noise[row - 1, node] + fresh * noise[row, node]


def combined(cpu: Floats, first: Records, second: Records) -> Records:
    """Merge two lists of changes, multiplying the factors that they apply to each base CPU."""
    if not (len(first) and len(second)):
        return first if len(first) else second
    both = np.concatenate([first, second])
    slots, nodes = np.divmod(np.unique(both["slot"] * len(cpu) + both["node"]), len(cpu))
    one, other = (_speeds_at(cpu, changes, slots, nodes) for changes in (first, second))
    return _changes(slots, nodes, one * (other / cpu[nodes]))


def _speeds_at(cpu: Floats, changes: Records, slots: np.ndarray, nodes: np.ndarray) -> Floats:
    span = slots.max() + 1
    changes = changes[np.argsort(changes["node"], kind="stable")]
    keys = changes["node"] * span + changes["slot"]
    rows = np.searchsorted(keys, nodes * span + slots, "right") - 1
    changed = (rows >= 0) & (changes["node"][rows] == nodes)
    speeds: Floats = np.where(changed, changes["cpu"][rows], cpu[nodes])
    return speeds


def _changes(slots: np.ndarray, nodes: np.ndarray, speeds: Floats) -> Records:
    return records_of(CHANGE, slots, nodes, speeds.clip(LEAST, MOST))
