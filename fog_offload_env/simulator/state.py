"""One episode's state, as the named arrays that the kernels work on."""

from typing import Any, NamedTuple

import numpy as np

from fog_offload_env.feedback import FURTHER_COLUMNS, Problem, Report
from fog_offload_env.settings import Settings
from fog_offload_env.support import speedups
from fog_offload_env.support.jit import kernel
from fog_offload_env.world import PERIODIC, Floats, Integers, Records, World

EPISODE = np.dtype(
    [
        ("now", "i8"),
        ("task", "i8"),  # the next one to send
        ("num_tasks", "i8"),
        ("next_birth", "i8"),  # of that task, or NO_BIRTH
        ("row_mask", "i8"),  # task `t` is in row `t & row_mask` of the tasks
        # `ended` is a ring. From `first_ended` on it has the last step's reports, and then those
        # that are still on their way, up to `stop_ended`.
        ("first_ended", "i8"),
        ("num_ended", "i8"),
        ("stop_ended", "i8"),
        ("ended_mask", "i8"),
        ("next_event", "i8"),  # a row of the events
        ("event_slot", "f8"),  # that row's slot
        ("next_guest", "i8"),  # the guests' rows are a ring
        ("guest_rows", "i8"),
        ("max_latency", "f8"),
        ("time_scale", "f8"),
        ("failure_penalty", "f8"),
        ("mean_size", "f8"),
        ("mean_complexity", "f8"),
        ("send_energy", "f8"),  # mJ for each slot
        ("local_energy", "f8"),
        ("energy_weight", "f8"),
        ("feedback_delay", "i4"),
        ("queue_period", "i4"),
        ("cloud", "i4"),  # its node, or -1
        ("has_births", "?"),
        ("sending_waits", "?"),  # whether it may take longer than the task's own time on the link
        ("links_changed", "?"),  # since the last observation
        ("cloud_rtt", "f8"),
        ("cloud_price", "f8"),
        ("user", "i2"),
        ("num_users", "i2"),
        ("has_lines", "?"),  # whether its nodes are general ones
        ("has_labels", "?"),
        ("has_one_radio", "?"),
        ("hides_queues", "?"),
        ("hides_waiting", "?"),
        ("shares_cores", "?"),
        ("serves_per_user", "?"),
        # How our tasks' rewards and energies have changed since the last immediate reward, and the
        # energy that this reward was for. They are kept only with general nodes.
        ("reward_change", "f8"),
        ("energy_change", "f8"),
        ("paid_energy", "f8"),
    ],
    align=True,
)
NO_BIRTH = 2**62

# Slots and rows take four bytes, since a batch is as fast as its records are small.
NODE = np.dtype(
    [
        ("cpu", "f8"),
        ("change_slot", "f8"),  # that of the next row of the schedule
        ("next_change", "i4"),  # that row
        ("last_born", "i4"),  # of the last task that it was sent
        ("last_latency", "f8"),
        ("pending", "i4"),  # tasks under way, linked from `first` to `last`
        # A row of the tasks, or if negative, ~row of the guests. A cloud or a general node links no
        # tasks, and has here the index of our oldest task that we have not heard of.
        ("first", "i4"),
        ("last", "i4"),
        ("outages", "i4"),  # how many hold now
        ("own_pending", "f8"),  # our tasks that we have not heard of
        ("own_born", "f8"),  # of the oldest such task, or infinite
        ("own_last", "i4"),  # the row of the newest
        ("link_born", "i4"),  # our link to it is busy for `link_slots` from this slot
        ("link_slots", "f8"),
        # Copied from the first task, so that a slot reads the nodes alone, which lie together.
        ("first_born", "f8"),  # infinite at an idle node
        ("first_sending", "f8"),
        ("first_waiting", "f8"),
        ("first_latency", "f8"),
        ("slots_per_kb", "f8"),  # for that task at the present CPU
        ("pending_kb", "f8"),
        ("processed_kb", "f8"),  # of the first task
        ("queue", "f8"),  # the true one
        ("lost_kb", "f8"),  # what the shown queue lost in a slot, up to its last broadcast
    ]
)

TASK = np.dtype(
    [
        ("task", "i4"),
        ("birth", "i4"),
        ("size", "f8"),
        ("complexity", "f8"),
        ("queue", "f8"),
        ("sending", "f8"),
        ("waiting", "f8"),
        ("processing", "f8"),
        ("latency", "f8"),
        ("done", "f8"),
        ("reward", "f8"),
        ("regret", "f8"),
        ("pseudo_regret", "f8"),
        ("energy", "f8"),
        ("paid", "f8"),
        ("next", "i4"),  # the task behind it at its node
        ("next_born", "i4"),  # the birth of our next task there
        ("node", "i2"),
        ("oracle_node", "i2"),
        ("requested", "i2"),
        ("success", "?"),
        ("heard", "?"),  # kept only at nodes whose tasks can end out of order
    ],
    align=True,
)
LOG_COLUMNS = [
    *("task", "node", "size", "complexity", "queue", "sending", "waiting", "processing"),
    *("latency", "done", "reward", "regret", "pseudo_regret", "oracle_node", "success"),
    *("requested", "energy", "birth", "paid"),
]
LOG = np.dtype([(name, "i8" if TASK[name].kind == "i" else TASK[name]) for name in LOG_COLUMNS])

LABELS = np.dtype([("deadline", "f8"), ("task_class", "i8")])

SCHEDULE = np.dtype([("slot", "f8"), ("cpu", "f8")])

# What happens at a helper at the start of a slot, besides a change of speed.
EVENT = np.dtype(
    [("slot", "f8"), ("kind", "i4"), ("node", "i4"), ("value", "f8"), ("complexity", "f8")]
)
GUEST_ARRIVES = 0  # the value is its size
OUTAGES_CHANGE = 1  # by the value
LINK_CHANGES = 2  # to the value

LABELLED_COLUMNS = len(Report._fields) + len(FURTHER_COLUMNS)
ABSENT: Any = None


class Simulation(NamedTuple):
    """The hidden state. Only the env, privileged agents and analysis may read it."""

    episode: Records  # one EPISODE
    sizes: Floats
    complexities: Floats
    schedule: Records  # each node's changes in turn, closed by one at an infinite slot
    nodes: Records
    queue: Floats  # as the device knows it
    transmission: Floats
    tasks: Records
    ended: np.ndarray  # rows of the tasks, in order of ending
    reachable: np.ndarray  # the action mask
    events: Records  # in order of slot, closed by one at an infinite slot
    guests: Records  # TASKs of others under way: the helpers' own, and other users'
    births: Integers = PERIODIC
    labels: Records = ABSENT  # of each task, if the world has deadlines or classes
    # The general nodes, which `lines.py` describes. All the users of a world share these arrays.
    lines: Records = ABSENT
    jobs: Records = ABSENT
    senders: Records = ABSENT
    timers: Records = ABSENT  # a heap of each job's arrival or, once it has arrived, its deadline
    goals: Records = ABSENT  # a heap of the running jobs

    @property
    def extended(self) -> bool:
        """Whether it may have events, traffic, guests or real servers."""
        return True

    @property
    def with_servers(self) -> bool:
        """Whether it may have anything that `SERVER_FLAGS` stands for."""
        return True


SERVER_FLAGS = "has_lines", "has_labels", "has_one_radio", "hides_queues"
OF_THE_WORLD = Simulation._fields[-5:]


class SimpleSimulation(Simulation):
    """A simulation with none of the `SERVER_FLAGS`. Kernels are compiled for it without them."""

    __slots__ = ()
    with_servers = False


class BasicSimulation(SimpleSimulation):
    """A simple simulation that `is_basic`."""

    __slots__ = ()
    extended = False


# Where the class of `sim` rules it out, the speed-ups replace a call of these six kernels
# with False, and leave out the code that it guards. So call them in the condition itself.
@kernel
def may_be_extended(sim: Simulation) -> bool:
    """Guards code that a basic simulation does not need, and that does it no harm."""
    return True


@kernel
def has_lines(sim: Simulation) -> bool:
    return bool(sim.episode[0]["has_lines"])


@kernel
def has_lines_at(stack: Simulation, row: int) -> bool:
    return bool(stack.episode[row, 0]["has_lines"])


@kernel
def has_labels(sim: Simulation) -> bool:
    return bool(sim.episode[0]["has_labels"])


@kernel
def has_one_radio(sim: Simulation) -> bool:
    return bool(sim.episode[0]["has_one_radio"])


@kernel
def hides_queues(sim: Simulation) -> bool:
    return bool(sim.episode[0]["hides_queues"])


def is_basic(sim: Simulation) -> bool:
    """Tell whether a simulation, or each of a stack, has no events, no traffic and no guests."""
    episode = sim.episode
    usual = (episode["feedback_delay"] == 0) & (episode["queue_period"] == 1)
    others = episode["sending_waits"] | (episode["guest_rows"] > 0)
    return bool((usual & ~others & (sim.events["slot"][..., :1] == np.inf)).all())


def simplified(sim: Simulation) -> Simulation:
    """Return the same arrays, as a `SimpleSimulation` if they can be one."""
    if not speedups.ENABLED or any(np.count_nonzero(sim.episode[flag]) for flag in SERVER_FLAGS):
        return sim
    # Each array adds to the time of a call from Python, and only a stack's kernels need them all.
    kept: Any = sim if sim.episode.ndim > 1 else sim[: sim._fields.index("labels")]
    return SimpleSimulation(*kept)


def specialised(sim: Simulation) -> Simulation:
    """Return the same arrays under the class that gets the quickest kernels."""
    sim = simplified(sim)
    return BasicSimulation._make(sim) if not sim.with_servers and is_basic(sim) else sim


def report_shape(
    settings: Settings, problem: Problem | None = None, world: World | None = None
) -> tuple[int, int]:
    """Return the shape of `info["reports"]`, in an episode that may have a problem of its own.

    Outages add the first of the `FURTHER_COLUMNS`, and a world function may bring them in any
    episode. Deadlines or classes add them all.
    """
    rows = problem.traffic.most_under_way if problem else settings.most_under_way
    if settings.labels_tasks or (world and (world.has_deadlines or world.has_classes)):
        return rows, LABELLED_COLUMNS
    further_columns = 1 if settings.has_outages or settings.world_function else 0
    return rows, len(Report._fields) + further_columns
