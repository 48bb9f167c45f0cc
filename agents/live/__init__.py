"""Dispatching real work with the agents that the benchmark ranks."""

from fog_offload_agents.live.call import Call
from fog_offload_agents.live.executor import OffloadExecutor
from fog_offload_agents.live.line import NodeStats
from fog_offload_agents.live.router import NoNodeIsUp, Router

__all__ = ["Call", "NoNodeIsUp", "NodeStats", "OffloadExecutor", "Router"]
