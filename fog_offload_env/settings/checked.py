"""The settings, with the checks that involve more than one of them."""

import math
from typing import Self

import numpy as np
from pydantic import model_validator

from fog_offload_env.explicit import refuse_late_deadlines, refuse_slow_links
from fog_offload_env.feedback import Problem
from fog_offload_env.settings.derived import Derived
from fog_offload_env.support.arrival_law import most_within
from fog_offload_env.support.validation import (
    LEAST,
    MAX_BURST,
    MAX_EMPTY_NODE_SLOTS,
    MAX_EVENTS,
    MAX_IN_A_LINE,
    MAX_SLOTS,
    MAX_TASKS,
    MAX_UNDER_WAY,
    MOST,
)
from fog_offload_env.world import World, births_of


class Settings(Derived, frozen=True):
    """The validated values of all the settings of an env.

    To make one from a scenario and keywords, call `scenarios.resolve_settings`.
    """

    def problem_in(self, world: World, breakpoints: int) -> Problem:
        """Return the problem of a world that `world_function` has changed, or raise a `ValueError`.

        It is the problem that the same world would have as an explicit one.
        """
        self._check_world(world)
        slots = self.expected_slots if self.draws_births else world.num_slots
        most = self.most_under_way_in(world)
        self._check_traffic(world.num_slots, most)
        return self._problem(breakpoints, slots, most, self.cores_in(world))

    @model_validator(mode="after")
    def _scale_time_to_load(self) -> Self:
        if self.load is None:
            return self
        # Rounded, so that a round load gives the very episodes of a round time scale.
        scale = float(f"{self.time_scale * self.load / self.offered_load:.12g}")
        if not LEAST <= scale <= MOST:
            raise ValueError(
                f"load={self.load:g} needs time_scale={scale:g}, which must lie between "
                f"{LEAST:g} and {MOST:g}. Choose another load."
            )
        if "time_scale" not in self.model_fields_set:
            self.__dict__["time_scale"] = scale
        elif not math.isclose(scale, self.time_scale):
            raise ValueError(
                f"load={self.load:g} means time_scale={scale:g} here, but time_scale is given as "
                f"{self.time_scale:g}. Give only one of the two."
            )
        return self

    @model_validator(mode="after")
    def _check_links(self) -> Self:
        if not self.slow_links and self.transmission_range[1] > 1:
            raise ValueError(
                f"transmission_range={self.transmission_range} should be less than or equal to 1, "
                "since sending a task may take at most one slot. To lift that limit, "
                "set slow_links=True."
            )
        return self

    @model_validator(mode="after")
    def _check_tasks_and_nodes(self) -> Self:
        for place, one in enumerate(self.classes or ()):
            if one.deadline and one.deadline > self.max_latency:
                raise ValueError(
                    f"The deadline of classes[{place}] is {one.deadline:.15g}, which is above "
                    f"max_latency={self.max_latency:.15g}. Lower that deadline, or raise "
                    "max_latency."
                )
            for name, values in ("size_range", "sizes"), ("complexity_range", "complexities"):
                if getattr(one, name) and getattr(self.traces, values, None):
                    raise ValueError(
                        f"classes[{place}] has a {name}, but the tasks' {values} come from a "
                        f"trace. Leave out that {name}, or the trace."
                    )
        series = self.traces.cpu if self.traces else ()
        if self.local_cpu and series and not series[(self.num_nodes - 1) % len(series)].relative:
            raise ValueError(
                "local_cpu is given, but the task node's speed comes from a trace of absolute "
                "speeds. Leave out local_cpu, or give the task node a trace of relative speeds."
            )
        if self.world:
            self._check_world(self.world.arrays())
        elif self.has_general_nodes():
            lifetime = math.ceil(max(one.deadline for one in self.task_classes))
            own = lifetime if self.num_users > 1 else self._most_drawn_within(lifetime)
            slots = min(math.ceil(self.max_latency), self.expected_slots)
            self._check_lines(own, math.ceil(self.background_range[1] * slots))
        return self

    def _check_world(self, world: World) -> None:
        if not self.slow_links:
            refuse_slow_links(world)
        refuse_late_deadlines(world, self.max_latency)
        if self.has_general_nodes(world):
            lifetime, background = math.ceil(self.max_latency), world.background
            own = max(
                most_within(births_of(one), math.ceil(one.deadlines.max(initial=0)) or lifetime)
                for one in world.users
            )
            helpers = np.unique(background["node"])
            each = (background["slot"][background["node"] == helper] for helper in helpers)
            self._check_lines(own, max((most_within(one, lifetime) for one in each), default=0))

    def _check_lines(self, of_each_user: int, of_a_helper: int) -> None:
        """The arguments are the most tasks that are born within one deadline."""
        count = self.num_users * min(of_each_user, self.num_tasks) + of_a_helper
        if count > MAX_IN_A_LINE:
            raise ValueError(
                f"Up to {count:,} tasks could be at one node at once. With several cores, sharing "
                f"or deadlines the limit is {MAX_IN_A_LINE:,}, since a step takes time for each of "
                "them. Lower max_latency, num_tasks, num_users or arrival_rate."
            )

    @model_validator(mode="after")
    def _check_arrivals(self) -> Self:
        law, rate = self.arrivals, f"arrival_rate={self.arrival_rate:g}"
        if law == "trace" and not (self.traces and self.traces.arrivals is not None):
            raise ValueError(
                'arrivals="trace" needs a file of tasks with their arrival times. Make the '
                "scenario with fog-offload trace --tasks FILE --arrivals."
            )
        if law == "bernoulli" and self.arrival_rate > 1:
            raise ValueError(
                f"Bernoulli arrivals bring at most one task in a slot, so {rate} is too high. Give "
                'a rate up to 1, or use arrivals="poisson".'
            )
        bunched = law not in ("periodic", "bernoulli")
        if self.num_users > 1 and (self.arrival_rate > 1 or (self.arrival_rate == 1 and bunched)):
            raise ValueError(
                "With several users, each user can have at most one task in a slot, so "
                f"{law} arrivals at {rate} would come too fast. Give a rate below 1."
            )
        if self.num_users == 1 and (burst := self._most_drawn_within(1)) > MAX_BURST:
            raise ValueError(
                f"At {rate}, {law} arrivals may bring {burst:,} tasks in one slot, but a burst may "
                f"have {MAX_BURST:,} at most. "
                f"Lower arrival_rate{' or burstiness' if law == 'bursty' else ''}."
            )
        return self

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        slots, users = self.arrival_law.slots_for(self.num_tasks), self.num_users
        or_users = " or num_users" if users > 1 else ""
        if self.arrivals == "trace" and self.traces:
            slots = self.traces.longest_span(self.num_tasks) / self.arrival_rate
        if slots > MAX_SLOTS:
            raise ValueError(
                f"At arrival_rate={self.arrival_rate:g}, {self.num_tasks:,} tasks may take "
                f"{slots:,.0f} slots, and the limit is {MAX_SLOTS:,}. Raise arrival_rate, or lower "
                f"num_tasks{', burstiness or burst_slots' if self.arrivals == 'bursty' else ''}."
            )
        self._check_traffic(self.world.num_slots if self.world else slots, self.most_under_way)
        node_slots = 0 if self.world else self.num_nodes * slots
        faster = ", or raise arrival_rate" if self.draws_births else ""
        drifts = node_slots / self.drift_step if self.drift else 0
        outages = 2 * node_slots * self.outage_share / self.outage_slots
        events = drifts + outages + node_slots * sum(self.background_range) / 2
        traced = node_slots * self.traces.change_rate(self.num_nodes) if self.traces else 0
        under_way = (users - 1) * min(self.max_latency, self.num_tasks)
        for what, count, limit, causes in (
            ("tasks", self.num_tasks, MAX_TASKS, "num_tasks"),
            ("drifts, outages and background tasks", events, MAX_EVENTS, "num_tasks, num_nodes"),
            ("changes from traces", traced, MAX_EVENTS, "num_tasks, num_nodes"),
            ("copies of other users' tasks", under_way, MAX_TASKS, "max_latency"),
        ):
            if users * count > limit:
                raise ValueError(
                    f"An episode would hold {users * count:,.0f} {what}, and the limit is "
                    f"{limit:,}. Lower {causes}{or_users}"
                    f"{faster if limit == MAX_EVENTS else ''}."
                )
        return self

    def _check_traffic(self, slots: float, under_way: int) -> None:
        empty, users = slots - self.num_tasks, self.num_users
        if empty * self.num_nodes * users > MAX_EMPTY_NODE_SLOTS:
            raise ValueError(
                f"An episode could have {empty:,.0f} slots with no task, but {self.num_nodes:,} "
                f"nodes allow {MAX_EMPTY_NODE_SLOTS // (self.num_nodes * users):,} such slots at "
                "most. Make the tasks arrive closer together, or lower "
                f"num_nodes{' or num_users' if users > 1 else ''}."
            )
        if under_way > MAX_UNDER_WAY:
            raise ValueError(
                f"Up to {under_way:,} tasks could be under way at once (sent but not yet "
                f"reported), and the limit is {MAX_UNDER_WAY:,}. Lower max_latency, feedback_delay "
                "or arrival_rate."
            )

    @model_validator(mode="after")
    def _check_breakpoints(self) -> Self:
        slots = max(self.expected_slots, self.world.num_slots if self.world else 0)
        if self.breakpoints >= slots:
            rate = f" and arrival_rate={self.arrival_rate:g}" if self.draws_births else ""
            raise ValueError(
                f"breakpoints={self.breakpoints} is too many. Each breakpoint needs a slot of its "
                f"own, and none can fall in the first slot, so with num_tasks={self.num_tasks}"
                f"{rate} use at most {slots - 1}."
            )
        return self
