"""MABWiser's learning policies."""

import inspect
from typing import Any

import numpy as np

from fog_offload_agents.adapters.base import Adapter, Context, Decision, library, named_policy
from fog_offload_env import InputError


class MABWiser(Adapter):
    """Runs a `LearningPolicy` of the MABWiser library, as in `mabwiser('UCB1', alpha=0.5)`.

    Each episode creates a new `MAB`, which is available as `self.bandit`. The features of a
    contextual policy, and the wins and losses of `ThompsonSampling`, are made as in `River`.

    - `policy`: a `LearningPolicy` object, or the name of its class.
    - `warm_up`: whether to play round-robin until every node in reach has reported.
    - `arguments`: keywords for that class, if the policy is given by name.
    """

    def __init__(self, policy: Any = "", warm_up: bool = True, **arguments: Any) -> None:
        super().__init__(warm_up)
        policies = library("mabwiser.mab").LearningPolicy
        classes = {name: kind for name, kind in vars(policies).items() if inspect.isclass(kind)}
        self._policy = named_policy(classes, policy, arguments)
        if not isinstance(self._policy, tuple(classes.values())):
            raise InputError(
                f"{policy!r} is not a LearningPolicy. Give a LearningPolicy of MABWiser, or the "
                "name of one, such as 'UCB1'."
            )
        self._binary = (
            isinstance(self._policy, policies.ThompsonSampling) and not self._policy.binarizer
        )
        self.start(2, 0)  # MABWiser checks the arguments only here

    def start(self, num_arms: int, seed: int) -> None:
        self.bandit = library("mabwiser.mab").MAB(list(range(num_arms)), self._policy, seed=seed)
        if not self.warm_up:  # it refuses to predict before its first fit
            no_contexts = np.zeros((0, 2 + 2 * num_arms)) if self.bandit.is_contextual else None
            self.bandit.fit([], [], no_contexts)

    def choose(self, context: Context) -> tuple[int, float | None]:
        if len(self.available) == len(self.bandit.arms):
            return self.bandit.predict(self._rows(context)), None
        expected = self.bandit.predict_expectations(self._rows(context))
        return max(self.available, key=expected.__getitem__), None

    def update(self, decision: Decision, reward: float) -> None:
        outcome = self.trial(reward) if self._binary else reward
        self.bandit.partial_fit([decision.arm], [outcome], self._rows(decision.context))

    def _rows(self, context: Context) -> list[list[float]] | None:
        return [context.vector()] if self.bandit.is_contextual else None
