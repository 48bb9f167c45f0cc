"""Any object with a call that chooses an arm and a call that takes its reward."""

import inspect
from collections.abc import Callable
from typing import Any

from fog_offload_agents.adapters.base import Adapter, Context, Decision
from fog_offload_agents.loading import import_factory
from fog_offload_env import InputError


class Bandit(Adapter):
    """Your own bandit class: `bandit('file.py:MyUCB', choose='pull')`.

    Each episode calls `factory(num_arms, **arguments)`, with `seed` too if it takes one. Then
    `choose()` returns an arm, or an arm and its probability, and `update(arm, reward)` follows.
    Either also gets `context`, `choose` gets the `available` arms, and `update` gets
    `probability`, if it has that parameter.
    """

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
        self.factory, self._arguments = factory, arguments
        self._names = {"choose": choose, "update": update}

    def start(self, num_arms: int, seed: int) -> None:
        self.bandit = _offering(self.factory)(num_arms, seed=seed, **self._arguments)
        for role, name in self._names.items():
            if not callable(getattr(self.bandit, name, None)):
                raise InputError(f"The bandit has no method {name!r}. Name its own: {role}='...'.")
        self._choose, self._update = (
            _offering(getattr(self.bandit, name)) for name in self._names.values()
        )

    def choose(self, context: Context) -> tuple[int, float | None]:
        choice = self._choose(context=context, available=self.available)
        arm, probability = choice if isinstance(choice, tuple) else (choice, None)
        return arm, probability

    def update(self, decision: Decision, reward: float) -> None:
        self._update(
            decision.arm, reward, context=decision.context, probability=decision.probability
        )


def _offering(function: Callable[..., Any]) -> Callable[..., Any]:
    """Return the function, made to pass over those of our keywords that it has no parameter for."""
    unwanted = {"seed", "context", "probability", "available"} - set(
        inspect.signature(function).parameters
    )
    return lambda *args, **kwargs: function(
        *args, **{k: v for k, v in kwargs.items() if k not in unwanted}
    )
