"""The power of two choices (Mitzenmacher, "The Power of Two Choices in Randomized Load
Balancing", 2001)."""

from fog_offload_agents.kernels.chance import RandomisedAgent, pick_two
from fog_offload_agents.kernels.compiled import Offer, kernel
from fog_offload_env.world import Floats


@kernel
def choose(draws: Floats, offer: Offer) -> int:
    first, second = pick_two(draws, offer)
    return second if offer.queue[second] < offer.queue[first] else first


class PowerOfTwo(RandomisedAgent):
    """Draws two nodes at random and picks the one with the shorter queue (Mitzenmacher, 2001)."""

    choose = staticmethod(choose)
