"""`bayes`: our own agent. docs/bayes.md describes the method."""

from fog_offload_agents.bayes.agent import Bayes

__all__ = ["Bayes"]
