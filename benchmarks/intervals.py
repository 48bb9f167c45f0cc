"""Means over seeds, with Student's 95% intervals."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import stdtrit


class RunningMean:
    """The mean of numbers or of equal-shaped arrays, in constant memory (Welford's method)."""

    def __init__(self, *samples: Any) -> None:
        self.count = 0
        self.mean: Any = 0.0
        self._squares: Any = 0.0
        for sample in samples:
            self.add(sample)

    def add(self, sample: Any) -> None:
        self.count += 1
        step = sample - self.mean
        self.mean = self.mean + step / self.count
        self._squares = self._squares + step * (sample - self.mean)

    @property
    def margin(self) -> Any:
        """Half the interval's width, or NaN with one sample."""
        if self.count < 2:
            return self.mean * np.nan
        freedom = self.count - 1
        return stdtrit(freedom, 0.975) * np.sqrt(self._squares / freedom / self.count)


def jackknife(statistic: Callable[[Any], float], samples: np.ndarray) -> tuple[float, float]:
    """Return a statistic of the mean row, and half its interval, by leaving out a row at a time.

    A row is a seed, so its columns stay paired. For a plain mean this is Student's interval.
    """
    count, total = len(samples), samples.sum(axis=0)
    if count < 2:
        return statistic(total), np.nan
    others = RunningMean(*(statistic((total - row) / (count - 1)) for row in samples))
    return statistic(total / count), float(others.margin * (count - 1))
