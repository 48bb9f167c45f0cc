"""The built-in agents by name. An entry here joins the default benchmark and the shared tests."""

from fog_offload_agents.compiled import CompiledAgent
from fog_offload_agents.greedy import Greedy
from fog_offload_agents.iir import IIR
from fog_offload_agents.local import Local
from fog_offload_agents.oracle import Oracle
from fog_offload_agents.random_node import RandomNode
from fog_offload_agents.round_robin import RoundRobin
from fog_offload_agents.shortest_queue import ShortestQueue
from fog_offload_agents.tod import TOD

AGENTS: dict[str, type[CompiledAgent]] = {
    "tod": TOD,
    "greedy": Greedy,
    "oracle": Oracle,
    "round-robin": RoundRobin,
    "iir": IIR,
    "random": RandomNode,
    "local": Local,
    "shortest-queue": ShortestQueue,
}
