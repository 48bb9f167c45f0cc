"""A copy of `bayes-adaptive` for each row of a batch, which rates a pupil's options."""

from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fog_offload_agents.bayes.adaptive import agent
from fog_offload_agents.bayes.adaptive.appraisal import appraise
from fog_offload_agents.bayes.adaptive.state import State
from fog_offload_agents.kernels.compiled import Offer
from fog_offload_benchmarks.episodes import rules
from fog_offload_benchmarks.episodes.rules import PinnedPlayers, Player, ask, blank_offer, inform
from fog_offload_env import Report
from fog_offload_env.lockstep import Lockstep
from fog_offload_env.simulator.batch import simulation_at
from fog_offload_env.simulator.sharing import is_idle_at
from fog_offload_env.simulator.state import Simulation
from fog_offload_env.support.copying import OwnsArrays
from fog_offload_env.support.jit import direct
from fog_offload_env.world import Floats, Integers

kernel = rules.kernel.including(Path(__file__))


class Teacher(NamedTuple):
    state: State
    picked: Integers  # the pupil's node
    excess: Floats  # each node's cost above the least, as a share of what a task costs lately


@kernel
def _rate_and_follow(teacher: Teacher, offer: Offer) -> int:
    state, node = teacher.state, teacher.picked[0]
    node = node if offer.reachable[node] else len(offer.reachable) - 1
    verdict = agent.weigh(state, offer, True)
    least, scale = state.nodes[verdict.node]["net_cost"], state.delays.market[0]["recent_cost"]
    for other in range(len(teacher.excess)):
        teacher.excess[other] = (state.nodes[other]["net_cost"] - least) / scale
    option = appraise(state, offer, node, verdict.work, verdict.soonest)
    agent.book(state, offer, verdict, node, option)
    return verdict.node


@kernel
def _learn(teacher: Teacher, report: Report) -> None:
    agent.update(teacher.state, report)


@kernel.with_addresses
def _teach(stack: Simulation, rules: np.ndarray, states: np.ndarray, blank: Offer) -> None:
    for row in range(len(rules)):
        sim = simulation_at(stack, row)
        inform(rules[row], states[row], sim)
        if not is_idle_at(stack, row):
            ask(rules[row], states[row], sim, blank)


_teach_directly = direct(_teach)


class Teachers(OwnsArrays):
    """They follow the episodes that these worlds have just begun, and see what any agent would."""

    def __init__(self, worlds: Lockstep) -> None:
        self._worlds, num_nodes, rows = worlds, worlds.settings.num_nodes, worlds.num_rows
        self._states = [agent.AdaptiveBayes().initial_state(one, None) for one in worlds.problems]
        self._picked = np.zeros((rows, 1), np.int64)
        self._excess = np.zeros((rows, num_nodes))
        self._blank = blank_offer(num_nodes)

    @cached_property
    def _pinned(self) -> PinnedPlayers:
        teachers = map(Teacher, self._states, self._picked, self._excess)
        return PinnedPlayers([Player(_rate_and_follow, _learn, one) for one in teachers])

    def __getstate__(self) -> dict[str, Any]:
        # Addresses belong to one process.
        return {name: value for name, value in vars(self).items() if name != "_pinned"}

    def rate(self, nodes: Integers) -> Floats:
        """Return each row's `Teacher.excess`, which is 0 for an idle user.

        Call it once before each step of the worlds, with that step's nodes.
        """
        self._picked[:, 0], self._excess[:] = nodes, 0.0
        _teach_directly(self._worlds.stack, self._pinned.rules, self._pinned.states, self._blank)
        return self._excess
