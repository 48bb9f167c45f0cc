"""An agent whose rule is compiled: `fog-offload bench --agent compiled_agent.py:LeastWait`."""

from typing import NamedTuple

import numpy as np

from fog_offload_agents import KernelAgent


class State(NamedTuple):
    slots_per_kb: np.ndarray  # each node's recent processing time
    step: float


class LeastWait(KernelAgent):
    """Sends each task to the node where it is expected to end first."""

    def __init__(self, step=0.3):
        self.step = step

    def initial_state(self, problem, seed):
        return State(np.zeros(problem.num_nodes), self.step)

    @staticmethod
    def choose(state, offer):
        best, least = 0, np.inf
        for node in range(len(offer.queue)):
            work = (offer.queue[node] + offer.size) * state.slots_per_kb[node]
            latency = offer.size * offer.transmission[node] + work
            if offer.reachable[node] and latency < least:
                best, least = node, latency
            state.slots_per_kb[node] *= 0.998  # so that a slow node is tried again in the end
        return best

    @staticmethod
    def update(state, report):
        measured = (report.processing if report.success else report.latency) / report.size
        state.slots_per_kb[report.node] += state.step * (measured - state.slots_per_kb[report.node])
