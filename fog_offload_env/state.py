"""One episode's state, as the named arrays that the kernels work on."""

import math
from typing import NamedTuple

import numpy as np

from fog_offload_env.settings import Settings
from fog_offload_env.world import Floats, Records, World

EPISODE = np.dtype(
    [
        ("now", "i8"),
        ("num_ended", "i8"),
        ("row_mask", "i8"),  # task `t` is in row `t & row_mask` of the tasks
        ("max_latency", "f8"),
        ("time_scale", "f8"),
        ("failure_penalty", "f8"),
        ("mean_size", "f8"),
        ("mean_complexity", "f8"),
    ]
)

NODE = np.dtype(
    [
        ("cpu", "f8"),
        ("next_change", "i8"),  # a row of the schedule
        ("change_slot", "f8"),  # that row's slot
        ("busy_for", "f8"),  # slots from now: relative, so as precise at slot 1e7 as at slot 0
        ("pending", "i8"),  # tasks under way, linked from `first` to `last`
        ("first", "i8"),
        ("last", "i8"),
        # Copied from the first task, so that a slot reads the nodes alone, which lie together.
        ("first_born", "f8"),  # infinite at an idle node
        ("first_sending", "f8"),
        ("first_waiting", "f8"),
        ("first_latency", "f8"),
        ("slots_per_kb", "f8"),  # for that task at the present CPU
        ("pending_kb", "f8"),
        ("processed_kb", "f8"),  # of the first task
        ("lost_kb", "f8"),  # what the queue lost in the last slot
    ]
)

TASK = np.dtype(
    [
        ("task", "i8"),
        ("node", "i8"),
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
        ("oracle_node", "i8"),
        ("next", "i8"),  # the task behind it at its node
        ("success", "?"),
    ],
    align=True,
)
LOG_COLUMNS = [name for name in TASK.names or () if name != "next"]

SCHEDULE = np.dtype([("slot", "f8"), ("cpu", "f8")])


class Simulation(NamedTuple):
    """The hidden state. Only the env, privileged agents and analysis may read it."""

    episode: Records  # one EPISODE
    sizes: Floats
    complexities: Floats
    schedule: Records  # each node's changes in turn, closed by one at an infinite slot
    nodes: Records
    queue: Floats
    transmission: Floats
    tasks: Records
    ended: np.ndarray  # the rows of the tasks that the last step reports, in order of ending


def report_capacity(settings: Settings) -> int:
    """Return the most tasks that can be under way, and so end, in one step."""
    return math.ceil(settings.max_latency)


def start_simulation(settings: Settings, world: World, log: bool = True) -> Simulation:
    """Return the state at slot 0. Without `log`, new tasks reuse the rows of ended ones."""
    episode = np.zeros(1, EPISODE)
    ring_rows = 1 << (report_capacity(settings) - 1).bit_length()
    episode["row_mask"] = -1 if log else ring_rows - 1
    for name in "max_latency", "time_scale", "failure_penalty":
        episode[name] = getattr(settings, name)
    # From the ranges, since a mean over the world's own tasks would tell of the future.
    episode["mean_size"] = sum(settings.size_range) / 2
    episode["mean_complexity"] = sum(settings.complexity_range) / 2

    nodes = np.zeros(settings.num_nodes, NODE)
    nodes["first_born"], nodes["slots_per_kb"] = np.inf, 1.0
    nodes["cpu"] = world.cpu
    at_start = world.changes["slot"] == 0
    nodes["cpu"][world.changes["node"][at_start]] = world.changes["cpu"][at_start]

    later = world.changes[~at_start]
    later = later[np.argsort(later["node"], kind="stable")]
    indices = np.arange(settings.num_nodes)
    nodes["next_change"] = np.searchsorted(later["node"], indices) + indices
    schedule = np.zeros(len(later) + settings.num_nodes, SCHEDULE)
    schedule["slot"] = np.inf
    rows = np.arange(len(later)) + later["node"]
    schedule["slot"][rows] = later["slot"]
    schedule["cpu"][rows] = later["cpu"]
    nodes["change_slot"] = schedule["slot"][nodes["next_change"]]

    return Simulation(
        episode,
        world.sizes,
        world.complexities,
        schedule,
        nodes,
        np.zeros(settings.num_nodes),
        world.transmission,
        np.zeros(settings.num_tasks if log else ring_rows, TASK),
        np.zeros(report_capacity(settings), np.int64),
    )
