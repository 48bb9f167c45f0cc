"""What the classical bandits share: rewards in [0, 1], and each arm's tally."""

import math

import numpy as np

from fog_offload_agents.kernels.booking import BookingAgent, move_one
from fog_offload_agents.kernels.chance import draw
from fog_offload_agents.kernels.compiled import Offer, birth_of, kernel, slots_skipped
from fog_offload_agents.kernels.reach import count_reachable, nth_reachable
from fog_offload_env import Report
from fog_offload_env.world import Floats, Records

# `count` and `total` are of the rewards reported, and `pending` counts those still to come.
ARM = np.dtype([("count", "f8"), ("total", "f8"), ("pending", "f8")])
# A tally below this is dropped, before it reaches the slow subnormal numbers.
NEGLIGIBLE = 1e-200


@kernel
def unit_reward(reward: float, deadline: float) -> float:
    """Map rewards from minus the deadline up to the deadline onto [0, 1]."""
    return max(0.5 + reward / (2 * deadline), 0.0)


@kernel
def highest_bound(arms: Records, spread: float, offer: Offer | None = None) -> int:
    """Return the arm with the highest mean + sqrt(spread / pulls), and count it as pending.

    Pulls include the pending ones, or an arm would be pulled again and again until its first
    report. For the same reason an arm with no rewards goes first only if nothing is pending there.
    Arms that `offer` has out of reach are passed over.
    """
    best, highest = 0, -np.inf
    for node in range(len(arms)):
        arm = arms[node]
        if arm["count"] > 0:
            bound = arm["total"] / arm["count"] + math.sqrt(
                spread / (arm["count"] + arm["pending"])
            )
        else:
            bound = -arm["pending"] if arm["pending"] > 0 else np.inf
        if bound > highest and (offer is None or offer.reachable[node]):
            best, highest = node, bound
    arms[best]["pending"] += 1
    return best


@kernel
def highest_or_random(
    arms: Records, spread: float, draws: Floats, offer: Offer, chance: float
) -> int:
    """Return a uniform arm with this chance, or else the highest bound, and count it as pending."""
    number = draw(draws, offer)
    if number >= chance:
        return highest_bound(arms, spread, offer)
    count = count_reachable(offer)
    node = nth_reachable(offer, min(int(number / chance * count), count - 1))
    arms[node]["pending"] += 1
    return node


@kernel
def log_count(arms: Records) -> float:
    total = 0.0
    for node in range(len(arms)):
        total += arms[node]["count"]
    return math.log(max(total, 1.0))


@kernel
def credit(arms: Records, node: int, reward: float, weight: float) -> None:
    arm = arms[node]
    arm["pending"] = max(arm["pending"] - 1, 0.0)
    arm["count"] += weight
    arm["total"] += weight * reward


@kernel
def discount(arms: Records, gamma: float) -> None:
    for node in range(len(arms)):
        arm = arms[node]
        factor = gamma if arm["count"] > NEGLIGIBLE else 0.0
        arm["count"] *= factor
        arm["total"] = arm["total"] * factor if arm["total"] > NEGLIGIBLE else 0.0


@kernel
def report_weight(gamma: float, last_slot: int, report: Report) -> float:
    """Return a late report's weight: `gamma` for each slot from its task's birth to `last_slot`."""
    weight: float = gamma ** float(last_slot - birth_of(report))
    return weight


@kernel
def catch_up(arms: Records, gamma: float, offer: Offer, last_slot: int) -> None:
    """Correct the discount of one step per task, so that it amounts to one step per slot."""
    slots = slots_skipped(offer, last_slot)
    if slots:
        discount(arms, gamma ** float(slots))


class ArmsAgent(BookingAgent):
    """An agent whose state has `arms`, which count the pending pulls."""

    def rebook(self, offer: Offer, chosen: int, node: int, is_late: bool) -> None:
        move_one(self.state.arms["pending"], chosen, node)
