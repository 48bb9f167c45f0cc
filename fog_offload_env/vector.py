"""The native Gymnasium vector env."""

import reprlib
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Annotated, Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from pydantic import BaseModel, Field

from fog_offload_env.env import KEYWORDS, FogOffloadEnv, Info
from fog_offload_env.errors import ActionError, InputError, refuse_unknown_keywords
from fog_offload_env.feedback import Problem
from fog_offload_env.lockstep import batched_info
from fog_offload_env.rendering import Renderer
from fog_offload_env.scenarios.configuration import (
    Scenario,
    blaming,
    choices_in,
    drawn_choices,
    on_top,
    with_config,
)
from fog_offload_env.scenarios.resolving import setting_of
from fog_offload_env.settings import Settings
from fog_offload_env.simulator.batch import Batch, Flags, Step, first_illegal
from fog_offload_env.simulator.observation import Observation
from fog_offload_env.support.copying import CopiedWhole
from fog_offload_env.support.horizon import SpecWithHorizon
from fog_offload_env.support.jit import direct
from fog_offload_env.support.validation import MAX_ENVS, MAX_TASKS, Whole, validated
from fog_offload_env.user_code.functions import UserFunction
from fog_offload_env.world import Floats, Integers

__all__ = ["FogOffloadVectorEnv"]

_first_illegal = direct(first_illegal)


class Options(BaseModel):
    num_envs: Annotated[Whole, Field(ge=1, le=MAX_ENVS)]
    autoreset_mode: AutoresetMode
    infos: bool
    num_threads: Annotated[Whole, Field(ge=1, le=256)]
    max_episode_steps: Annotated[Whole, Field(ge=1)] | None


class FogOffloadVectorEnv(CopiedWhole, VectorEnv[Any, Any, Any]):
    """Many `FogOffloadEnv`s, stepped in one compiled call, with the results of a `SyncVectorEnv`.

    It takes the single env's keywords, and these:

    - `autoreset_mode`: when an env whose episode has ended starts its next one.
    - `infos`: with `False`, `info` holds nothing but `final_obs`, and a step is faster.
    - `num_threads`: the number of threads that step the envs. It changes no result.
    - `max_episode_steps`: truncates each episode after this many steps, as `TimeLimit` does.
    - `draw_settings`: a function that is called with a NumPy generator before each episode of each
      env, and returns a dict of settings for that episode. It may be text such as `"mine.py:draw"`.

    `settings` and `problem` describe the current episodes. While the envs have different settings,
    they are those that the env was made with, and `get_attr` gives each env's own. With a
    world function, whose worlds may each pose another problem, use `get_attr("problem")` too.
    """

    metadata = FogOffloadEnv.metadata | {
        "render_modes": ["ansi", "rgb_array"],
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }
    spec: Any = SpecWithHorizon()
    _draw_settings: UserFunction | None = None

    def __init__(
        self,
        num_envs: int = 1,
        scenario: Scenario = "paper",
        render_mode: str | None = None,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        infos: bool = True,
        num_threads: int = 1,
        max_episode_steps: int | None = None,
        draw_settings: str | Callable[[np.random.Generator], Mapping[str, Any]] | None = None,
        **overrides: Any,
    ) -> None:
        modes = self.metadata["render_modes"]
        keywords, render_mode = with_config(scenario, overrides, render_mode, modes)
        known = [*KEYWORDS, *Options.model_fields, "draw_settings"]
        refuse_unknown_keywords(map(setting_of, keywords), known)
        if (draw_settings := keywords.pop("draw_settings", draw_settings)) is not None:
            self._draw_settings = UserFunction(draw_settings)
            self._draw_settings.load()
        given = {
            "num_envs": num_envs,
            "autoreset_mode": autoreset_mode,
            "infos": infos,
            "num_threads": num_threads,
            "max_episode_steps": None if max_episode_steps == -1 else max_episode_steps,
        }
        given = {name: keywords.pop(name, value) for name, value in given.items()}
        self._options = options = validated(Options, given, "keyword")
        single = FogOffloadEnv(keywords)
        self._configuration = single._configuration
        self.settings, self.problem = single.settings, single.problem
        self.num_envs, self.render_mode = options.num_envs, render_mode
        self._own_settings = [self.settings] * self.num_envs  # of each env's current episode
        self._own_problems: list[Problem | None] = [None] * self.num_envs
        self.metadata = self.metadata | {"autoreset_mode": options.autoreset_mode}
        # A picture shows past tasks, so it needs the whole log.
        self._batch = Batch(
            self.settings,
            self.num_envs,
            options.num_threads,
            log=render_mode is not None,
            reports=options.infos,
        )
        self.single_observation_space = single.observation_space
        self.single_action_space = single.action_space
        self.observation_space = batch_space(single.observation_space, self.num_envs)
        self.action_space = batch_space(single.action_space, self.num_envs)
        self._generators: dict[int, np.random.Generator] = {}
        self._seeds_used: dict[int, int] = {}
        self._has_begun = False
        self._everyone = np.ones(self.num_envs, bool)
        self._nobody = self._over = np.zeros(self.num_envs, bool)
        self._steps_to_an_end = 0  # of any env: until then a step has nothing to check

    @cached_property
    def autoreset_mode(self) -> AutoresetMode:
        """When an env whose episode has ended starts its next one."""
        return self._options.autoreset_mode

    @property
    def _horizon(self) -> int:
        """The steps in an episode, unless its options set another `num_tasks`."""
        num_tasks = self._configuration.settings.num_tasks
        return min(num_tasks, self._options.max_episode_steps or MAX_TASKS)

    @property
    def np_random_seed(self) -> tuple[int, ...]:  # type: ignore[override]
        """Each env's seed."""
        self._seed(self._everyone, [None] * self.num_envs)
        return tuple(self._seeds_used[env] for env in range(self.num_envs))

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observation, Info]:
        """Start new episodes. Env `i` gets the seed `seed + i`, or `seed[i]` if it is a list.

        `options["reset_mask"]` limits the reset to some of the envs. Any settings in `options`
        apply to these new episodes only, and not to those that an autoreset starts. They take
        precedence over those from `draw_settings`.
        """
        seeds, choices = self._seeds(seed), choices_in(options)
        settings = self._checked_settings(choices)
        chosen = self._chosen((options or {}).get("reset_mask"))
        self._seed(chosen, seeds)
        step = self._restart(chosen, self._batch.blank_step(), settings, choices)
        for env in np.flatnonzero(~chosen).tolist():
            self._batch.look(env, step)
        self._has_begun = True
        return step.observations, self._info(step, chosen)

    def step(self, actions: Any) -> tuple[Observation, Floats, Flags, Flags, Info]:
        if self._steps_to_an_end > 1:  # nearly always, and then no env ends or starts
            step = self._batch.step(self._nodes(actions), self._nobody)
            self._steps_to_an_end -= 1
            info = self._info(step, self._everyone)
            return step.observations, step.rewards, self._nobody.copy(), self._nobody.copy(), info
        self._require_begun()
        mode, waiting = self._options.autoreset_mode, self._steps_to_an_end <= 0
        if waiting and mode is AutoresetMode.DISABLED:
            raise ResetNeeded(
                f"The episode of env {self._over.argmax()} is over. Call "
                'envs.reset(options={"reset_mask": truncated}) before envs.step().'
            )
        step = self._batch.step(self._nodes(actions), self._over)
        self._steps_to_an_end -= 1
        if waiting:
            step = self._restart(self._over, step, self._configuration.settings, {})
        truncated, final = np.zeros(self.num_envs, bool), Info()
        if self._steps_to_an_end <= 0:
            truncated = self._steps_left() <= 0
            self._over = truncated.copy()
            if mode is AutoresetMode.SAME_STEP:
                final = self._final_info(step, truncated)
                step = self._restart(truncated, step, self._configuration.settings, {})
        info = final | self._info(step, self._everyone)
        return step.observations, step.rewards, np.zeros(self.num_envs, bool), truncated, info

    def action_masks(self) -> Flags:
        """Return whether each node is in reach, with a row for each env."""
        self._require_begun()
        return self._batch.stack.reachable.astype(bool)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Return each env's value of an attribute, such as `settings` or `problem`."""
        if name == "settings":
            return tuple(self._own_settings)
        if name == "problem":
            both = zip(self._own_problems, self._own_settings, strict=True)
            return tuple(own or settings.problem for own, settings in both)
        if name == "np_random_seed":
            return self.np_random_seed
        if name == "np_random":
            self._seed(self._everyone, [None] * self.num_envs)
            return tuple(self._generators[env] for env in range(self.num_envs))
        shared = getattr(self, f"single_{name}" if name.endswith("_space") else name)
        return (shared,) * self.num_envs

    def render(self) -> tuple[Any, ...] | None:
        if self.render_mode is None:
            gymnasium.logger.warn('Nothing to render: pass render_mode="rgb_array" to make_vec.')
            return None
        self._require_begun()
        return tuple(
            Renderer().render(
                self._batch.simulation(env), self.render_mode, self.metadata["render_fps"]
            )
            for env in range(self.num_envs)
        )

    def _require_begun(self) -> None:
        if not self._has_begun:
            raise ResetNeeded("No episode has begun. Call envs.reset() first.")

    def _seed(self, chosen: Flags, seeds: list[Any]) -> None:
        fresh = {
            env: seeding.np_random(seeds[env])
            for env in np.flatnonzero(chosen).tolist()
            if seeds[env] is not None or env not in self._generators
        }
        for env, (generator, used) in fresh.items():
            self._generators[env], self._seeds_used[env] = generator, used

    def _checked_settings(self, choices: dict[str, Any]) -> Settings:
        settings = self._configuration.for_episode(choices)
        if settings is not self._configuration.settings:
            self._batch.refuse_too_large(settings)
        return settings

    def _drawn_settings(self, draw: UserFunction, env: int, choices: dict[str, Any]) -> Settings:
        # A child generator, so that drawing leaves the env's worlds as they would have been.
        drawn = drawn_choices(draw, self._generators[env].spawn(1)[0])
        with blaming(draw):
            return self._checked_settings(on_top(drawn, choices))

    def _restart(
        self, chosen: Flags, step: Step, settings: Settings, choices: dict[str, Any]
    ) -> Step:
        """Return the step with these envs' first observations in it. `choices` gave `settings`."""
        envs, had_begun = np.flatnonzero(chosen).tolist(), self._has_begun
        self._has_begun, self._steps_to_an_end = False, 0  # in case a user's function fails
        self._batch.assign(chosen, settings)
        for env in envs:
            if self._draw_settings:
                settings = self._drawn_settings(self._draw_settings, env, choices)
                self._batch.assign(env, settings)
            _, self._own_problems[env] = self._batch.restart(env, self._generators[env], settings)
            self._own_settings[env] = settings
        self._has_begun, step = had_begun, self._batch.refitted(step)
        for env in envs:
            self._batch.look(env, step)
        self._over = self._over & ~chosen
        self._steps_to_an_end = int(self._steps_left().min())
        if (common := self._common_settings()) is not self.settings:
            self.settings, self.problem = common, common.problem
        return step

    def _common_settings(self) -> Settings:
        first, usual = self._own_settings[0], self._configuration.settings
        if first is usual or all(own is first or own == first for own in self._own_settings):
            return first
        return usual

    def _steps_left(self) -> Integers:
        lengths = self._batch.rules["num_tasks"].clip(
            max=self._options.max_episode_steps or MAX_TASKS
        )
        steps: Integers = lengths - self._batch.stack.episode["task"][:, 0]
        return steps

    def _seeds(self, seed: Any) -> list[Any]:
        if seed is None or isinstance(seed, int | np.integer):
            return [None if seed is None else int(seed) + env for env in range(self.num_envs)]
        if np.array(seed, object).shape != (self.num_envs,) or any(map(np.ndim, seed)):
            raise InputError(
                f"Bad seed {reprlib.repr(seed)}. Give an integer, or a list of {self.num_envs}."
            )
        return [int(one) if isinstance(one, np.integer) else one for one in seed]

    def _chosen(self, mask: Any) -> Flags:
        if mask is None:
            return self._everyone
        chosen = np.array(mask)
        if chosen.shape != (self.num_envs,) or chosen.dtype != bool:
            raise InputError(f"Bad reset_mask {reprlib.repr(mask)}. Give {self.num_envs} booleans.")
        if not chosen.all():
            self._require_begun()
        return chosen

    def _nodes(self, actions: Any) -> Integers:
        last = self.problem.num_nodes - 1
        try:
            given = np.asarray(actions)
        except ValueError:  # ragged
            given = np.asarray(actions, object)
        if given.shape != (self.num_envs,) or given.dtype.kind not in "iu":
            raise ActionError(
                f"The actions are {given.dtype} of shape {given.shape}. Give {self.num_envs} "
                f"integers from 0 to {last}, one for each env."
            )
        nodes = given.astype(np.int64, "C", copy=False)
        if (env := _first_illegal(nodes, self._over, last + 1)) >= 0:
            raise ActionError(
                f"The action {given[env]} of env {env} is not a node. "
                f"Give an integer from 0 to {last}."
            )
        return nodes

    def _info(self, step: Step, shown: Flags) -> Info:
        """Return the infos of the envs in `shown`, batched as Gymnasium does it."""
        if not self._options.infos:
            return {}
        info = {}
        for key, array in batched_info(self._batch, step).items():
            if shown is not self._everyone:
                array = array.copy()
                array[~shown] = 0
            info[key], info[f"_{key}"] = array, shown.copy()
        return info

    def _final_info(self, step: Step, ended: Flags) -> Info:
        observations = np.full(self.num_envs, None, object)
        for env in np.flatnonzero(ended):
            observations[env] = step.observations[env].copy()
        return {
            "final_obs": observations,
            "_final_obs": ended.copy(),
            "final_info": self._info(step, ended),
            "_final_info": ended.copy(),
        }
