"""What it would cost to send a task to a node, and what could be learned by it."""

import math
from typing import NamedTuple

import numpy as np

from fog_offload_agents.bayes import ledger
from fog_offload_agents.bayes.adaptive import crowding, delay_price, service, task_times
from fog_offload_agents.bayes.adaptive.speeds import JUMPS
from fog_offload_agents.bayes.adaptive.state import State, is_cloud
from fog_offload_agents.bayes.belief import LOWEST, NUM_LEVELS, SPACING, clipped_log
from fog_offload_agents.kernels.compiled import Offer, kernel

LEVEL_TIMES = np.exp(LOWEST + SPACING * np.arange(NUM_LEVELS))
LEVEL_RATES = 1 / LEVEL_TIMES
# One noisy observation gains only a part of the possible saving, and only at a node that is
# well below the current cost of a task.
LOOK_SHARE, LOOK_RATE_SHARE = 0.22, 0.8
LEAST_ABSENCE = 3.0  # in gaps between tasks


class Appraisal(NamedTuple):
    cost: float
    waits: bool  # for an earlier task
    success: float
    followers: float
    bottleneck: int  # the node, or the number of nodes for the one radio


class Prospects(NamedTuple):
    """How the task itself would fare."""

    wait: float
    running: float
    success: float
    share_done: float


@kernel
def _idle_costs(state: State, offer: Offer, node: int, size: float) -> tuple[float, float]:
    """Return what a task costs besides its time at a node, and what a slot of work costs there."""
    costs, traffic = state.costs[0], state.traffic
    fixed = size * offer.transmission[node] * (1 + costs["sending"])
    if is_cloud(state, node):
        fixed += traffic.cloud_rtt + traffic.cloud_price * size
    return fixed, (1 + costs["local"] if node == len(offer.queue) - 1 else 1.0)


@kernel
def worth_of_a_look(state: State, offer: Offer, node: int) -> float:
    """Return the expected saving from knowing a node's level.

    The saving is assumed to last about as long as the node has gone unobserved.
    """
    known, rate = state.nodes[node], state.delays.arrival_rate
    absence, mean_size = offer.slot - known["looked"], state.delays.market[0]["mean_size"]
    if absence * rate <= LEAST_ABSENCE:
        return 0.0
    fixed, per_slot = _idle_costs(state, offer, node, mean_size)
    room = LOOK_RATE_SHARE * delay_price.going_rate(state.delays) - fixed
    if room <= 0:
        return 0.0
    scale = state.speeds.times.noise[0]["skew"] * mean_size / state.costs[0]["unit"]
    level, saving, cores = state.speeds.level[node], 0.0, service.usable_cores(state.service, node)
    for place in range(NUM_LEVELS):
        gain = room - per_slot * scale * LEVEL_TIMES[place]
        if gain <= 0:
            break
        saving += level[place] * gain * min(rate, LEVEL_RATES[place] * (cores / scale))
    typical = known["slots_per_kb"] * mean_size
    saving -= max(room - per_slot * typical, 0.0) * min(rate, cores / typical)
    slots = absence / (1 + absence * state.speeds.rates[JUMPS]["rate"])
    worth: float = state.curiosity * LOOK_SHARE * max(saving, 0.0) * slots
    return worth


@kernel
def least_delay(state: State, node: int) -> float:
    """Return a quick lower bound on the cost of a node."""
    known = state.nodes[node]
    return float(known["harm"] if service.shares_cores(state.service, node) else known["wait"])


@kernel
def _round_trip(state: State, node: int) -> float:
    return state.traffic.cloud_rtt if is_cloud(state, node) else 0.0


@kernel
def _stretch(state: State, node: int) -> float:
    if not service.shares_cores(state.service, node):
        return 1.0
    return float(1 + max(state.nodes[node]["stretch"] + state.nodes[node]["hidden_stretch"], 0.0))


@kernel
def _prospects(state: State, offer: Offer, node: int, work: float, deadline: float) -> Prospects:
    wait = ledger.sending_time(state.ledger, offer, node) + _round_trip(state, node)
    if not service.shares_cores(state.service, node):
        wait = max(state.nodes[node]["wait"], wait)
    wait = min(wait, deadline)
    units = work / state.costs[0]["unit"] * math.exp(state.speeds.nodes[node]["offset"])
    units, left = units * _stretch(state, node), deadline - wait
    levels = state.service.levels if crowding.has_witnesses(state, node) else state.speeds.level
    success, time, share_done = task_times.outlook(
        state.speeds.times, levels[node], clipped_log(left / units)
    )
    return Prospects(wait, units * time + (1 - success) * left, success, share_done)


@kernel
def _cost_of_failing(state: State, deadline: float) -> float:
    """Return what a failure costs in addition to its latency, which is then its deadline."""
    return float(state.costs[0]["penalty"] + (state.deadline - deadline))


@kernel
def urgency(state: State, offer: Offer, node: int, work: float, success: float) -> float:
    """Return what one more slot of delay would cost a task by making it miss its own deadline."""
    if offer.deadline >= state.deadline:
        return 0.0
    later = _prospects(state, offer, node, work, offer.deadline - 1)
    return (success - later.success) * _cost_of_failing(state, offer.deadline)


@kernel
def appraise(state: State, offer: Offer, node: int, work: float, soonest: float) -> Appraisal:
    """Estimate a task's cost at a node. `work` is its size times its predicted complexity."""
    known, mean_size = state.nodes[node], state.delays.market[0]["mean_size"]
    on_link, deadline = offer.size * offer.transmission[node], min(offer.deadline, state.deadline)
    wait, running, success, share_done = _prospects(state, offer, node, work, deadline)
    fixed, per_slot = _idle_costs(state, offer, node, offer.size)
    own = wait + fixed - on_link - _round_trip(state, node) + per_slot * running
    own += (1 - success) * _cost_of_failing(state, deadline)
    if is_cloud(state, node) and not (state.service.has_one_radio and on_link > 0):
        return Appraisal(own, False, success, 0.0, node)

    # A later task queues for the node or for the link, whichever is the slower. Sharing delays
    # later tasks by about as much as taking turns does, so it is priced in the same way.
    line, cores = state.ledger.lines[node], service.usable_cores(state.service, node)
    cores = np.inf if is_cloud(state, node) else cores
    sending = ledger.sending_time(state.ledger, offer, node)
    typical, typical_link = known["slots_per_kb"] * mean_size, offer.transmission[node] * mean_size
    idle_cost = _idle_costs(state, offer, node, mean_size)[0] + per_slot * typical
    held = max(share_done * work * known["slots_per_kb"] / cores, on_link)
    cycle, turn = max(typical / cores, typical_link), min(max(known["wait"], sending), deadline)
    blocking = running / _stretch(state, node) / cores * min((line["count"] + 1) / cores, 1.0)
    midway = max(turn + blocking / 2 - typical_link, sending - on_link / 2)
    at_the_end = max(turn + blocking - typical_link, sending)
    delayed = delay_price.foreseen_followers(state.delays, midway, cycle, idle_cost, soonest)
    price = state.price * delay_price.price(state.delays) * (1 + state.costs[0]["urgency"])
    waits, bottleneck = known["wait"] > sending and offer.queue[node] > 0, node
    if cycle > typical_link:
        price *= state.service.nodes[node]["rivals"]
    elif state.service.has_one_radio:
        waits, bottleneck = sending > on_link, len(state.nodes)
    return Appraisal(
        own + known["harm"] + price * held * delayed,
        waits,
        success,
        delay_price.foreseen_followers(state.delays, at_the_end, cycle, idle_cost, soonest),
        bottleneck,
    )
