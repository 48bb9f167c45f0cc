"""The env's settings, with the paper's values as defaults."""

import math
from typing import Annotated, Any, Literal, Self, cast

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    InstanceOf,
    PlainSerializer,
    model_validator,
)

from fog_offload_env.explicit import ExplicitWorld, refuse_late_deadlines, refuse_slow_links
from fog_offload_env.feedback import (
    Problem,
    Servers,
    Traffic,
    slots_to_report,
    with_servers,
    with_traffic,
)
from fog_offload_env.support.arrival_law import ArrivalLaw, most_within
from fog_offload_env.support.task_classes import CompleteClass, TaskClasses, with_defaults
from fog_offload_env.support.validation import (
    LEAST,
    MAX_BURST,
    MAX_DEADLINE,
    MAX_EMPTY_NODE_SLOTS,
    MAX_EVENTS,
    MAX_IN_A_LINE,
    MAX_NODES,
    MAX_SLOTS,
    MAX_TASKS,
    MAX_UNDER_WAY,
    MAX_USERS,
    MOST,
    Cores,
    KeepsLoading,
    NonNegative,
    Positive,
    Range,
    Real,
    Share,
    Whole,
    ordered,
)
from fog_offload_env.traces.loaded import Traces
from fog_offload_env.user_code.functions import UserFunction
from fog_offload_env.world import Integers, World, births_of

__all__ = ["Settings"]


Shares = Annotated[tuple[Share, Share], AfterValidator(ordered)]
Durations = Annotated[tuple[NonNegative, NonNegative], AfterValidator(ordered)]
Slots = Annotated[Real, Field(ge=1, le=1e9)]
ParetoShape = Annotated[Real, Field(ge=0.01, le=100)]
LoadedTraces = Annotated[InstanceOf[Traces], PlainSerializer(Traces.description, when_used="json")]
Function = Annotated[
    InstanceOf[UserFunction],
    BeforeValidator(UserFunction.of),
    PlainSerializer(lambda function: function.description(), when_used="json"),
]

STEPS_PER_DRIFT = 50
# Rows for reports come in blocks, so that most envs with arrivals have infos of the same shape.
REPORT_ROWS_IN_A_BLOCK = 256


def _one_for_all(cores: Any) -> Any:
    if isinstance(cores, list | tuple | np.ndarray):
        raise ValueError("should be one number. An explicit world can list each node's cores")
    return cores


def _setting(default: Any, unit: str, meaning: str) -> Any:
    return Field(default, description=meaning, json_schema_extra={"unit": unit})


def unit_of(setting: str) -> str:
    """Return a setting's unit, which is empty for a count or a pure number."""
    return str(cast(Any, Settings.model_fields[setting].json_schema_extra)["unit"])


def _mean_within(bounds: tuple[float, float], tail: float | None) -> float:
    """Return the mean of the uniform distribution, or of the bounded Pareto one with this shape."""
    low, high = bounds
    if tail is None or low == high:
        return (low + high) / 2
    span = math.log1p((high - low) / low)
    integral = span if tail == 1 else math.expm1((1 - tail) * span) / (1 - tail)
    return low * tail * integral / -math.expm1(-tail * span)


class Settings(KeepsLoading, frozen=True):
    """The validated values of all the settings of an env.

    To make one from a scenario and keywords, call `scenarios.resolve_settings`.
    """

    num_nodes: Annotated[Whole, Field(ge=2, le=MAX_NODES)] = _setting(
        10, "", "K, the number of nodes, counting the device itself, from 2 to 10,000"
    )
    num_tasks: Annotated[Whole, Field(ge=1, le=MAX_TASKS)] = _setting(
        10_000, "", "T, the number of tasks in an episode, up to 10,000,000"
    )
    breakpoints: Annotated[Whole, Field(ge=0)] = _setting(
        150,
        "",
        "the number of sudden changes of a node's speed in an episode; if it is not given, the "
        "scenario's number is scaled in proportion to num_tasks",
    )
    max_latency: Annotated[Positive, Field(le=MAX_DEADLINE)] = _setting(
        20.0,
        "slots",
        "the deadline: a task fails if it has not finished this long after its birth; up to "
        "100,000",
    )
    time_scale: Positive = _setting(
        0.5,
        "slots per KB",
        "the time to process one KB of a task whose complexity equals the node's CPU speed",
    )
    load: Positive | None = _setting(
        None,
        "",
        "the work that the users bring, as a share of the nodes' mean total capacity; if it is "
        "given, time_scale is computed from it",
    )
    failure_penalty: NonNegative = _setting(
        20.0,
        "slots",
        "a failed task's reward is minus this value; if it is not given, it equals max_latency",
    )
    reward_timing: Literal["delayed", "immediate"] = _setting(
        "delayed",
        "",
        "whether a task's reward comes with its report (delayed) or in the step that sends the "
        "task (immediate)",
    )
    size_range: Range = _setting(
        (1.0, 15.0), "KB", "the range from which each task's size is drawn, uniformly by default"
    )
    complexity_range: Range = _setting(
        (1.0, 10.0),
        "",
        "the range from which each task's complexity (its work per KB) is drawn, uniformly by "
        "default",
    )
    cpu_range: Range = _setting(
        (1.0, 10.0),
        "",
        "the range from which each node's base CPU speed is drawn uniformly, once per episode",
    )
    transmission_range: Durations = _setting(
        (0.1, 1.0),
        "slots",
        "the range from which each helper's link is drawn uniformly, given as the time to send "
        "the largest possible task",
    )
    slowdown: Annotated[Real, Field(ge=1, le=1e6)] = _setting(
        16.0, "", "the factor by which a breakpoint divides or multiplies a CPU speed, up to 1e6"
    )
    breakpoint_mode: Literal["slow-first", "fast-first", "walk"] = _setting(
        "slow-first",
        "",
        "how breakpoints change a node's speed: down and then back (slow-first), up and then back "
        "(fast-first), or either way at random (walk)",
    )
    slot_ms: Positive = _setting(
        20.0,
        "ms",
        "the length of a slot, which is used to show latency in ms, to turn power into energy, "
        "and to turn measured link rates into sending times",
    )
    background_range: Shares = _setting(
        (0.0, 0.0),
        "tasks per slot",
        "the range from which each helper's rate of background tasks (tasks of its own) is drawn "
        "uniformly",
    )
    outage_share: Annotated[Share, Field(le=0.99)] = _setting(
        0.0, "", "the share of the time for which a helper is unreachable, up to 0.99"
    )
    outage_slots: Slots = _setting(20.0, "slots", "the mean length of an outage, at least 1")
    drift: Annotated[Real, Field(ge=0, le=10)] = _setting(
        0.0,
        "",
        "how far CPU speeds drift, as the standard deviation of the logarithm of a speed, up to 10",
    )
    drift_slots: Slots = _setting(500.0, "slots", "the correlation time of the drift, at least 1")
    task_window: Share = _setting(
        1.0,
        "",
        "the width of the window of quantiles from which sizes and complexities are drawn; the "
        "window moves at each breakpoint, and 1 means the whole distribution",
    )
    size_tail: ParetoShape | None = _setting(
        None,
        "",
        "if it is given, sizes follow a bounded Pareto distribution with this shape, from 0.01 to "
        "100; a lower shape gives a heavier tail",
    )
    complexity_tail: ParetoShape | None = _setting(
        None,
        "",
        "if it is given, complexities follow a bounded Pareto distribution with this shape, from "
        "0.01 to 100; a lower shape gives a heavier tail",
    )
    send_watts: NonNegative = _setting(
        2.0, "W", "the power that the device uses while it sends a task"
    )
    local_watts: NonNegative = _setting(
        0.5, "W", "the power that the device uses while it processes a task itself"
    )
    energy_weight: NonNegative = _setting(
        0.0, "slots per mJ", "the reward that a task loses for each mJ of energy that it uses"
    )
    num_users: Annotated[Whole, Field(ge=1, le=MAX_USERS)] = _setting(
        1, "", "M, the number of devices that share the helpers, up to 256"
    )
    arrivals: Literal["periodic", "bernoulli", "poisson", "bursty", "trace"] = _setting(
        "periodic",
        "",
        "the arrival process, which decides when tasks are born: periodic, bernoulli, poisson, "
        "bursty or trace",
    )
    arrival_rate: Positive = _setting(
        1.0, "tasks per slot", "the mean rate at which each user's tasks are born"
    )
    burstiness: Annotated[Real, Field(ge=1, le=1e6)] = _setting(
        10.0,
        "",
        "for bursty arrivals, the arrival rate during a burst divided by the rate between bursts",
    )
    burst_share: Annotated[Real, Field(ge=1e-6, le=0.99)] = _setting(
        0.2, "", "for bursty arrivals, the share of the time that is spent in bursts, up to 0.99"
    )
    burst_slots: Slots = _setting(
        10.0, "slots", "for bursty arrivals, the mean length of a burst, at least 1"
    )
    slow_links: bool = _setting(False, "", "whether sending a task may take more than one slot")
    feedback_delay: Annotated[Whole, Field(ge=0, le=MAX_DEADLINE)] = _setting(
        0,
        "slots",
        "the extra time that every report takes to reach the agent, a whole number up to 100,000",
    )
    queue_period: Annotated[Whole, Field(ge=1, le=MAX_SLOTS)] = _setting(
        1, "slots", "the time between two broadcasts of the helpers' queue lengths, a whole number"
    )
    cloud: bool = _setting(
        False,
        "",
        "whether node 0 is a cloud, which runs any number of tasks at once and has no queue",
    )
    cloud_cpu: Positive = _setting(
        20.0, "", "the cloud's CPU speed, unless an explicit world gives it"
    )
    cloud_rtt: NonNegative = _setting(
        4.0, "slots", "the round-trip time, which is added to the time to send a task to the cloud"
    )
    cloud_price: NonNegative = _setting(
        0.5, "slots per KB", "the reward that a task loses for each KB that is sent to the cloud"
    )
    cores: Annotated[Cores, BeforeValidator(_one_for_all)] = _setting(
        1,
        "",
        "the number of cores of each helper, up to 10,000, unless an explicit world lists them",
    )
    service: Literal["fifo", "shared", "per-user"] = _setting(
        "fifo",
        "",
        "which tasks a node runs at once: the first in line, one on each core (fifo), all of them "
        "(shared), or the first of each user (per-user)",
    )
    single_uplink: bool = _setting(
        False, "", "whether a device has one radio, which sends to one helper at a time"
    )
    classes: TaskClasses = _setting(
        None,
        "",
        "a list of up to 100 classes of task, each a table with a share and any of deadline, "
        "size_range and complexity_range",
    )
    visibility: Literal["full", "own", "round-trip"] = _setting(
        "full",
        "",
        "what a device sees: the true queues (full), only its own tasks in them (own), or only "
        "those and each task's round-trip time (round-trip)",
    )
    local_cpu: Positive | None = _setting(
        None, "", "if it is given, the base CPU speed of the device itself, in place of a drawn one"
    )
    traces: LoadedTraces | None = _setting(
        None,
        "",
        "files of measurements from which the CPU speeds, the links or the tasks are taken",
    )
    world: ExplicitWorld | None = _setting(
        None,
        "",
        "an explicit list of tasks, speeds and links, which is played in place of a world that is "
        "drawn from the seed",
    )
    world_function: Function | None = _setting(
        None,
        "",
        "a function of your own, which is given the world that each seed draws and returns the "
        "parts to replace",
    )

    @property
    def problem(self) -> Problem:
        count, slots = self.breakpoints, self.expected_slots
        if self.drift and self.world is None:
            # Told of no change, TOD would never forget. A speed is as good as new in `drift_slots`.
            count += round((self.num_nodes - self.cloud) * slots / self.drift_slots)
        if self.traces and self.world is None:
            count += self.traces.abrupt_moves(self.num_nodes, slots)
        return self._problem(count, slots, self.most_under_way, self.node_cores)

    def problem_in(self, world: World, breakpoints: int) -> Problem:
        """Return the problem of a world that `world_function` has changed, or raise a `ValueError`.

        It is the problem that the same world would have as an explicit one.
        """
        self._check_world(world)
        slots = self.expected_slots if self.draws_births else world.num_slots
        most = self.most_under_way_in(world)
        self._check_traffic(world.num_slots, most)
        return self._problem(breakpoints, slots, most, self.cores_in(world))

    def _problem(self, breakpoints: int, slots: int, most: int, cores: Integers) -> Problem:
        cloud = (True, self.cloud_rtt, self.cloud_price) if self.cloud else (False, 0.0, 0.0)
        problem = with_traffic(
            Problem(self.num_nodes, self.num_tasks, self.max_latency, min(breakpoints, slots - 1)),
            Traffic(slots, most, self.feedback_delay, self.queue_period, *cloud),
            self.num_users,
        )
        known = (
            (None, None)
            if self.visibility == "round-trip"
            else (self.service, tuple(cores.tolist()))
        )
        return with_servers(problem, Servers(self.visibility, self.single_uplink, *known))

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
            return self.service != "fifo" or world.has_deadlines or self.cores_in(world).max() > 1
        deadlines = any(one.deadline for one in self.classes or ())
        return self.service != "fifo" or deadlines or self.cores > 1

    @property
    def task_classes(self) -> list[CompleteClass]:
        """The classes of task, with what each leaves out filled in. By default there is one."""
        usual = self.max_latency, self.size_range, self.complexity_range
        return with_defaults(self.classes, *usual)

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
        return max(one.sizes[1] for one in self.task_classes)

    @property
    def offered_load(self) -> float:
        """The mean work that the users bring per slot, divided by the nodes' mean capacity."""
        work, cpus = (
            self.mean_size * self.mean_complexity,
            np.full(self.num_nodes, sum(self.cpu_range) / 2),
        )
        cpus[-1] = self.local_cpu or cpus[-1]
        traces = self.traces
        if traces and traces.cpu:
            is_relative = np.resize([one.relative for one in traces.cpu], len(cpus))
            cpus = np.resize([one.mean for one in traces.cpu], len(cpus)) * np.where(
                is_relative, cpus, 1
            )
        # Large tasks may be the complex ones.
        if traces and traces.sizes and traces.complexities:
            together = float(np.mean(traces.sizes.values * traces.complexities.values))
            work *= together / (traces.sizes.mean * traces.complexities.mean)
        elif self.classes and not (traces and (traces.sizes or traces.complexities)):
            work = sum(
                one.share
                * _mean_within(one.sizes, self.size_tail)
                * _mean_within(one.complexities, self.complexity_tail)
                for one in self.task_classes
            )
        cpus *= self.node_cores
        # Each user has a task node, and a cloud has no capacity to fill.
        capacity = cpus[self.cloud :].sum() + (self.num_users - 1) * cpus[-1]
        return float(self.num_users * self.time_scale * work / capacity * self.arrival_rate)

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
                    f"The deadline of classes[{place}] is {one.deadline:g}, which is above "
                    f"max_latency={self.max_latency:g}. Lower that deadline, or raise max_latency."
                )
            for name, values in ("size_range", "sizes"), ("complexity_range", "complexities"):
                if getattr(one, name) and getattr(self.traces, values, None):
                    raise ValueError(
                        f"classes[{place}] has a {name}, but the tasks' {values} come from a "
                        f"trace. Leave out that {name}, or the trace."
                    )
        if self.world:
            self._check_world(self.world.arrays())
        elif self.has_general_nodes():
            lifetime = math.ceil(self.max_latency)
            own = lifetime if self.num_users > 1 else self._most_drawn_within(lifetime)
            background = self.background_range[1] * min(lifetime, self.expected_slots)
            self._check_lines(own, math.ceil(background))
        return self

    def _check_world(self, world: World) -> None:
        if not self.slow_links:
            refuse_slow_links(world)
        refuse_late_deadlines(world, self.max_latency)
        if self.has_general_nodes(world):
            lifetime, background = math.ceil(self.max_latency), world.background
            own = max(most_within(births_of(one), lifetime) for one in world.users)
            helpers = np.unique(background["node"])
            each = (background["slot"][background["node"] == helper] for helper in helpers)
            self._check_lines(own, max((most_within(one, lifetime) for one in each), default=0))

    def _check_lines(self, of_each_user: int, of_a_helper: int) -> None:
        """The arguments are the most tasks that are born within one deadline."""
        if (
            count := self.num_users * min(of_each_user, self.num_tasks) + of_a_helper
        ) > MAX_IN_A_LINE:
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
