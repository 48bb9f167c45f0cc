"""Traces that have been read into arrays, and no longer depend on their files."""

import hashlib
import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fog_offload_env.errors import InputError
from fog_offload_env.support.arrival_law import most_within
from fog_offload_env.world import Floats

ABRUPT_FACTOR = 2


def wraps(length: int, num_tasks: int) -> bool:
    """Return whether a trace is so short that episodes must wrap around its end.

    Without wrapping, different seeds would get nearly the same window of such a trace.
    """
    return length < 2 * num_tasks


def in_mean_gaps(times: Floats) -> Floats:
    return np.asarray((times - times[0]) / (np.ptp(times) or 1) * (len(times) - 1))


class Series(NamedTuple):
    """A step function: each value holds from its slot until the next slot. The first slot is 0."""

    slots: NDArray[np.int64]
    values: Floats
    length: int
    relative: bool = False  # the values are shares of the node's drawn CPU, not absolute speeds

    @property
    def durations(self) -> NDArray[np.int64]:
        return np.diff(self.slots, append=self.length)

    @property
    def mean(self) -> float:
        return float(np.average(self.values, weights=self.durations))

    def part(self, start: int, stop: int) -> "Series":
        rows = slice(*np.searchsorted(self.slots, [start + 1, stop]) - [1, 0])
        slots = np.maximum(self.slots[rows] - start, 0)
        return self._replace(slots=slots, values=self.values[rows], length=stop - start)


class TaskColumn(NamedTuple):
    values: Floats
    relative: bool  # to be scaled so that its mean is the middle of the scenario's range
    mean: float
    largest: float

    def factor(self, bounds: tuple[float, float]) -> float:
        return sum(bounds) / 2 / self.mean if self.relative else 1.0


@dataclass(frozen=True, eq=False, repr=False)
class Traces:
    """The value of the setting `traces`. Two are equal if their numbers are."""

    cpu: tuple[Series, ...]
    links: tuple[Series, ...]  # in Mbit/s
    sizes: TaskColumn | None
    complexities: TaskColumn | None
    arrivals: Floats | None = None  # each task's time from the first, in units of the mean gap
    training_share: float = 0.0  # the leading share of each trace, hidden from evaluation seeds

    @cached_property
    def digest(self) -> str:
        content = hashlib.sha256()
        for group in self.cpu, self.links, [self.sizes or ()], [self.complexities or ()]:
            content.update(b"group")
            for part in (np.asarray(field, "<f8") for member in group for field in member):
                content.update(b"%d:" % part.size + part.tobytes())
        if self.arrivals is not None:
            content.update(b"arrivals" + self.arrivals.astype("<f8").tobytes())
        if self.training_share:
            content.update(b"training %r" % self.training_share)
        return content.hexdigest()[:16]

    @property
    def num_tasks(self) -> int:
        return len(self.sizes.values) if self.sizes else 0

    def description(self) -> dict[str, Any]:
        return {
            "cpu": len(self.cpu),
            "links": len(self.links),
            "tasks": self.num_tasks,
            "digest": self.digest,
        }

    def defaults(self) -> dict[str, Any]:
        """Return the settings that follow from the traces, unless they are given."""
        nodes = len(self.cpu) or len(self.links) + 1
        measured = len(self.cpu or self.links) > 1  # one series serves any number of nodes
        return {
            **({"num_nodes": nodes} if measured else {}),
            **({"breakpoints": 0} if self.cpu else {}),
            **({"arrivals": "trace"} if self.arrivals is not None else {}),
        }

    @cached_property
    def parts(self) -> "tuple[Traces, Traces]":
        """The part of the traces for evaluation seeds, and the part for training and tuning."""
        return (self._part(False), self._part(True)) if self.training_share else (self, self)

    def _part(self, training: bool) -> "Traces":
        def span(length: int) -> tuple[int, int]:
            if not 0 < (cut := round(self.training_share * length)) < length:
                raise InputError(
                    "A trace is too short to split into a training part and an evaluation part. "
                    "Leave out training_share, or use a longer trace."
                )
            return (0, cut) if training else (cut, length)

        cpu, links = (tuple(s.part(*span(s.length)) for s in own) for own in (self.cpu, self.links))
        rows = slice(*span(self.num_tasks)) if self.sizes else slice(0)
        # The means stay those of the whole, so that both parts are scaled alike.
        tasks = [
            one and one._replace(values=one.values[rows]) for one in (self.sizes, self.complexities)
        ]
        arrivals = None if self.arrivals is None else in_mean_gaps(self.arrivals[rows])
        return Traces(cpu, links, tasks[0], tasks[1], arrivals)

    def times_of(self, rows: NDArray[np.int64]) -> Floats:
        """Return when these tasks arrive. The trace starts again one mean gap after its end."""
        assert self.arrivals is not None
        laps, rows = np.divmod(rows, len(self.arrivals))
        times: Floats = self.arrivals[rows] + laps * len(self.arrivals)
        return times

    def most_within(self, span: float) -> int:
        """Return the largest number of tasks that arrive within `span` mean gaps."""
        return max(_most_within(part, span) for part in self.parts)

    def longest_span(self, count: int) -> float:
        """Return the longest time, in mean gaps, that `count` successive tasks take to arrive."""
        spans = []
        for part in self.parts:
            rows = np.arange(part.num_tasks)
            spans.append((part.times_of(rows + count) - part.times_of(rows)).max())
        return float(max(spans))

    def abrupt_moves(self, num_nodes: int, num_tasks: int) -> int:
        """Return how often in an episode, on average, a node's CPU halves or doubles at once."""
        rates = [
            (inside + at_seam if wraps(series.length, num_tasks) else inside) / series.length
            for series, (inside, at_seam) in zip(self.cpu, self._abrupt_counts, strict=True)
        ]
        return math.ceil(round(num_tasks * _over_nodes(rates, num_nodes), 6))

    def change_rate(self, num_nodes: int) -> float:
        """Return how many changes of CPU or link a node has in a slot, on average."""
        rates = ([len(one.slots) / one.length for one in kind] for kind in (self.cpu, self.links))
        return sum(_over_nodes(rate, num_nodes) for rate in rates) / num_nodes

    @cached_property
    def _abrupt_counts(self) -> list[tuple[int, int]]:
        """Count each CPU's abrupt moves within its trace, and from its end to its start."""
        # The margin lets 50% followed by 75% count as a halving, despite rounding.
        least = np.log(ABRUPT_FACTOR) - 1e-9
        moves = (abs(np.log(np.roll(s.values, -1) / s.values)) >= least for s in self.cpu)
        return [(int(abrupt[:-1].sum()), int(abrupt[-1])) for abrupt in moves]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Traces) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return f"Traces({', '.join(f'{key}={value}' for key, value in self.description().items())})"


@lru_cache(maxsize=8)  # since every episode asks several times
def _most_within(traces: Traces, span: float) -> int:
    assert traces.arrivals is not None
    count = len(traces.arrivals)
    laps, rest = divmod(span * (1 + 1e-9), count)  # the margin is for rounding
    return int(laps) * count + most_within(traces.times_of(np.arange(2 * count)), rest)


def _over_nodes(values: list[float], num_nodes: int) -> float:
    return float(np.resize(values, num_nodes).sum())
