"""Domain randomisation: training on settings that a function draws."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from fog_offload_env.scenarios.configuration import (
    SHAPE_THE_SPACES,
    Configuration,
    blaming,
    drawn_choices,
)
from fog_offload_env.scenarios.resolving import setting_of
from fog_offload_env.settings import Settings
from fog_offload_env.user_code.functions import UserFunction

ENVS_IN_A_GROUP = 4  # a user counts as an env, so this is one world of four users
MOST_TRIES = 1000


class Group:
    """Envs that are stepped together, and so share each episode's `settings`."""

    def __init__(
        self, function: UserFunction, base: Configuration, rng: np.random.Generator
    ) -> None:
        self.function, self.base = function, base
        self.settings = self._resolved(drawn_choices(function, rng))
        self._rng = rng.spawn(1)[0]

    def fresh_copy(self) -> "Group":
        """Return one whose draws leave this one as it is."""
        twin = copy.copy(self)
        twin._rng = copy.deepcopy(self._rng)
        return twin

    def draw_again(self) -> None:
        """A group keeps its place in the batch, so it skips a draw of other nodes or users."""
        own = {name: getattr(self.settings, name) for name in SHAPE_THE_SPACES}
        for _ in range(MOST_TRIES):
            choices = drawn_choices(self.function, self._rng)
            # Checked before resolving too, which takes far longer than drawing.
            if all(choices.get(name, count) == count for name, count in own.items()):
                settings = self._resolved(choices)
                if all(getattr(settings, name) == count for name, count in own.items()):
                    self.settings = settings
                    return

    def _resolved(self, choices: dict[str, Any]) -> Settings:
        with blaming(self.function):
            return self.base.overridden(choices)


def draw_groups(
    function: UserFunction,
    scenarios: Mapping[str, Settings],
    overrides: Mapping[str, Any],
    num_envs: int,
    seed: int,
) -> list[Group]:
    """Return the groups that share `num_envs` envs. They take the scenarios in turn."""
    bases = []
    for name, settings in scenarios.items():
        keywords = {key: value for key, value in overrides.items() if setting_of(key) == key}
        keywords["scenario"] = name
        if settings.world_function:
            keywords["world_function"] = settings.world_function  # as it has been pinned
        bases.append(Configuration(keywords, name, list(keywords)))
    rng, count = np.random.default_rng(seed), max(num_envs // ENVS_IN_A_GROUP, len(bases))
    return [Group(function, bases[place % len(bases)], rng) for place in range(count)]
