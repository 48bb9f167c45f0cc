"""Bringing the picture of every node up to date, before a task is placed."""

import math

import numpy as np

from fog_offload_agents.bayes import ledger
from fog_offload_agents.bayes.adaptive import crowding, service, speeds
from fog_offload_agents.bayes.adaptive.state import State, is_cloud
from fog_offload_agents.kernels.compiled import Offer, kernel


@kernel
def survey(state: State, offer: Offer, trend: float) -> float:
    """Update each node's belief and wait. Return how soon any could end a task of mean size."""
    unit, period, soonest = state.costs[0]["unit"], state.traffic.queue_period, np.inf
    for node in range(len(offer.queue)):
        _watch(state, offer, node)
        known, believed = state.nodes[node], state.speeds.nodes[node]
        is_tracked = state.service.nodes[node]["is_tracked"]
        level = crowding.present_level(state, offer, node) if is_tracked else believed["mean"]
        pace = math.exp(level + believed["offset"] + trend)
        known["slots_per_kb"] = pace = pace * state.speeds.times.noise[0]["skew"] / unit
        if is_tracked:
            wait = min(crowding.forecast(state, offer, node), state.deadline)
        else:
            wait = ledger.time_to_clear(state.ledger, offer, node, pace, state.deadline)
        is_stale = period > 1 and state.service.shows_queues
        if is_stale and node < len(offer.queue) - 1 and not is_cloud(state, node):
            if known["broadcast"] != offer.slot // period:
                known["broadcast"], known["unheard_kb"] = offer.slot // period, 0.0
            unheard = state.unheard_weight * known["unheard_kb"] * pace
            wait = min(wait + unheard / service.usable_cores(state.service, node), state.deadline)
        known["wait"] = max(wait + known["hidden_wait"], 0.0)
        if offer.reachable[node] and not is_cloud(state, node):
            needed = state.delays.market[0]["mean_size"] * (pace + offer.transmission[node])
            soonest = min(soonest, wait + needed)
    return min(soonest, 2 * state.deadline)


@kernel
def _watch(state: State, offer: Offer, node: int) -> None:
    """Read a node's speed from the drain of its queue, or else let its belief age."""
    line, believed, now = state.ledger.lines[node], state.speeds.nodes[node], float(offer.slot)
    ledger.mark_if_shared(state.ledger, offer, node)
    before = line["slots_per_kb"]
    pace, heard = ledger.read_drain(state.ledger, offer, node), now - state.traffic.feedback_delay
    if pace > 0:
        if before == 0:
            log_time, clues = math.log(pace * state.costs[0]["unit"]), state.clues[line["first"]]
            speeds.see_time(state.speeds, node, log_time, clues, False, now)
        elif not 0.999 < pace / before < 1.001:
            speeds.see_shift(state.speeds, node, math.log(pace / before))
        believed["aged"] = state.nodes[node]["looked"] = now
    elif heard - believed["aged"] >= 1 + 0.1 * (now - believed["seen"]):
        # An old belief changes slowly, so it is updated less often.
        speeds.age(state.speeds, node, heard)
