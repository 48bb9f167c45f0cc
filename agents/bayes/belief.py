"""A belief about each node's level: the log of the slots that it takes for a task of unit size.

A task's own log time is the level plus Gaussian noise, and now and then the level jumps.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from fog_offload_agents.kernels.compiled import kernel
from fog_offload_env.world import Floats

# About one task comes in a slot, so 0.002 slots is as good as instant, and 8,000 as good as dead.
LOWEST, SPACING, NUM_LEVELS = -6.0, 0.3, 51
HIGHEST = LOWEST + SPACING * (NUM_LEVELS - 1)
ROWS_PER_LEVEL = 4
STRAY = 1e-4  # the likelihood of a time that fits no level
PRIOR_JUMPS = 2.0


class Tables(NamedTuple):
    """A row for each log time `y`, finely spaced, and a column for each level."""

    density: Floats  # of a task's log time at y
    done: Floats  # the chance that it is at most y
    time_if_done: Floats  # the mean of the time, counting 0 beyond y
    share_done: Floats  # the mean share of the task that is done by y


@lru_cache(maxsize=8)
def tables(noise: float) -> Tables:
    levels = np.linspace(LOWEST, HIGHEST, NUM_LEVELS)
    excess = np.linspace(LOWEST, HIGHEST, (NUM_LEVELS - 1) * ROWS_PER_LEVEL + 1)[:, None] - levels
    z, skew = excess / noise, noise**2 / 2
    return Tables(
        np.exp(-(z**2) / 2) + STRAY,
        ndtr(z),
        np.exp(levels + skew) * ndtr(z - noise),
        ndtr(z) + np.exp(excess + skew) * ndtr(-z - noise),
    )


class Beliefs(NamedTuple):
    tables: Tables
    novelty: float  # the share of jumps that go to a level where the node has not been
    level: Floats  # for each node, the probability of each level
    visited: Floats  # the highest probability that each level has had
    destination: Floats  # the distribution of the level after a jump
    staleness: Floats  # the probability of a jump since the node was last observed
    jumps: Floats  # one value: the estimated number of jumps so far, at all nodes


def start_beliefs(num_nodes: int, noise: float, novelty: float) -> Beliefs:
    uniform = np.full((num_nodes, NUM_LEVELS), 1 / NUM_LEVELS)
    return Beliefs(
        tables(noise),
        novelty,
        uniform,
        np.zeros_like(uniform),
        uniform.copy(),
        np.zeros(num_nodes),
        np.zeros(1),
    )


@kernel
def clipped_log(time: float) -> float:
    return min(max(math.log(max(time, 1e-300)), LOWEST), HIGHEST)


@kernel
def row_of(log_time: float) -> int:
    return int((log_time - LOWEST) * (ROWS_PER_LEVEL / SPACING) + 0.5)


@kernel
def jump_chance(beliefs: Beliefs, prior: float, slot: int) -> float:
    """Return the probability of a jump per node and slot, from the prior and the jumps seen."""
    if prior == 0:
        return 0.0
    rate: float = (PRIOR_JUMPS + beliefs.jumps[0]) / (
        PRIOR_JUMPS / prior + slot * len(beliefs.level)
    )
    return min(rate, 1.0)


@kernel
def age(beliefs: Beliefs, node: int, chance: float) -> None:
    """Update an unobserved node's belief for a jump that has the probability `chance`."""
    level, destination = beliefs.level[node], beliefs.destination[node]
    for place in range(NUM_LEVELS):
        level[place] += chance * (destination[place] - level[place])
    beliefs.staleness[node] += chance * (1 - beliefs.staleness[node])


@kernel
def see_time(beliefs: Beliefs, node: int, log_time: float, at_least: bool) -> None:
    """Apply Bayes' rule to one task's log time, or to a lower bound on it."""
    level, row = beliefs.level[node], row_of(log_time)
    density, done = beliefs.tables.density[row], beliefs.tables.done[row]
    total = after_jump = 0.0
    for place in range(NUM_LEVELS):
        likelihood = 1 - done[place] + STRAY if at_least else density[place]
        level[place] *= likelihood
        total += level[place]
        after_jump += likelihood * beliefs.destination[node, place]
    beliefs.jumps[0] += beliefs.staleness[node] * after_jump / total
    _settle(beliefs, node, total)


@kernel
def see_shift(beliefs: Beliefs, node: int, change: float) -> None:
    """Move the belief by a change in the log time of one and the same task."""
    level, steps = beliefs.level[node], round(change / SPACING)
    total = 0.0
    for turn in range(NUM_LEVELS):
        place = NUM_LEVELS - 1 - turn if steps > 0 else turn
        source = place - steps
        level[place] = level[source] if 0 <= source < NUM_LEVELS else 0.0
        total += level[place]
    beliefs.jumps[0] += 1
    _settle(beliefs, node, total)


@kernel
def _settle(beliefs: Beliefs, node: int, total: float) -> None:
    """Normalise the belief, and make the node's other known levels the likely jump targets."""
    level, visited = beliefs.level[node], beliefs.visited[node]
    destination = beliefs.destination[node]
    # A floor keeps a ruled-out level able to return, and the sums clear of subnormal numbers.
    scale, peak = 1 / (total + NUM_LEVELS * 1e-30), 0.0
    for place in range(NUM_LEVELS):
        level[place] = (level[place] + 1e-30) * scale
        peak = max(peak, level[place])
    total = 0.0
    for place in range(NUM_LEVELS):
        visited[place] = max(visited[place], level[place])
        destination[place] = (
            visited[place] * (1 - level[place] / peak) + beliefs.novelty / NUM_LEVELS
        )
        total += destination[place]
    for place in range(NUM_LEVELS):
        destination[place] /= total
    beliefs.staleness[node] = 0.0


@kernel
def mean_level(level: Floats) -> float:
    mean = 0.0
    for place in range(NUM_LEVELS):
        mean += level[place] * place
    return LOWEST + SPACING * mean


@kernel
def typical_time(beliefs: Beliefs, node: int) -> float:
    """Return the time at the mean level. Unlike the mean time, it is robust to a long tail."""
    return math.exp(mean_level(beliefs.level[node]))


@kernel
def outlook(beliefs: Beliefs, node: int, log_time: float) -> tuple[float, float, float]:
    """Return the means of the tables' `done`, `time_if_done` and `share_done` at a log time."""
    level, row, known = beliefs.level[node], row_of(log_time), beliefs.tables
    done = time = share = 0.0
    for place in range(NUM_LEVELS):
        done += level[place] * known.done[row, place]
        time += level[place] * known.time_if_done[row, place]
        share += level[place] * known.share_done[row, place]
    return done, time, share
