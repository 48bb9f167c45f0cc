"""The cost of the delay that a task causes to later tasks.

One more slot of backlog adds a slot of delay to each task that joins the node before it is next
idle. Those tasks are its "followers". A formula predicts their number, and `price` corrects it by
the ratio of the followers observed to the followers predicted.
"""

from typing import NamedTuple

import numpy as np

from fog_offload_agents.kernels.compiled import Offer, kernel
from fog_offload_env.world import Floats, Records

RECENT_WEIGHT, SIZE_WEIGHT = 0.05, 0.015
PRIOR_FOLLOWERS, FORGETTING = 30.0, 0.0003
BURST_TASKS, BURST_WEIGHT = 1.75, 0.002
# The backlog at which half of a node's worth is lost, in gaps between tasks and in mean services.
HALF_GAPS, HALF_SERVICES = 2.5, 1.3

MARKET = np.dtype(
    [
        ("mean_size", "f8"),
        ("recent_size", "f8"),
        ("recent_cost", "f8"),  # of a task, midway between its best node and its second best
        ("followers", "f8"),
        ("foreseen", "f8"),
        ("pace", "f8"),  # the recent arrival rate, divided by the mean rate
        ("burstiness", "f8"),  # the mean of pace - 1, which is 0 if tasks are evenly spaced
    ]
)


class DelayPrice(NamedTuple):
    arrival_rate: float
    learns: bool
    market: Records  # one MARKET
    # For each node and then for the one radio, how many of our tasks would delay a new one there.
    leaders: Floats


def start_delay_price(
    num_nodes: int, arrival_rate: float, deadline: float, learns: bool
) -> DelayPrice:
    market = np.zeros(1, MARKET)
    market["recent_cost"], market["pace"] = deadline / 2, 1.0
    return DelayPrice(arrival_rate, learns, market, np.zeros(num_nodes + 1))


@kernel
def note_arrival(delays: DelayPrice, offer: Offer, slots_since_last: float) -> None:
    market, first = delays.market[0], 1 / (offer.task + 1)
    market["mean_size"] += max(SIZE_WEIGHT, first) * (offer.size - market["mean_size"])
    market["recent_size"] += max(RECENT_WEIGHT, first) * (offer.size - market["recent_size"])
    market["pace"] *= np.exp(-slots_since_last * delays.arrival_rate / BURST_TASKS)
    market["pace"] += 1 - np.exp(-1 / BURST_TASKS)
    weight = max(BURST_WEIGHT, 1 / (offer.task + 10))
    market["burstiness"] += weight * (market["pace"] - 1 - market["burstiness"])


@kernel
def going_rate(delays: DelayPrice) -> float:
    """Return what a task of mean size costs at present, its delay to others included."""
    market = delays.market[0]
    cost: float = market["recent_cost"] * market["mean_size"] / market["recent_size"]
    return cost


@kernel
def price(delays: DelayPrice) -> float:
    market = delays.market[0]
    ratio: float = (market["followers"] + PRIOR_FOLLOWERS) / (market["foreseen"] + PRIOR_FOLLOWERS)
    return ratio if delays.learns else 1.0


@kernel
def foreseen_followers(
    delays: DelayPrice, backlog: float, service: float, own_cost: float, soonest: float
) -> float:
    """Predict how many tasks will join a node before it clears a backlog. `price` scales this.

    At this node, a task of mean size takes `service` slots, and costs `own_cost` if the node is
    idle. Demand for the node grows with the saving against the current cost of a task. It also
    grows with `soonest`, the least time in which any node could finish a task.
    """
    demand = max(going_rate(delays) - own_cost, 0.0)
    demand += (1 + 2 * max(delays.market[0]["burstiness"], 0.0)) * soonest
    half = HALF_GAPS / delays.arrival_rate + HALF_SERVICES * service
    followers: float = demand / service * backlog / (backlog + half)
    return followers


@kernel
def note_choice(
    delays: DelayPrice,
    task: int,
    node: int,
    cost: float,
    waits: bool,
    success: float,
    foreseen: float,
) -> None:
    """Record a task's node, and update the counts of observed and predicted followers.

    A task that fails ends at its deadline whatever came before it, so it passes on no delay.
    """
    market = delays.market[0]
    market["recent_cost"] += max(RECENT_WEIGHT, 1 / (task + 3)) * (cost - market["recent_cost"])
    leaders = delays.leaders[node] if waits else 0.0
    market["followers"] = (1 - FORGETTING) * (market["followers"] + leaders * success)
    market["foreseen"] = (1 - FORGETTING) * (market["foreseen"] + foreseen * success)
    delays.leaders[node] = (leaders + 1) * success
