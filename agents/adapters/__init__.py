"""Adapters that run other libraries' bandits as agents. A library is imported on first use."""

from fog_offload_agents.adapters.base import Adapter
from fog_offload_agents.adapters.mabwiser import MABWiser
from fog_offload_agents.adapters.plain import Bandit
from fog_offload_agents.adapters.river import River
from fog_offload_agents.adapters.vowpal_wabbit import VowpalWabbit

__all__ = ["ADAPTERS", "Bandit", "MABWiser", "River", "VowpalWabbit"]

ADAPTERS: dict[str, type[Adapter]] = {
    "bandit": Bandit,
    "river": River,
    "mabwiser": MABWiser,
    "vw": VowpalWabbit,
}
"""The class of each adapter, by the name that a SPEC uses."""
