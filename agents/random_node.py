"""The uniform baseline."""

from fog_offload_agents.chance import RandomisedAgent, pick
from fog_offload_agents.compiled import Offer, kernel
from fog_offload_env.world import Floats


@kernel
def choose(draws: Floats, offer: Offer) -> int:
    return pick(draws, offer, len(offer.queue))


class RandomNode(RandomisedAgent):
    """Picks a node uniformly at random."""

    choose = staticmethod(choose)
