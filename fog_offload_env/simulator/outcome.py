"""How one task ends, and what it earns. The simulator and the ceiling's search both use this."""

from typing import NamedTuple

import numpy as np

from fog_offload_env.support.jit import kernel
from fog_offload_env.world import Records

# A task that ends on a slot's edge or on its deadline must not cross it by a rounding error.
ROUNDING = 1e-11


class Terms(NamedTuple):
    """What a task's time and energy are worth."""

    deadline: float  # `max_latency`, from which a reward counts down
    failure_penalty: float
    send_energy: float  # for each slot of sending
    local_energy: float  # for each slot of work at the device itself
    energy_weight: float  # the reward that a unit of energy costs


class Outcome(NamedTuple):
    """The times are in slots, and count up to the deadline."""

    sending: float
    waiting: float
    processing: float
    latency: float
    success: bool
    earned: float  # before energy and any price
    energy: float
    reward: float


@kernel
def latency_after(
    schedule: Records,
    row: int,
    cpu: float,
    change: float,
    now: int,
    elapsed: float,
    work: float,
    limit: float,
) -> float:
    """Return the uncapped latency of a task that is born now and starts `elapsed` slots later.

    The node's `cpu` holds for `change` slots, until this `row` of the schedule. Above `limit` the
    result is only some value above `limit`, which spares the walk along the rest of the schedule.
    """
    while True:
        latency: float = elapsed + work / cpu
        if latency <= change + ROUNDING or max(elapsed, change - ROUNDING) > limit:
            break
        if change > elapsed:
            work -= (change - elapsed) * cpu
            elapsed = change
        cpu = schedule[row]["cpu"]
        row += 1
        change = schedule[row]["slot"] - now
    return latency


@kernel
def snapped_to_edges(latency: float, deadline: float) -> float:
    if abs(latency - deadline) <= ROUNDING:
        latency = deadline
    elif 0.5 < latency < np.inf and abs(latency - np.rint(latency)) <= ROUNDING:
        latency = np.rint(latency)
    return latency


@kernel
def outcome_of(
    terms: Terms,
    deadline: float,
    exact_latency: float,
    sending: float,
    busy_for: float,
    on_air: float,
    is_local: bool,
    paid: float,
) -> Outcome:
    """Return how a task ends, given the result of `latency_after`.

    Counted from its birth, it reaches its node after `sending` slots, the node is ready for it
    after `busy_for`, and it is removed after `deadline`. It is on the link itself for `on_air`.
    """
    uncapped = snapped_to_edges(exact_latency, deadline)
    latency, success = min(uncapped, deadline), uncapped <= deadline
    arrival = min(sending, latency)
    start = min(max(arrival, busy_for), latency)
    processing = latency - start
    energy = terms.send_energy * on_air + terms.local_energy * (processing if is_local else 0.0)
    earned = terms.deadline - latency if success else -terms.failure_penalty
    reward = earned - terms.energy_weight * energy - paid
    return Outcome(arrival, start - arrival, processing, latency, success, earned, energy, reward)
