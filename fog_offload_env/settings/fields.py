"""Each setting, with its range, its meaning, and the paper's value as its default."""

from typing import Annotated, Any, Literal, cast

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, InstanceOf, PlainSerializer

from fog_offload_env.explicit import ExplicitWorld
from fog_offload_env.support.task_classes import TaskClasses
from fog_offload_env.support.validation import (
    MAX_DEADLINE,
    MAX_NODES,
    MAX_SLOTS,
    MAX_TASKS,
    MAX_USERS,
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


def _one_for_all(cores: Any) -> Any:
    if isinstance(cores, list | tuple | np.ndarray):
        raise ValueError("should be one number. An explicit world can list each node's cores")
    return cores


def _setting(default: Any, unit: str, meaning: str) -> Any:
    return Field(default, description=meaning, json_schema_extra={"unit": unit})


def unit_of(setting: str) -> str:
    """Return a setting's unit, which is empty for a count or a pure number."""
    return str(cast(Any, Fields.model_fields[setting].json_schema_extra)["unit"])


class Fields(KeepsLoading, frozen=True):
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
    observation: Literal["basic", "full"] = _setting(
        "basic",
        "",
        "the layout of the observation: ten values for each node (basic), or those with deadlines, "
        "prices, cores and more history (full)",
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
