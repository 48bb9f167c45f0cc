"""What every adapter does: scale rewards, warm up, and credit a late report to its decision."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from importlib import import_module
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from fog_offload_agents.bandits.arms import unit_reward
from fog_offload_agents.protocol import RESET_FIRST
from fog_offload_env import InputError, Problem, Report
from fog_offload_env.errors import MissingExtra, abridged, refuse_unknown
from fog_offload_env.feedback import is_idle
from fog_offload_env.simulator.layouts import BASIC, in_layout
from fog_offload_env.simulator.observation import BLOCK_WIDTH, NodeBlock, Observation
from fog_offload_env.support.copying import CopiedWhole

QUEUE, TRANSMISSION, AVAILABLE = (
    1 + NodeBlock._fields.index(name) for name in ("queue", "transmission", "available")
)


class Context(NamedTuple):
    """The task's size and each node's queue and link, scaled to [0, 1] as in the observation."""

    size: float
    queue: list[float]
    transmission: list[float]

    def vector(self) -> list[float]:
        """Return one row for all arms, with a constant for the intercept."""
        return [1.0, self.size, *self.queue, *self.transmission]


class Decision(NamedTuple):
    arm: int
    context: Context
    probability: float | None
    available: Sequence[int] = ()


class Adapter(CopiedWhole, ABC):
    """The base of the adapters. It plays round-robin until every node in reach has reported.

    Without that warm-up, a bandit that counts updates and not pulls would repeat one arm until its
    first report came. `available` lists the arms in reach. If the bandit picks any other arm, the
    task runs locally, and that arm gets the reward.

    - `warm_up`: if false, the bandit chooses from the first task on.
    """

    warm_up = True
    _num_nodes = _slot = _warm_up_tasks = 0

    def __init__(self, warm_up: bool = True) -> None:
        if not isinstance(warm_up, bool):
            raise InputError(f"warm_up is {abridged(repr(warm_up))}. Give true or false.")
        if not warm_up:  # result folders know an agent by its attributes, so the default adds none
            self.warm_up = False

    @property
    def adapter_warm_up_ratio(self) -> float:
        """The share of this episode's tasks that the warm-up has placed, and not the bandit."""
        return self._warm_up_tasks / max(self._slot, 1)

    @abstractmethod
    def start(self, num_arms: int, seed: int) -> None:
        """Make a fresh bandit."""

    @abstractmethod
    def choose(self, context: Context) -> tuple[int, float | None]:
        """Return an arm, and the probability of that choice if `update` needs it, or else None."""

    @abstractmethod
    def update(self, decision: Decision, reward: float) -> None:
        """Teach the bandit a reward in [0, 1]."""

    def reset(self, problem: Problem, seed: int | None = None) -> None:
        self._num_nodes, self._deadline = problem.num_nodes, problem.max_latency
        self._unheard = set(range(problem.num_nodes) if self.warm_up else ())
        self._decisions: dict[int, Decision] = {}
        self._slot = self._warm_up_tasks = 0
        self.available = list(range(problem.num_nodes))
        self.rng = np.random.default_rng(seed)
        self.start(problem.num_nodes, int(self.rng.integers(2**31)))

    def act(self, observation: Observation, info: dict[str, Any]) -> int:
        if not self._num_nodes:
            raise InputError(RESET_FIRST)
        if info and is_idle(info):
            return self._num_nodes - 1
        if len(observation) != BASIC.size(self._num_nodes):
            observation = in_layout(observation[None], BASIC.name)[0]
        values = observation.tolist()
        context = Context(values[0], values[QUEUE::BLOCK_WIDTH], values[TRANSMISSION::BLOCK_WIDTH])
        self.available = arms = [
            a for a, shown in enumerate(values[AVAILABLE::BLOCK_WIDTH]) if shown
        ]
        if self._unheard.isdisjoint(arms):
            arm, probability = self.choose(context)
        else:
            arm, probability = arms[self._slot % len(arms)], 1 / len(arms)
            self._warm_up_tasks += 1
        self._decisions[self._slot] = Decision(arm, context, probability, arms)
        self._slot += 1
        return arm

    def learn(self, report: Report) -> None:
        self._unheard.discard(report.node)
        decision, arm = self._decisions.pop(report.task), report.requested
        if arm != decision.arm:  # a subclass or the caller sent it there, so that was no draw
            decision = Decision(arm, decision.context, 1.0, [arm])
        self.update(decision, unit_reward(report.reward, self._deadline))

    def __setstate__(self, state: dict[str, Any]) -> None:
        # An outside bandit may keep its arrays anywhere within itself.
        super().__setstate__(copy.deepcopy(state))

    def trial(self, reward: float) -> int:
        """Return 1 with probability `reward`, else 0, for a bandit that takes binary rewards."""
        return int(self.rng.random() < reward)


def library(module: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtra(f"The library {module.partition('.')[0]}", "bandits") from error


def named_policy(choices: dict[str, Any], policy: Any, arguments: dict[str, Any]) -> Any:
    """Return `policy` itself, or build the class that it names."""
    if not isinstance(policy, str):
        if arguments:
            raise InputError(
                "A policy that is given as an object takes no further arguments. Give "
                f"{', '.join(arguments)} to the policy object itself, or give the policy by name."
            )
        return policy
    refuse_unknown("policy", [policy], choices)
    try:
        return choices[policy](**arguments)
    except TypeError as error:
        raise InputError(
            f"{error}. Give {policy}'s arguments after its name, as keywords."
        ) from None
