"""Any object with a call that chooses an arm and a call that takes its reward."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from fog_offload_agents.adapters.base import Adapter, Context, Decision
from fog_offload_env import InputError, Problem
from fog_offload_env.user_code.importing import import_factory


class Bandit(Adapter):
    """Runs your own bandit class as an agent, as in `bandit('file.py:MyUCB', choose='pull')`.

    Each episode creates a bandit by calling `factory(num_arms, **arguments)`. For each task, the
    bandit's `choose()` returns an arm, or a tuple of an arm and its probability. When the task's
    report arrives, `update(arm, reward)` is called with a reward in [0, 1].

    These keywords are also passed, if the function has a parameter of that name: `seed`, `horizon`
    and `delay` to the factory, `context` and `available` (the arms in reach) to `choose`, and
    `context` and `probability` to `update`. `horizon` is the number of pulls in the episode, and
    `delay` is the most pulls, counting its own, that can be made before a pull's reward arrives.
    With one task in each slot, that is `max_latency + feedback_delay`, rounded up. With other
    arrivals it is a loose upper bound. `seed` is derived from the episode's seed. `context` has the
    task's `size`, and the lists `queue` and `transmission` with an entry for each node, all scaled
    into [0, 1] as in the observation. `probability` is the one that `choose` returned.

    - `factory`: the class, a function that returns a bandit, or text such as `"file.py:MyUCB"` or
      `"module:MyUCB"`.
    - `choose`: the name of the bandit's method that chooses an arm.
    - `update`: the name of its method that takes a reward.
    - `warm_up`: whether to play round-robin until every node in reach has reported. If the
      factory takes this keyword, the value goes to the factory instead. Such a bandit's
      round-robin is switched off by setting the adapter's attribute `warm_up` to false.
    - `arguments`: further keywords for the factory. They override `seed`, `horizon` and `delay`.
    """

    _outline: Mapping[str, int] = {}

    def __init__(
        self,
        factory: str | Callable[..., Any],
        choose: str = "choose",
        update: str = "update",
        **arguments: Any,
    ) -> None:
        if isinstance(factory, str):
            source, _, name = factory.rpartition(":")
            if not source:
                raise InputError(
                    f"Cannot read {factory!r}. Write file.py:MyBandit or module:MyBandit."
                )
            factory = import_factory(source, name)
        if not callable(factory):
            raise InputError(
                f"Cannot make a bandit from {factory!r}. Give its class or a function."
            )
        if "warm_up" in arguments and _parameters(factory).isdisjoint({"warm_up", "**"}):
            super().__init__(arguments.pop("warm_up"))
        self.factory, self._arguments = factory, arguments
        self._names = {"choose": choose, "update": update}

    def reset(self, problem: Problem, seed: int | None = None) -> None:
        self._outline = {"horizon": problem.num_tasks, "delay": problem.traffic.most_under_way}
        super().reset(problem, seed)

    def start(self, num_arms: int, seed: int) -> None:
        bound = getattr(self.factory, "keywords", ())  # by `functools.partial`
        outline = {name: value for name, value in self._outline.items() if name not in bound}
        offered = _wanted({"seed": seed} | outline, _parameters(self.factory))
        self.bandit = self.factory(num_arms, **offered | self._arguments)
        for role, name in self._names.items():
            if not callable(getattr(self.bandit, name, None)):
                raise InputError(
                    f"The bandit has no method {name!r}. Give the name of the method to call, as "
                    f"in {role}='...'."
                )
        self._takes = {
            role: _parameters(getattr(self.bandit, name)) for role, name in self._names.items()
        }

    def choose(self, context: Context) -> tuple[int, float | None]:
        choice = self._call("choose", context=context, available=self.available)
        arm, probability = choice if isinstance(choice, tuple) else (choice, None)
        return arm, probability

    def diagnostics(self) -> Any:
        """Return the bandit's own diagnostics, if it has that method."""
        method = getattr(self.bandit, "diagnostics", None)
        return method() if callable(method) else None

    def update(self, decision: Decision, reward: float) -> None:
        known = {"context": decision.context, "probability": decision.probability}
        self._call("update", decision.arm, reward, **known)

    def _call(self, role: str, *args: Any, **offered: Any) -> Any:
        return getattr(self.bandit, self._names[role])(*args, **_wanted(offered, self._takes[role]))


def _parameters(function: Callable[..., Any]) -> set[str]:
    """Return the names of a function's parameters, with `**` if it takes any other keyword."""
    found = inspect.signature(function).parameters.values()
    return {"**" if one.kind is one.VAR_KEYWORD else one.name for one in found}


def _wanted(offered: dict[str, Any], parameters: set[str]) -> dict[str, Any]:
    return {name: value for name, value in offered.items() if name in parameters}
