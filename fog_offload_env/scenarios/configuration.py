"""An env's settings, and the per-episode overrides that `reset(options=...)` gives."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from typing import Any, Self

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec

from fog_offload_env.errors import (
    InputError,
    abridged,
    nearest_name,
    refuse_unknown,
    refuse_unknown_keywords,
)
from fog_offload_env.scenarios.recovering import keywords_behind
from fog_offload_env.scenarios.resolving import (
    ONE_SETS_THE_OTHER,
    SET_BY_A_WORLD,
    resolver,
    setting_of,
)
from fog_offload_env.settings import Settings
from fog_offload_env.user_code.functions import UserFunction

Scenario = str | PathLike[str] | Mapping[str, Any]

CHOICES = [*Settings.model_fields, "scenario"]
FROM_FILES = "traces", "world", "world_function"
SHAPE_THE_SPACES = "num_nodes", "num_users", "observation"
OPTIONS = [*CHOICES, "reset_mask"]
LIKENESS_OF_A_TYPO = 0.75  # that of "laod" to "load"


def with_config(
    scenario: Scenario, overrides: dict[str, Any], render_mode: str | None, modes: list[str]
) -> tuple[dict[str, Any], str | None]:
    """Return an env's keywords, and its render mode, which must be one of `modes` or None.

    RLlib gives them all as one dict, in the scenario's place.
    """
    config = scenario if isinstance(scenario, Mapping) else {"scenario": scenario}
    keywords = {**config, **overrides}
    if (render_mode := keywords.pop("render_mode", render_mode)) is not None:
        refuse_unknown("render_mode", [render_mode], modes)
    return keywords, render_mode


def choices_in(options: Mapping[str, Any] | None) -> dict[str, Any]:
    """Return the options that are settings. Libraries pass other keys, which are ignored."""
    if not isinstance(options, Mapping | None):
        raise InputError(
            f'Bad options {abridged(repr(options))}. Give a dict, such as {{"load": 0.6}}.'
        )
    for name in map(setting_of, options or {}):
        if name not in OPTIONS and (meant := nearest_name(name, OPTIONS, LIKENESS_OF_A_TYPO)):
            gymnasium.logger.warn("reset ignores the option %r. Did you mean %r?", name, meant)
    return {key: value for key, value in (options or {}).items() if setting_of(key) in CHOICES}


def on_top(earlier: Mapping[str, Any], chosen: dict[str, Any]) -> dict[str, Any]:
    """Join two sets of keywords, without those earlier ones that a chosen one replaces."""
    given = {name for name, value in chosen.items() if value is not None}
    replaced = ONE_SETS_THE_OTHER if given & ONE_SETS_THE_OTHER else set()
    if "world" in given:
        replaced = replaced | SET_BY_A_WORLD | {"world_function"}
    return {key: one for key, one in earlier.items() if setting_of(key) not in replaced} | chosen


class Configuration:
    """Keeps an env's keywords as given, so that derived settings can follow `reset`'s options."""

    def __init__(self, keywords: dict[str, Any], default: str, known: list[str]) -> None:
        """`known` lists every keyword of the env, including any that it has already removed."""
        refuse_unknown_keywords(map(setting_of, keywords), known)
        self._resolve = resolver(keywords.get("scenario", default))
        overrides = {name: value for name, value in keywords.items() if name != "scenario"}
        self.settings = self._resolve(overrides)
        if self.settings.world_function:
            self.settings.world_function.load()
        # Keep what has been loaded, so that its files are read only once.
        loaded = {name: getattr(self.settings, name) for name in FROM_FILES}
        given = {setting_of(key): value for key, value in overrides.items()}
        self._overrides = {name: loaded.get(name, value) for name, value in given.items()}

    @classmethod
    def of(cls, settings: Settings, spec: EnvSpec | None = None) -> Self:
        """Configure an env that has not kept its keywords. `gym.make` notes them in `spec`."""
        return cls(keywords_behind(settings, spec.kwargs if spec else None), "paper", CHOICES)

    def overridden(self, choices: Mapping[str, Any]) -> Settings:
        """Return the settings that these choices give on top of the env's keywords."""
        chosen = dict(choices)
        resolve = resolver(chosen.pop("scenario")) if "scenario" in chosen else self._resolve
        return resolve(on_top(self._overrides, chosen))

    def for_episode(self, options: Mapping[str, Any] | None) -> Settings:
        if not (chosen := choices_in(options)):
            return self.settings
        settings = self.overridden(chosen)
        for name in SHAPE_THE_SPACES:
            if (new := getattr(settings, name)) != (old := getattr(self.settings, name)):
                raise InputError(
                    f"These options would change {name} from {old} to {new}, and an env's spaces "
                    f"cannot change in reset. Make another env with {name}={new}."
                )
        return settings


def drawn_choices(draw_settings: UserFunction, rng: np.random.Generator) -> dict[str, Any]:
    """Call the user's function that draws an episode's settings, and return those."""
    with blaming(draw_settings):
        if not isinstance(drawn := draw_settings(rng), Mapping):
            raise InputError(
                f"It returned {abridged(repr(drawn))}. Return a dict of settings, such as "
                '{"load": 0.6}.'
            )
        refuse_unknown("setting", map(setting_of, drawn), CHOICES)
        return dict(drawn)


@contextmanager
def blaming(draw_settings: UserFunction) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        message = f"Cannot draw settings with {draw_settings.title}. {error}"
        raise InputError(message) from error.__cause__
