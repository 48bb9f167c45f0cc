"""Properties of an arrival process: how long an episode lasts, and how dense bursts can be."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# A quiet period is longer than this multiple of its mean in one case out of 500,000,000.
LONGEST_SPELL = 20


class ArrivalLaw(NamedTuple):
    name: str
    rate: float
    burstiness: float
    burst_share: float
    burst_slots: float

    @property
    def levels(self) -> tuple[float, float]:
        """The rate in a burst, and the rate between bursts."""
        ratio = self.burstiness if self.name == "bursty" else 1.0
        low = self.rate / (1 + self.burst_share * (ratio - 1))
        return ratio * low, low

    @property
    def quiet_slots(self) -> float:
        """The mean time between two bursts."""
        return self.burst_slots * (1 - self.burst_share) / self.burst_share

    def slots_for(self, num_tasks: int) -> float:
        """Return the slots that these tasks take, with room for the longest quiet spell."""
        usual = num_tasks / self.rate
        return min(num_tasks / self.levels[1], usual + LONGEST_SPELL * self.quiet_slots)

    def most_within(self, slots: int) -> int:
        """Return the most tasks that are born within this many slots."""
        mean = self.levels[0] * slots
        if self.name in ("poisson", "bursty"):  # exceeded with a probability below 1e-9
            return math.ceil(mean + 6 * math.sqrt(mean) + 8)
        return slots if self.name == "bernoulli" else math.ceil(mean)


def most_within(times: NDArray[np.number], span: float) -> int:
    """Return the most of these sorted times that lie in a half-open interval of this length."""
    return int((np.searchsorted(times, times + span) - np.arange(len(times))).max(initial=0))
