"""A learned model of how a task's log time differs from its node's level.

One part can be predicted from the task's size and from the tasks just before it. The rest is noise.
A histogram of the noise is kept, so that neither its spread nor its tail has to be assumed.
"""

import math
from typing import NamedTuple

import numpy as np

from fog_offload_agents.bayes.belief import LOWEST, NUM_LEVELS, ROWS_PER_LEVEL, SPACING, row_of
from fog_offload_agents.kernels.compiled import kernel
from fog_offload_env.support.validation import MAX_CLASSES
from fog_offload_env.world import Floats, Records

MIDDLE = NUM_LEVELS - 1  # the bin of no noise
NUM_BINS = 2 * NUM_LEVELS - 1
# Like `belief.Tables`, but indexed by log time minus level. Times are shares of the time limit.
POINT = np.dtype([(name, "f8") for name in ("density", "done", "time_if_done", "share_done")])
STRAY = 1e-5  # the likelihood of a time that fits no level
PRIOR_TASKS = 20.0
LONGEST_IN_THE_MEAN = 3.0  # the deadline cuts off a task that is longer still
# Larger errors in log time are left out of the regression on the clues, and out of its centre.
WIDEST_SURPRISE = 2.2

# The clues to a task's log time: two running means of the latest surprises, its log size, and
# its class.
QUICK, SLOW, SIZE, CLASS = range(NUM_CLUES := 4)
QUICK_WEIGHT, SLOW_WEIGHT, SIZE_WEIGHT = 0.4, 0.08, 0.015
MOST_TREND = 0.9  # with weights that summed to 1, a false trend would never fade
NOISE = np.dtype([("skew", "f8"), ("centre", "f8"), ("mean_log_size", "f8")])
# What a class adds to the log time of class 0, and the tasks from which that was learned.
TASK_CLASS = np.dtype([("excess", "f8"), ("tasks", "f8")])


class TaskTimes(NamedTuple):
    counts: Floats  # of the noise, in bins as wide as the levels
    shape: Floats  # the chance of each bin
    points: Records
    noise: Records  # one NOISE. `skew` is the mean of the noise's exponential
    surprises: Floats  # the running means QUICK and SLOW
    weights: Floats  # of the clues
    squares: Floats  # each clue's sum of squares, by which the steps of its weight shrink
    classes: Records = None  # type: ignore[assignment]  # which an older pickle lacks


def start_task_times() -> TaskTimes:
    times = TaskTimes(
        np.zeros(NUM_BINS),
        np.zeros(NUM_BINS),
        np.zeros((NUM_BINS - 1) * ROWS_PER_LEVEL + 1, POINT),
        np.zeros(1, NOISE),
        np.zeros(2),
        np.zeros(3),
        np.array([15.0, 15.0, 150.0]),
        np.zeros(MAX_CLASSES, TASK_CLASS),
    )
    refit(times)
    return times


@kernel
def point_of(row: int, place: int) -> np.uint64:
    return np.uint64(row + (MIDDLE - place) * ROWS_PER_LEVEL)


@kernel
def likelihood(times: TaskTimes, row: int, place: int, at_least: bool) -> float:
    """Return the likelihood of a level, given a log time or a lower bound on one."""
    point = times.points[point_of(row, place)]
    return float(1.0001 - point["done"] if at_least else point["density"])


@kernel
def outlook(times: TaskTimes, level: Floats, log_time: float) -> tuple[float, float, float]:
    """As `belief.outlook`, with the noise that has been learned."""
    row, done, time, share = row_of(log_time), 0.0, 0.0, 0.0
    for place in range(NUM_LEVELS):
        point = times.points[point_of(row, place)]
        done += level[place] * point["done"]
        time += level[place] * point["time_if_done"]
        share += level[place] * point["share_done"]
    return done, time * math.exp(LOWEST + row * (SPACING / ROWS_PER_LEVEL)), share


@kernel.out_of_line
def refit(times: TaskTimes) -> None:
    """Work out the shape and the points from the counts."""
    shape, noise, total = times.shape, times.noise[0], 0.0
    for place in range(NUM_BINS):
        # The prior is Student's t with 9 degrees of freedom and a standard deviation of 0.8.
        prior = 0.165 * (1 + ((place - MIDDLE) * SPACING) ** 2 / 4.5) ** -5
        shape[place] = times.counts[place] + PRIOR_TASKS * prior
        total += shape[place]
    skew = centre = central = 0.0
    for place in range(NUM_BINS):
        value = (place - MIDDLE) * SPACING
        shape[place] /= total
        skew += shape[place] * math.exp(min(value, LONGEST_IN_THE_MEAN))
        if abs(value) < WIDEST_SURPRISE:
            centre, central = centre + shape[place] * value, central + shape[place]
    noise["skew"], noise["centre"] = skew, centre / central

    decay, below, time, share = math.exp(-SPACING / ROWS_PER_LEVEL), 0.0, 0.0, 0.0
    for number in range(len(times.points)):
        point, (place, rest) = times.points[number], divmod(number, ROWS_PER_LEVEL)
        height = shape[place]
        height += (shape[place + 1] - height) * rest / ROWS_PER_LEVEL if rest else 0.0
        mass = height / ROWS_PER_LEVEL
        point["density"], point["done"] = height + STRAY, min(below + mass / 2, 1.0)
        point["time_if_done"] = time * decay + mass / 2
        below, time = below + mass, time * decay + mass
    for number in range(len(times.points) - 1, -1, -1):
        point = times.points[number]
        mass = (point["density"] - STRAY) / ROWS_PER_LEVEL
        point["share_done"] = min(point["done"] + share * decay + mass / 2, 1.0)
        share = share * decay + mass


@kernel
def note_clues(times: TaskTimes, task: int, size: float, clues: Floats) -> None:
    """Write down what is known of a task as it is sent, except for its class."""
    noise, log_size = times.noise[0], math.log(size)
    noise["mean_log_size"] += max(SIZE_WEIGHT, 1 / (task + 1)) * (log_size - noise["mean_log_size"])
    clues[QUICK], clues[SLOW] = times.surprises[QUICK], times.surprises[SLOW]
    clues[SIZE] = log_size - noise["mean_log_size"]


@kernel
def class_excess(times: TaskTimes, clues: Floats) -> float:
    excess: float = times.classes[int(clues[CLASS])]["excess"]
    return excess


@kernel
def trend(times: TaskTimes, clues: Floats) -> float:
    """Return what the tasks of that moment add to their log times, whatever their sizes."""
    part: float = times.weights[QUICK] * clues[QUICK] + times.weights[SLOW] * clues[SLOW]
    return part


@kernel
def foreseen(times: TaskTimes, clues: Floats) -> float:
    part: float = trend(times, clues) + times.weights[SIZE] * clues[SIZE]
    return part + class_excess(times, clues)


@kernel
def learn_clues(times: TaskTimes, clues: Floats, excess: float) -> None:
    """Take one regression step. `excess` is a log time minus the level and the prediction."""
    error, weights = excess - times.noise[0]["centre"], times.weights
    if clues[CLASS]:
        own = times.classes[int(clues[CLASS])]
        own["tasks"] += 1
        step = max(SIZE_WEIGHT, 1 / (own["tasks"] + 2))
        own["excess"] += step * min(max(error, -WIDEST_SURPRISE), WIDEST_SURPRISE)
    if abs(error) < WIDEST_SURPRISE:  # a larger one is more likely a jump in speed
        surprise = error + trend(times, clues)
        times.surprises[QUICK] += QUICK_WEIGHT * (surprise - times.surprises[QUICK])
        times.surprises[SLOW] += SLOW_WEIGHT * (surprise - times.surprises[SLOW])
        for clue in range(len(weights)):
            times.squares[clue] += clues[clue] ** 2
            weights[clue] += error * clues[clue] / times.squares[clue]
        weights[QUICK] = min(max(weights[QUICK], 0.0), MOST_TREND)
        weights[SLOW] = min(max(weights[SLOW], 0.0), MOST_TREND - weights[QUICK])


@kernel
def count_time(times: TaskTimes, row: int, tie: int, level: Floats, weight: float) -> None:
    """Add one task to the histogram, split among the bins by the posterior of its node's level.

    `tie` is 0 or 1, and says which way to round a row that lies midway between two bins.
    """
    first = MIDDLE + min((row + ROWS_PER_LEVEL // 2 - tie) // ROWS_PER_LEVEL, MIDDLE)
    for place in range(NUM_LEVELS):
        times.counts[np.uint64(first - place)] += weight * level[place]


@kernel
def count_overrun(times: TaskTimes, row: int, level: Floats, weight: float) -> None:
    """Like `count_time`, for a task with only a lower bound on its time. `level` is the prior."""
    first, at_least = MIDDLE + row // ROWS_PER_LEVEL, 0.0
    for place in range(NUM_LEVELS - 1, -1, -1):
        at_least += level[place]
        times.counts[first - place] += weight * at_least * times.shape[first - place]
