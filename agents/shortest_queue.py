"""Join the shortest queue."""

from fog_offload_agents.chance import RandomisedAgent, pick
from fog_offload_agents.compiled import Offer, kernel
from fog_offload_env.world import Floats


@kernel
def choose(draws: Floats, offer: Offer) -> int:
    shortest, ties = offer.queue[0], 0
    for queue in offer.queue:
        if queue < shortest:
            shortest, ties = queue, 0
        if queue == shortest:
            ties += 1
    node = -1
    for _ in range(1 + pick(draws, offer, ties)):
        node += 1
        while offer.queue[node] > shortest:
            node += 1
    return node


class ShortestQueue(RandomisedAgent):
    """Takes the node with the fewest KB queued, with ties broken at random."""

    choose = staticmethod(choose)
