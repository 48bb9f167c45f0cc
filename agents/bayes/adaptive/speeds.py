"""A belief about each node's level, and a learned model of how levels change.

A level drifts as a random walk, and now and then is redrawn from the node's usual levels. The rates
of drift and of redraws are learned by gradient ascent on the likelihood. The filter keeps those
gradients beside each belief.
"""

import math
from typing import NamedTuple

import numpy as np

from fog_offload_agents.bayes.adaptive import task_times
from fog_offload_agents.bayes.adaptive.task_times import TaskTimes
from fog_offload_agents.bayes.belief import HIGHEST, LOWEST, NUM_LEVELS, SPACING, mean_level, row_of
from fog_offload_agents.kernels.compiled import kernel
from fog_offload_env.world import Floats, Records

JUMPS, DRIFT = range(2)
# Redraws in a slot, and the variance that drift adds in one. `information` is the sum of the
# squared gradients, by which the steps shrink.
RATE = np.dtype([("rate", "f8"), ("least", "f8"), ("information", "f8")])
FIRST_RATES, LEAST_RATES = (3e-3, 2e-4), (1e-6, 1e-6)  # per task, not per slot
MOST_RATE = 0.3
PRIOR_INFORMATION, FORGETTING, LARGEST_GRADIENT = 1.25, 0.001, 3.0
OTHERS_WEIGHT = 0.75  # of all nodes in a node's usual levels; each of its own redraws weighs 1
ANYWHERE = 0.005  # the share of redraws that may go to any level
MOST_BLURS = 20
EDGE = 1.5  # the noise is not learned from nodes this near to an end of the grid of levels

NODE = np.dtype(
    [
        ("aged", "f8"),  # the instant that the belief is about
        ("seen", "f8"),  # when a task was last observed there, or -1
        ("offset", "f8"),  # the part of the level's shift that is less than one grid step
        ("mean", "f8"),  # of the level
    ]
)
PROGRESS = np.dtype([("tasks", "i8"), ("next_refit", "i8")])


class Speeds(NamedTuple):
    learns_times: bool
    learns_rates: bool
    times: TaskTimes
    rates: Records
    nodes: Records
    level: Floats  # a row of chances for each node
    gradients: Floats  # of each of those rows, by the log of each rate
    visits: Floats  # how many of a node's redraws went to each level
    usual: Floats  # the distribution of each node's next redraw
    spare: Floats  # scratch space
    progress: Records


def start_speeds(
    num_nodes: int, arrival_rate: float, learns_times: bool, learns_rates: bool
) -> Speeds:
    rates, nodes = np.zeros(2, RATE), np.zeros(num_nodes, NODE)
    rates["rate"] = np.minimum(np.multiply(FIRST_RATES, arrival_rate), MOST_RATE)
    rates["least"] = np.multiply(LEAST_RATES, arrival_rate)
    rates["information"] = PRIOR_INFORMATION
    nodes["seen"], nodes["mean"] = -1, 1.0
    # A task takes a few slots, give or take a factor of ten.
    prior = np.exp(-((np.linspace(LOWEST, HIGHEST, NUM_LEVELS) - 1) ** 2) / 8)
    level = np.tile(prior / prior.sum(), (num_nodes, 1))
    return Speeds(
        learns_times,
        learns_rates,
        task_times.start_task_times(),
        rates,
        nodes,
        level,
        np.zeros((num_nodes, 2, NUM_LEVELS)),
        np.zeros_like(level),
        level.copy(),
        np.zeros(NUM_LEVELS),
        np.array([(0, 3)], PROGRESS),
    )


@kernel
def _blur(row: Floats, before: Floats, share: float) -> None:
    """Move a share of each value to each of its neighbours, and keep the old ones in `before`."""
    for place in range(NUM_LEVELS):
        before[place] = row[place]
    row[0] += share * (before[1] - before[0])
    row[NUM_LEVELS - 1] += share * (before[NUM_LEVELS - 2] - before[NUM_LEVELS - 1])
    for place in range(1, NUM_LEVELS - 1):
        row[place] += share * (before[place - 1] + before[place + 1] - 2 * before[place])


@kernel.out_of_line
def age(speeds: Speeds, index: int, now: float) -> None:
    """Allow for the drift and the jumps up to an instant."""
    node, level, usual = speeds.nodes[index], speeds.level[index], speeds.usual[index]
    slots, node["aged"] = now - node["aged"], max(now, node["aged"])
    if slots <= 0 or node["seen"] < 0:
        return
    by_jumps, by_drift = speeds.gradients[index, JUMPS], speeds.gradients[index, DRIFT]
    spread = speeds.rates[DRIFT]["rate"] * slots / (2 * SPACING**2)
    blurs = int(min(4 * spread + 1, MOST_BLURS))
    share = min(spread / blurs, 0.25)
    for _ in range(blurs):
        _blur(by_jumps, speeds.spare, share)
        _blur(by_drift, speeds.spare, share)
        _blur(level, speeds.spare, share)
        for place in range(NUM_LEVELS):
            by_drift[place] += level[place] - speeds.spare[place]
    redraws = speeds.rates[JUMPS]["rate"] * slots
    kept = math.exp(-redraws)
    for place in range(NUM_LEVELS):
        pull = usual[place] - level[place]
        by_jumps[place] = kept * (by_jumps[place] + redraws * pull)
        by_drift[place] *= kept
        level[place] = usual[place] - kept * pull
    node["mean"] = mean_level(level)


@kernel.out_of_line
def see_time(
    speeds: Speeds, index: int, log_time: float, clues: Floats, at_least: bool, now: float
) -> None:
    """Apply Bayes' rule to a task's log time, or to a lower bound on it, and learn from it."""
    age(speeds, index, now)
    node, times, progress = speeds.nodes[index], speeds.times, speeds.progress[0]
    level, gradients, likelihood = speeds.level[index], speeds.gradients[index], speeds.spare
    log_time -= node["offset"] + task_times.foreseen(times, clues)
    # Times beyond the grid pile up at its edge, where they would pass for an absence of noise.
    teaches = speeds.learns_times and LOWEST + EDGE < node["mean"] < HIGHEST - EDGE
    teaches = teaches and LOWEST < log_time < HIGHEST
    log_time = min(max(log_time, LOWEST), HIGHEST)
    row = row_of(log_time)
    total = by_jumps = by_drift = square = 0.0
    for place in range(NUM_LEVELS):
        likelihood[place] = chance = task_times.likelihood(times, row, place, at_least)
        total += level[place] * chance
        by_jumps += gradients[JUMPS, place] * chance
        by_drift += gradients[DRIFT, place] * chance
        square += level[place] * (LOWEST + SPACING * place - node["mean"]) ** 2
    by_jumps, by_drift, scale = by_jumps / total, by_drift / total, 1 / total

    progress["tasks"] += 1
    # Later tasks weigh more, since the first were read through a poor guess at the noise.
    weight = min(progress["tasks"] / 50, 1.0) * (1 + progress["tasks"] / 300)
    if teaches and at_least:
        task_times.count_overrun(times, row, level, weight * scale)
    unseen = now - node["seen"] if node["seen"] >= 0 else 0.0
    redrawn = -math.expm1(-speeds.rates[JUMPS]["rate"] * max(unseen, 0.0))
    for place in range(NUM_LEVELS):
        ratio = likelihood[place] * scale
        level[place] = level[place] * ratio + 1e-30  # which keeps it clear of subnormal numbers
        gradients[JUMPS, place] = gradients[JUMPS, place] * ratio - by_jumps * level[place]
        gradients[DRIFT, place] = gradients[DRIFT, place] * ratio - by_drift * level[place]
        speeds.visits[index, place] += redrawn * level[place]
    if teaches and not at_least:
        task_times.count_time(times, row, progress["tasks"] % 2, level, weight)
        if square < 0.3:  # or the surprise may be the node's as well as the task's
            task_times.learn_clues(times, clues, log_time - node["mean"])
    if speeds.learns_rates:
        _climb(speeds.rates[JUMPS], by_jumps)
        _climb(speeds.rates[DRIFT], by_drift)
    node["seen"], node["mean"] = max(now, node["seen"], 0.0), mean_level(level)
    if progress["tasks"] >= progress["next_refit"]:
        progress["next_refit"] += min(3 + progress["tasks"] // 8, 200)
        task_times.refit(times)
        _refit_usual_levels(speeds)


@kernel
def _climb(rate: np.void, gradient: float) -> None:
    gradient = min(max(gradient, -LARGEST_GRADIENT), LARGEST_GRADIENT)
    rate["information"] += gradient**2 - FORGETTING * (rate["information"] - PRIOR_INFORMATION)
    moved = rate["rate"] * math.exp(gradient / rate["information"])
    rate["rate"] = min(max(moved, rate["least"]), MOST_RATE)


@kernel.out_of_line
def _refit_usual_levels(speeds: Speeds) -> None:
    """Mix each node's own past levels with those of all nodes. An unseen node gets the latter."""
    pool, total = speeds.spare, 0.0
    pool[:] = 0.0
    for index in range(len(speeds.nodes)):
        for place in range(NUM_LEVELS if speeds.nodes[index]["seen"] >= 0 else 0):
            pool[place] += speeds.level[index, place] + speeds.visits[index, place]
            total += speeds.level[index, place] + speeds.visits[index, place]
    anywhere = ANYWHERE + 1 / (2 + total)
    for place in range(NUM_LEVELS):
        pool[place] = (1 - anywhere) * pool[place] / total + anywhere / NUM_LEVELS
    for index in range(len(speeds.nodes)):
        node, visits, total = speeds.nodes[index], speeds.visits[index], OTHERS_WEIGHT
        for place in range(NUM_LEVELS):
            total += visits[place]
        for place in range(NUM_LEVELS):
            speeds.usual[index, place] = (visits[place] + OTHERS_WEIGHT * pool[place]) / total
        if node["seen"] < 0:
            for place in range(NUM_LEVELS):
                speeds.level[index, place] = pool[place]
            node["mean"] = mean_level(pool)


@kernel.out_of_line
def see_shift(speeds: Speeds, index: int, change: float) -> None:
    """Move the belief by a change in the log time of one and the same task."""
    node, level, moved = speeds.nodes[index], speeds.level[index], speeds.spare
    steps = round((node["offset"] + change) / SPACING)
    node["offset"] += change - steps * SPACING
    if steps:
        moved[:] = 0.0
        for place in range(NUM_LEVELS):
            moved[min(max(place + steps, 0), NUM_LEVELS - 1)] += level[place]
        for place in range(NUM_LEVELS):
            level[place] = moved[place]
        speeds.gradients[index] = 0.0
        node["mean"] = mean_level(level)
