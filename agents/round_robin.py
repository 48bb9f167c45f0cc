"""The paper's Round-Robin baseline (Zhu et al., arXiv:1804.08416, "Numerical Results")."""

from fog_offload_agents.compiled import CompiledAgent, Offer, kernel


@kernel
def choose(state: tuple[()], offer: Offer) -> int:
    return offer.slot % len(offer.queue)


class RoundRobin(CompiledAgent):
    """Takes the nodes in turn."""

    choose = staticmethod(choose)
