"""The measures of Agarwal et al. (2021), with intervals that respect the pairing by world.

Each takes an array of scores indexed by run, seed and scenario. A seed's scores in all the
scenarios together count as one sample. `explicit` tells which scenarios are explicit worlds, each
of which is one sample too.
"""

from typing import Any

import numpy as np
from scipy.special import ndtri, stdtrit

from fog_offload_benchmarks.statistics.intervals import (
    ERROR,
    Estimate,
    difference,
    error_of_explicit_worlds,
    mean_of,
    over_tables,
)

ALL_DRAWN = np.zeros(1, bool)


def interquartile_mean(
    scores: np.ndarray,
    anchors: tuple[np.ndarray, np.ndarray] | None = None,
    explicit: np.ndarray = ALL_DRAWN,
) -> Estimate:
    """Return the mean of the middle half of all scores, with Tukey and McLaughlin's interval.

    If the scores were rescaled between two agents, `anchors` holds the scores of the agent at 0 and
    of the agent at 1, by seed and scenario. The interval then includes the error of that scale.
    """
    ordered, cut = np.sort(scores, axis=None), scores.size // 4
    middle = ordered[cut : scores.size - cut]
    winsorised = scores.clip(middle[0], middle[-1])
    influence = winsorised.mean(axis=2) * scores.size / len(middle)
    seeds, remainder = scores.shape[1], 0.0
    if anchors:
        # The correction below is linear, and may cancel most of the variance. What it misses is
        # a product of two errors, which shrinks as 1 / seeds. The 2 was chosen on real episodes.
        remainder = 2 * mean_of(influence).errors[0][0] / seeds
        # When an anchor rises by chance, it lowers the scores that are near it.
        kept = (winsorised == scores) / np.count_nonzero(winsorised == scores)
        near_one, near_zero = ((kept * part).sum(axis=(0, 1)) for part in (scores, 1 - scores))
        influence = influence - anchors[0] @ near_zero - anchors[1] @ near_one
    (variance, _), *of_runs = mean_of(influence).errors
    errors = [(variance + remainder, _trimmed_freedom(seeds)), *of_runs]
    if explicit.any():
        by_scenario = winsorised.mean(axis=(0, 1)) * scores.size / len(middle)
        variance, _ = error_of_explicit_worlds(by_scenario, explicit)
        errors.append((variance, _trimmed_freedom(explicit.sum())))
    return Estimate(middle.mean(), errors)


def _trimmed_freedom(samples: int) -> int:
    return samples - 2 * (samples // 4) - 1


def improvement(
    scores: np.ndarray, reference: np.ndarray, explicit: np.ndarray = ALL_DRAWN
) -> tuple[float, float, float]:
    """Return the chance that a run beats one of the reference on the same world, and its bounds.

    A tie counts as half a win.
    """
    if scores is reference:
        return 0.5, 0.5, 0.5
    own, theirs = np.zeros(scores.shape[:2]), np.zeros(reference.shape[:2])
    for run, table in enumerate(scores):
        wins = (1 + np.sign(table - reference).mean(axis=2)) / 2
        own[run] = wins.mean(axis=0)
        theirs += wins / len(scores)
    share, low, high = _with_bounds(over_tables(own.mean(axis=0), own, theirs), explicit)
    if len(scores) == len(reference) == 1:
        return share, low, high
    shift = _margin_of_runs(difference(scores.mean(axis=2), reference.mean(axis=2)))
    worse, better = (
        np.mean([(1 + np.sign(table + by - reference).mean()) / 2 for table in scores])
        for by in (-shift, shift)
    )
    return share, min(low, float(worse)), max(high, float(better))


def profile(
    scores: np.ndarray, levels: np.ndarray, explicit: np.ndarray = ALL_DRAWN
) -> tuple[Any, Any, Any]:
    """Return the share of the scores that lie above each level, and its bounds."""
    shares = (scores[..., None] > levels).mean(axis=2, dtype=float)
    share, low, high = _with_bounds(mean_of(shares), explicit)
    if len(scores) == 1:
        return share, low, high
    shift, ordered = _margin_of_runs(mean_of(scores.mean(axis=2))), np.sort(scores, axis=None)
    worse, better = (
        1 - np.searchsorted(ordered, levels + by, "right") / scores.size for by in (shift, -shift)
    )
    return share, np.minimum(low, worse), np.maximum(high, better)


def _margin_of_runs(estimate: Estimate) -> float:
    """Return how far all the scores might shift with different training runs.

    If a few runs all win, their wins show no variance, although their scores may show that another
    run could lose. So the interval of a share is widened to include the shares that result from
    shifting the scores by this margin. The significance level is stricter than usual because so few
    runs estimate their own spread poorly. Simulation supports this choice.
    """
    return float(Estimate(estimate.mean, estimate.errors[1:]).margin(ERROR / 4))


def _with_bounds(estimate: Estimate, explicit: np.ndarray) -> tuple[Any, Any, Any]:
    """Return a share with Wilson's interval, using the effective sample size of the estimate.

    Unlike Student's interval, it stays between 0 and 1, and its width is not zero when the agent
    wins on every world.
    """
    share, freedom = estimate.mean, estimate.errors[0][1]
    spread = np.maximum(share * (1 - share), 1e-12)
    # If there is no variance to estimate it from, count each world as one trial.
    as_tosses = stdtrit(freedom, 1 - ERROR / 2) ** 2 / max(freedom, 1) * np.mean(~explicit)
    weight = np.where(estimate.margin() > 1e-9, estimate.margin() ** 2 / spread, as_tosses)
    if explicit.any():
        # They add at most the variance of one trial for each scenario. One alone has no interval.
        weight += ndtri(ERROR / 2) ** 2 / len(explicit) if explicit.sum() > 1 else np.nan
    centre, half = share + weight / 2, np.sqrt(weight * spread + weight**2 / 4)
    low, high = np.clip(np.array([centre - half, centre + half]) / (1 + weight), 0, 1)
    return share, low, high
