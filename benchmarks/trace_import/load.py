"""The load that traces put on the nodes."""

import numpy as np

from fog_offload_env.generation.arrivals import TIME_TOLERANCE
from fog_offload_env.settings import Settings
from fog_offload_env.world import Floats

DEFAULT_LOAD = 0.6
# The deadline is fixed, so tasks that grew with the number of nodes would fail even at an idle
# node.
MOST_NODES_LOADED = 10


def default_load(settings: Settings) -> float:
    """Lower the load for rare tasks, which would otherwise be too long for their deadline."""
    return DEFAULT_LOAD * min(1, settings.arrival_rate * settings.num_users)


def slots_of_a_mean_task(settings: Settings) -> float:
    """Return how long a task of the mean work takes at a node of the mean speed."""
    cores = int(settings.node_cores[settings.cloud :].sum()) + settings.num_users - 1
    return settings.offered_load * cores / (settings.arrival_rate * settings.num_users)


def time_scale_for(load: float, settings: Settings) -> float:
    share = min(1, MOST_NODES_LOADED / settings.num_nodes)
    return float(f"{settings.time_scale * share * load / settings.offered_load:.3g}")


def tasks_by_slot(arrivals: Floats, settings: Settings) -> tuple[np.ndarray, np.ndarray]:
    """Return the slots in which a whole file has tasks, and how many each has."""
    slots = arrivals / settings.arrival_rate + TIME_TOLERANCE
    return np.unique(slots.astype(np.int64), return_counts=True)
