"""`bayes` and `bayes-adaptive`: our own agents. docs/agents.md describes the methods."""

from fog_offload_agents.bayes.adaptive.agent import AdaptiveBayes
from fog_offload_agents.bayes.agent import Bayes

__all__ = ["AdaptiveBayes", "Bayes"]
