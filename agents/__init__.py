"""Agents for `FogOffload-v0`: TOD and its baselines."""

from fog_offload_agents.greedy import Greedy
from fog_offload_agents.iir import IIR
from fog_offload_agents.local import Local
from fog_offload_agents.oracle import Oracle
from fog_offload_agents.protocol import Agent, is_privileged, play
from fog_offload_agents.random_node import RandomNode
from fog_offload_agents.registry import AGENTS
from fog_offload_agents.round_robin import RoundRobin
from fog_offload_agents.shortest_queue import ShortestQueue
from fog_offload_agents.spec import make_agent
from fog_offload_agents.tod import TOD, paper_discount
from fog_offload_agents.tod_bound import wrong_choice_bound

__all__ = [
    "AGENTS",
    "IIR",
    "TOD",
    "Agent",
    "Greedy",
    "Local",
    "Oracle",
    "RandomNode",
    "RoundRobin",
    "ShortestQueue",
    "is_privileged",
    "make_agent",
    "paper_discount",
    "play",
    "wrong_choice_bound",
]
