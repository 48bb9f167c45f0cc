"""Translating seconds and the caller's sizes into the slots and KB that agents work in."""

import math
from typing import Any, NamedTuple, Self

from fog_offload_env import InputError
from fog_offload_env.scenarios import resolve_settings
from fog_offload_env.settings import Settings
from fog_offload_env.support.validation import LEAST, MAX_BURST, MAX_DEADLINE, MAX_UNDER_WAY

PAPER = Settings()
TASKS_IN_AN_EPISODE = 50_000
# A slot is the mean gap between tasks, as in the benchmark, unless a task would then take fewer or
# more slots than agents can tell apart.
LEAST_LATENCY, MOST_LATENCY = 0.05, 100.0
MOST_SHOWN_DEADLINE = 10  # in mean latencies. Trained policies have not met much longer ones.
LEAST_SIZE = 0.1  # of the mean, since even an empty request takes some time
TOLERATED_FACTOR = 3.0  # between the units in use and those that the traffic calls for
FIRST_LATENCY = 1 / 8  # of the deadline, until a task has succeeded
NEWEST_WEIGHT, LEAST_SUCCESSES = 1 / 2000, 16
LONGEST_COUNTED_GAP = 20  # in mean gaps or latencies, so that a pause does not change the units


class Units(NamedTuple):
    slot: float  # in seconds
    kb_per_size: float
    max_latency: float
    shown_deadline: float  # the slots by which an observation scales its times
    failure_penalty: float
    num_tasks: int
    expected_slots: int
    breakpoints: int
    mean_kb: float = PAPER.mean_size
    least_kb: float = LEAST
    longest_gap: float = math.inf  # in seconds. The agent's clock skips the rest of a longer one.

    def differ_from(self, other: Self) -> bool:
        ratios = (
            self.slot / other.slot,
            self.kb_per_size / other.kb_per_size,
            self.expected_slots / other.expected_slots,
            self.shown_deadline / other.shown_deadline,
        )
        return not all(1 / TOLERATED_FACTOR < ratio < TOLERATED_FACTOR for ratio in ratios)


def scenario_units(scenario: Any, deadline: float) -> Units:
    settings = scenario if isinstance(scenario, Settings) else resolve_settings(scenario)
    if settings.num_tasks > MAX_UNDER_WAY:
        raise InputError(
            f"A router's scenario may have at most {MAX_UNDER_WAY:,} tasks. Lower num_tasks: the "
            "router starts a new episode whenever one ends."
        )
    return Units(
        slot=deadline / settings.max_latency,
        kb_per_size=1.0,
        max_latency=settings.max_latency,
        shown_deadline=settings.max_latency,
        failure_penalty=settings.failure_penalty,
        num_tasks=settings.num_tasks,
        expected_slots=settings.expected_slots,
        breakpoints=settings.problem.breakpoints,
        mean_kb=settings.mean_size,
    )


class RunningMean:
    def __init__(self) -> None:
        self.value, self.count = 0.0, 0

    def add(self, value: float, least_weight: float = NEWEST_WEIGHT) -> None:
        self.count += 1
        self.value += max(1 / self.count, least_weight) * (value - self.value)


class Meter:
    """Measures the traffic, and finds the units in which it looks most like the benchmark's."""

    def __init__(self, deadline: float) -> None:
        self._deadline, self._last_birth = deadline, math.nan
        self._size, self._gap, self.latency = RunningMean(), RunningMean(), RunningMean()

    @property
    def usual_latency(self) -> float:
        return self.latency.value if self.latency.count else FIRST_LATENCY * self._deadline

    def note_task(self, now: float, size: float) -> None:
        if self._size.count:
            longest = LONGEST_COUNTED_GAP * max(self._gap.value, self.latency.value) or math.inf
            self._gap.add(min(now - self._last_birth, longest, self._deadline))
        self._size.add(size)
        self._last_birth = now

    def units(self) -> Units:
        slot, rate, shown = self._deadline / PAPER.max_latency, 1.0, self._deadline
        if self.latency.count >= LEAST_SUCCESSES:
            latency, gap = self.latency.value, self._gap.value
            slot = min(max(gap, latency / MOST_LATENCY), latency / LEAST_LATENCY, slot)
            slot = max(slot, self._deadline / MAX_DEADLINE)
            rate = slot / max(gap, slot / MAX_BURST)
            shown = min(max(MOST_SHOWN_DEADLINE * latency, slot), shown)
        slots, max_latency = math.ceil(TASKS_IN_AN_EPISODE / rate), self._deadline / slot
        breakpoints = TASKS_IN_AN_EPISODE * PAPER.breakpoints // PAPER.num_tasks
        return Units(
            slot=slot,
            kb_per_size=PAPER.mean_size / max(self._size.value, LEAST),
            max_latency=max_latency,
            shown_deadline=shown / slot,
            failure_penalty=max_latency,
            num_tasks=TASKS_IN_AN_EPISODE,
            expected_slots=slots,
            breakpoints=min(breakpoints, slots - 1),
            least_kb=LEAST_SIZE * PAPER.mean_size,
            longest_gap=self._deadline,
        )
