"""What our tasks under way say about a node, and what a new task would meet there.

This is for the nodes that `service` tracks. At the others, the ledger reads both from the queue.
"""

import math

from fog_offload_agents.bayes import ledger
from fog_offload_agents.bayes.adaptive import service, task_times
from fog_offload_agents.bayes.adaptive.state import State
from fog_offload_agents.bayes.belief import NUM_LEVELS, clipped_log, mean_level, row_of
from fog_offload_agents.kernels.compiled import Offer, kernel

MOST_WITNESSES = 4  # the oldest tasks at a node have run longest, and later ones add little
SHARE_LEFT = 0.5  # of a task of someone else's, on average, when we see it in a queue


@kernel
def has_witnesses(state: State, node: int) -> bool:
    """Tell whether `service.levels` has a belief that allows for our tasks under way there."""
    return bool(state.service.nodes[node]["is_tracked"] and state.ledger.lines[node]["count"])


@kernel
def present_level(state: State, offer: Offer, node: int) -> float:
    """Count the time served up to the latest news. Return the node's mean level, given that.

    The lasting belief learns from a task only when it ends, so that no task counts twice.
    """
    line, tracked = state.ledger.lines[node], state.service.nodes[node]
    service.count_until(
        state.service, state.ledger, node, offer.slot - state.traffic.feedback_delay
    )
    if state.service.shows_queues:
        of_others = max(offer.queue[node] - line["kb"] * (1 + 1e-6), 0.0)
        tracked["guests"] = of_others / (SHARE_LEFT * state.delays.market[0]["mean_size"])
        tracked["shows_progress"] &= of_others == 0
    if line["count"] == 0:
        return float(state.speeds.nodes[node]["mean"])
    level = state.service.levels[node]
    for place in range(NUM_LEVELS):
        level[place] = state.speeds.level[node, place]
    row, all_served = line["first"], 0.0
    for _ in range(
        line["count"] if tracked["shows_progress"] else min(line["count"], MOST_WITNESSES)
    ):
        served = service.time_served(state.service, node, row)
        if served > ledger.LEAST_WORK:
            served /= math.exp(task_times.foreseen(state.speeds.times, state.clues[row]))
            if tracked["shows_progress"]:
                all_served += served
            else:
                _weigh(state, node, served / state.ledger.sent[row]["size"], True)
        row = state.ledger.sent[row]["next"]
    if all_served > 0:
        _weigh(state, node, all_served / max(line["kb"] - offer.queue[node], 1e-12), False)
    total = 0.0
    for place in range(NUM_LEVELS):
        total += level[place]
    for place in range(NUM_LEVELS):
        level[place] *= 1 / total
    return mean_level(level)


@kernel
def _weigh(state: State, node: int, slots_per_kb: float, at_least: bool) -> None:
    # A tracked node's level is never shifted, so it has no offset.
    row = row_of(clipped_log(slots_per_kb * state.costs[0]["unit"]))
    level = state.service.levels[node]
    for place in range(NUM_LEVELS):
        level[place] *= task_times.likelihood(state.speeds.times, row, place, at_least)


@kernel
def forecast(state: State, offer: Offer, node: int) -> float:
    """Return the slots until a core would be free if tasks took turns. Note what sharing does."""
    line, known, tracked = state.ledger.lines[node], state.nodes[node], state.service.nodes[node]
    cores, pace = service.usable_cores(state.service, node), known["slots_per_kb"]
    known["stretch"] = known["harm"] = 0.0
    if line["count"] + tracked["guests"] <= cores - 1:
        return 0.0
    arrival = offer.slot + ledger.sending_time(state.ledger, offer, node)
    needed, now, row = offer.size * pace, tracked["clock"], line["first"]
    free, overlap, crowd = now, 0.0, tracked["guests"]
    for place in range(line["count"]):
        task = state.ledger.sent[row]
        left = task["work"] * pace
        # A task that has outlasted its mean time still has some way to go.
        left *= left / (left + service.time_served(state.service, node, row))
        start = max(task["arrival"], now if place < cores else free)
        end = max(min(start + left, task["expires"]), start)
        if place < cores:  # the first of c tasks ends after about 1/c of their mean time
            free += (end - now) / cores**2
        elif start < task["expires"]:
            free = start + (end - start) / cores
        left = min(left, min(end, task["expires"]) - arrival)
        if left > 0:
            overlap += _overlap(left, needed)
            crowd += 1
        row = task["next"]
    guest_left = SHARE_LEFT * state.delays.market[0]["mean_size"] * pace
    if service.shares_cores(state.service, node) and crowd > cores - 1:
        known["harm"] = overlap / cores
        overlap += tracked["guests"] * _overlap(guest_left, needed)
        known["stretch"] = overlap * (crowd + 1 - cores) / (crowd * cores * needed)
    return float(max(free + tracked["guests"] * guest_left / cores - offer.slot, 0.0))


@kernel
def _overlap(one: float, other: float) -> float:
    """Return the mean of the shorter of two exponential times, given the mean of each."""
    return one * other / (one + other)
