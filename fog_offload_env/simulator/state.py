"""One episode's state, as the named arrays that the kernels work on."""

from typing import NamedTuple

import numpy as np

from fog_offload_env.feedback import Problem, Report
from fog_offload_env.settings import Settings
from fog_offload_env.support import speedups
from fog_offload_env.support.jit import kernel
from fog_offload_env.world import PERIODIC, Floats, Integers, Records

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
        ("oldest_at_cloud", "i8"),  # no task before this one is under way there
        ("cloud_rtt", "f8"),
        ("cloud_price", "f8"),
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
        ("first", "i4"),  # a row of the tasks, or if negative, ~row of the guests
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
    ],
    align=True,
)
LOG_COLUMNS = [
    *("task", "node", "size", "complexity", "queue", "sending", "waiting", "processing"),
    *("latency", "done", "reward", "regret", "pseudo_regret", "oracle_node", "success"),
    *("requested", "energy", "birth", "paid"),
]
LOG = np.dtype([(name, "i8" if TASK[name].kind == "i" else TASK[name]) for name in LOG_COLUMNS])

SCHEDULE = np.dtype([("slot", "f8"), ("cpu", "f8")])

# What happens at a helper at the start of a slot, besides a change of speed.
EVENT = np.dtype(
    [("slot", "f8"), ("kind", "i4"), ("node", "i4"), ("value", "f8"), ("complexity", "f8")]
)
GUEST_ARRIVES = 0  # the value is its size
OUTAGES_CHANGE = 1  # by the value
LINK_CHANGES = 2  # to the value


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

    @property
    def extended(self) -> bool:
        """Whether it may have anything that `is_basic` rules out."""
        return True


class BasicSimulation(Simulation):
    """A simulation that `is_basic`. Kernels are compiled for it without what it cannot have."""

    __slots__ = ()
    extended = False


@kernel
def may_be_extended(sim: Simulation) -> bool:
    """Guards code that a basic simulation does not need, and that does it no harm.

    The speed-ups replace each call with `sim.extended`, and so leave that code out.
    """
    return True


def is_basic(sim: Simulation) -> bool:
    """Tell whether a simulation, or each of a stack, has no events, no traffic and no guests."""
    episode = sim.episode
    usual = (episode["feedback_delay"] == 0) & (episode["queue_period"] == 1)
    others = episode["sending_waits"] | (episode["guest_rows"] > 0)
    return bool((usual & ~others & (sim.events["slot"][..., :1] == np.inf)).all())


def specialised(sim: Simulation) -> Simulation:
    """Return the same arrays under the class that gets the quickest kernels."""
    return BasicSimulation._make(sim) if speedups.ENABLED and is_basic(sim) else sim


def report_shape(settings: Settings, problem: Problem | None = None) -> tuple[int, int]:
    """Return the shape of `info["reports"]`, in an episode that may have a problem of its own.

    Outages add a column: the node asked for. A world function may bring them in any episode.
    """
    rows = problem.traffic.most_under_way if problem else settings.most_under_way
    return rows, len(Report._fields) + (settings.has_outages or bool(settings.world_function))
