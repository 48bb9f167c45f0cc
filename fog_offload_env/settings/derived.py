"""The quantities that follow from the settings."""

import math

import numpy as np

from fog_offload_env.feedback import (
    Problem,
    Servers,
    Traffic,
    slots_to_report,
    with_observation,
    with_servers,
    with_traffic,
)
from fog_offload_env.settings.fields import Fields
from fog_offload_env.support.arrival_law import ArrivalLaw, most_within
from fog_offload_env.support.task_classes import CompleteClass
from fog_offload_env.world import Integers, World

STEPS_PER_DRIFT = 50
# Rows for reports come in blocks, so that most envs with arrivals have infos of the same shape.
REPORT_ROWS_IN_A_BLOCK = 256


def _mean_within(bounds: tuple[float, float], tail: float | None) -> float:
    """Return the mean of the uniform distribution, or of the bounded Pareto one with this shape."""
    low, high = bounds
    if tail is None or low == high:
        return (low + high) / 2
    span = math.log1p((high - low) / low)
    integral = span if tail == 1 else math.expm1((1 - tail) * span) / (1 - tail)
    return low * tail * integral / -math.expm1(-tail * span)


class Derived(Fields, frozen=True):
    @property
    def problem(self) -> Problem:
        count, slots = self.breakpoints, self.expected_slots
        if self.drift and self.world is None:
            # Told of no change, TOD would never forget. A speed is as good as new in `drift_slots`.
            count += round((self.num_nodes - self.cloud) * slots / self.drift_slots)
        if self.traces and self.world is None:
            count += self.traces.abrupt_moves(self.num_nodes, slots)
        return self._problem(count, slots, self.most_under_way, self.node_cores)

    def _problem(self, breakpoints: int, slots: int, most: int, cores: Integers) -> Problem:
        cloud = (True, self.cloud_rtt, self.cloud_price) if self.cloud else (False, 0.0, 0.0)
        problem = with_traffic(
            Problem(self.num_nodes, self.num_tasks, self.max_latency, min(breakpoints, slots - 1)),
            Traffic(slots, most, self.feedback_delay, self.queue_period, *cloud),
            self.num_users,
        )
        if self.visibility == "round-trip":
            servers = Servers(self.visibility, self.single_uplink, None, None)
        else:
            servers = Servers(self.visibility, self.single_uplink, self.service, (*cores.tolist(),))
        return with_observation(with_servers(problem, servers), self.observation)

    @property
    def node_cores(self) -> Integers:
        """Each node's number of cores. The last is that of each user's task node."""
        if self.world and self.world.cores:
            return np.array(self.world.cores)
        cores = np.full(self.num_nodes, self.cores)
        cores[-1] = 1
        return cores

    def cores_in(self, world: World) -> Integers:
        """Return `node_cores` for a world that `world_function` may have changed."""
        return world.cores if len(world.cores) else self.node_cores

    def has_general_nodes(self, world: World | None = None) -> bool:
        """Tell whether nodes do more than run one task at a time, with one deadline for all."""
        if world:
            deadlines, cores = world.has_deadlines, int(self.cores_in(world).max())
        else:
            deadlines, cores = any(one.deadline for one in self.classes or ()), self.cores
        return self.service != "fifo" or deadlines or cores > 1

    @property
    def task_classes(self) -> list[CompleteClass]:
        """The classes of task, with what each leaves out filled in. By default there is one."""
        if not self.classes:
            return [CompleteClass(1.0, self.max_latency, self.size_range, self.complexity_range)]
        return [
            CompleteClass(
                one.share,
                one.deadline or self.max_latency,
                one.size_range or self.size_range,
                one.complexity_range or self.complexity_range,
            )
            for one in self.classes
        ]

    @property
    def labels_tasks(self) -> bool:
        """Whether tasks have deadlines or classes of their own, before any world function."""
        if not self.world:
            return self.classes is not None
        return any(one.deadlines or one.classes for one in [self.world, *self.world.other_users])

    @property
    def draws_births(self) -> bool:
        """Whether the arrival settings ask for anything other than exactly one task per slot."""
        return self.arrivals != "periodic" or self.arrival_rate != 1

    @property
    def arrival_law(self) -> ArrivalLaw:
        bursts = self.burstiness, self.burst_share, self.burst_slots
        return ArrivalLaw(self.arrivals, self.arrival_rate, *bursts)

    @property
    def expected_slots(self) -> int:
        """The mean length of an episode, in slots.

        With an explicit world it is that world's length, unless arrival settings are given too.
        Then it follows from them, so that an exported world replays exactly under its scenario.
        """
        if self.world and not self.draws_births:
            return self.world.num_slots
        return max(round(self.num_tasks / self.arrival_rate), 1)

    @property
    def slots_to_report(self) -> int:
        """The longest possible time from a task's birth to its report, in slots."""
        return slots_to_report(self.max_latency, self.feedback_delay)

    @property
    def most_under_way(self) -> int:
        """The largest number of tasks that a device can have sent without getting their reports.

        This is also the largest number of reports that one step can bring.
        """
        return self._most_under_way(self.world.uneven_births() if self.world else [])

    def most_under_way_in(self, world: World) -> int:
        """Return `most_under_way` for a world whose births `world_function` may have changed."""
        of_its_births = self._most_under_way(world.uneven_births()) if self.world_function else 0
        return max(of_its_births, self.most_under_way)

    def _most_under_way(self, uneven_births: list[Integers]) -> int:
        slots = self.slots_to_report
        counts = [most_within(births, slots) for births in uneven_births]
        if self.draws_births:
            counts.append(min(self._most_drawn_within(slots), self.num_tasks))
        elif not counts:
            return slots
        most = slots if self.num_users > 1 else max(*counts, slots)
        return math.ceil(most / REPORT_ROWS_IN_A_BLOCK) * REPORT_ROWS_IN_A_BLOCK

    def _most_drawn_within(self, slots: int) -> int:
        if self.arrivals == "trace" and self.traces:
            return self.traces.most_within(slots * self.arrival_rate)
        return self.arrival_law.most_within(slots)

    # These two come from the distributions, since a world's own tasks would tell of the future.
    @property
    def mean_size(self) -> float:
        if self.traces and (sizes := self.traces.sizes):
            return sizes.mean * sizes.factor(self.size_range)
        return sum(one.share * _mean_within(one.sizes, self.size_tail) for one in self.task_classes)

    @property
    def mean_complexity(self) -> float:
        if self.traces and (complexities := self.traces.complexities):
            return complexities.mean * complexities.factor(self.complexity_range)
        tail = self.complexity_tail
        return sum(one.share * _mean_within(one.complexities, tail) for one in self.task_classes)

    @property
    def largest_size(self) -> float:
        if self.traces and (sizes := self.traces.sizes):
            return sizes.largest * sizes.factor(self.size_range)
        return max(one.sizes[1] for one in self.task_classes if one.share)

    @property
    def offered_load(self) -> float:
        """The mean work that the users bring per slot, divided by the nodes' mean capacity."""
        work, capacity = self._mean_work(), self._mean_capacity()
        return float(self.num_users * self.time_scale * work / capacity * self.arrival_rate)

    def _mean_work(self) -> float:
        """Return the mean of size times complexity. Large tasks may be the complex ones."""
        work, traces = self.mean_size * self.mean_complexity, self.traces
        if traces and traces.sizes and traces.complexities:
            together = float(np.mean(traces.sizes.values * traces.complexities.values))
            return work * (together / (traces.sizes.mean * traces.complexities.mean))
        if not self.classes or (traces and (traces.sizes or traces.complexities)):
            return work
        return sum(
            one.share
            * _mean_within(one.sizes, self.size_tail)
            * _mean_within(one.complexities, self.complexity_tail)
            for one in self.task_classes
        )

    def _mean_capacity(self) -> float:
        cpus = np.full(self.num_nodes, sum(self.cpu_range) / 2)
        cpus[-1] = self.local_cpu or cpus[-1]
        if self.traces and (series := self.traces.cpu):
            is_relative = np.resize([one.relative for one in series], len(cpus))
            means = np.resize([one.mean for one in series], len(cpus))
            cpus = means * np.where(is_relative, cpus, 1)
        cpus *= self.node_cores
        # Each user has a task node, and a cloud has no capacity to fill.
        return float(cpus[self.cloud :].sum() + (self.num_users - 1) * cpus[-1])

    @property
    def drift_step(self) -> int:
        """The number of slots between two updates of a drifting CPU speed."""
        return max(round(self.drift_slots / STEPS_PER_DRIFT), 1)

    @property
    def has_one_world(self) -> bool:
        """Whether every seed gives the same world."""
        return self.world is not None and self.world_function is None

    @property
    def has_outages(self) -> bool:
        return bool(self.outage_share or (self.world and self.world.outages))
