"""river's bandit policies."""

import inspect
from typing import Any

from fog_offload_agents.adapters.base import Adapter, Context, Decision, library, named_policy
from fog_offload_env import InputError


class River(Adapter):
    """Runs a policy of `river.bandit`, as in `river('UCB', delta=0.5)`.

    Each episode plays a fresh clone of the policy, which is seeded from the episode's seed and is
    available as `self.bandit`. A contextual policy gets one feature vector for all arms: the
    constant 1, the task's size, the nodes' queues and the nodes' transmission times.

    For `Exp3`, each reward is weighted by the probability that its arm had when the task was sent,
    and the weights are rescaled so that they cannot overflow. A policy with a Beta posterior needs
    wins and losses, so a win is drawn with a probability equal to the scaled reward.

    - `policy`: a policy object, or the name of its class.
    - `warm_up`: whether to play round-robin until every node in reach has reported.
    - `arguments`: keywords for that class, if the policy is given by name.
    """

    def __init__(self, policy: Any = "", warm_up: bool = True, **arguments: Any) -> None:
        super().__init__(warm_up)
        river, beta = library("river.bandit"), library("river.proba").Beta
        classes = {
            n: c
            for n, c in vars(river).items()
            if inspect.isclass(c) and issubclass(c, river.base.Policy)
        }
        if policy == "ThompsonSampling":
            arguments = {"reward_obj": beta()} | arguments
        self.bandit = self._template = named_policy(classes, policy, arguments)
        if not isinstance(self.bandit, river.base.Policy):
            raise InputError(
                f"{policy!r} is not a river policy. Give a policy of river.bandit, or the name of "
                "one, such as 'UCB'."
            )
        self._contextual = isinstance(self.bandit, river.base.ContextualPolicy)
        self._exp3 = isinstance(self.bandit, river.Exp3)
        # river's Beta takes any reward above 0 for a win.
        self._binary = isinstance(self.bandit, river.BayesUCB) or isinstance(
            self.bandit.reward_obj, beta
        )

    def start(self, num_arms: int, seed: int) -> None:
        seeded = "seed" in inspect.signature(type(self._template)).parameters
        self.bandit = self._template.clone({"seed": seed} if seeded else {})
        if self._exp3:  # its update takes the number of arms from its weights
            self.bandit._weights.update(dict.fromkeys(range(num_arms), 1.0))

    def choose(self, context: Context) -> tuple[int, float | None]:
        if self._contextual:
            return self.bandit.pull(self.available, dict(enumerate(context.vector()))), None
        arm = self.bandit.pull(self.available)
        if not self._exp3:
            return arm, None
        # A burn-in pull is not random, so river records no probabilities for it.
        return arm, self.bandit._probabilities.get(arm, 1.0)

    def update(self, decision: Decision, reward: float) -> None:
        context = [dict(enumerate(decision.context.vector()))] if self._contextual else []
        if self._exp3:  # it would divide by the latest pull's probability
            self.bandit._probabilities = {decision.arm: decision.probability}
        self.bandit.update(decision.arm, *context, self.trial(reward) if self._binary else reward)
        if self._exp3:  # its weights only grow, and would overflow
            weights = self.bandit._weights
            largest = max(weights.values())
            weights.update({arm: weight / largest for arm, weight in weights.items()})
            self.bandit._probabilities = {}
