"""The `VecEnv` that training runs on."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from fog_offload_agents.policies.viewpoint import WRAPPING, seed_for
from fog_offload_agents.policies.wrapping import WrappedRows, Wrapper
from fog_offload_agents.sb3.vec_env import NativeVecEnv
from fog_offload_benchmarks.training.drawing import Group
from fog_offload_benchmarks.training.hyperparameters import GeneralPPO
from fog_offload_benchmarks.training.recipe import Recipe
from fog_offload_benchmarks.training.wrappers import wording_errors
from fog_offload_env import InputError
from fog_offload_env.lockstep import Lockstep
from fog_offload_env.settings import Settings
from fog_offload_env.simulator.observation import Observation
from fog_offload_env.user_code.functions import UserFunction


class _Part:
    """The worlds that have the same settings, each row under its own wrappers."""

    def __init__(
        self, settings: Settings, count: int, wrappers: Sequence[Wrapper], group: Group | None
    ) -> None:
        self.group = group and group.fresh_copy()  # which draws each later episode's settings
        self.worlds = Lockstep(settings, count, reports=bool(wrappers))
        rows = self.worlds.num_rows
        self.wrapped = WrappedRows(wrappers, settings.problem, rows) if wrappers else None

    def reset(self, first_seed: int | None = None) -> Observation:
        if first_seed is not None:
            self.worlds.seed(first_seed)
        elif self.group:
            self.group.draw_again()
            self.worlds.adopt(self.group.settings)
            if self.wrapped:
                self.wrapped.describe(self.group.settings.problem)
        step = self.worlds.reset()
        if self.wrapped is None:
            return step.observations
        seeds = [
            None if first_seed is None else seed_for(WRAPPING, first_seed + row)
            for row in range(self.worlds.num_rows)
        ]
        with wording_errors():
            made = self.wrapped.reset(step.observations, self.worlds.infos(step), seeds)
        return made.observations

    def step(self, nodes: np.ndarray) -> tuple[Observation, np.ndarray]:
        step = self.worlds.step(nodes)
        if self.wrapped is None:
            return step.observations, step.rewards
        over, infos = not self.worlds.steps_left, self.worlds.infos(step)
        with wording_errors():
            made = self.wrapped.step(nodes, step.observations, step.rewards.tolist(), over, infos)
            if not (np.isfinite(made.observations).all() and np.isfinite(made.rewards).all()):
                raise InputError("They gave a reward or an observation that is no finite number.")
        return made.observations, made.rewards


class TrainingWorlds(NativeVecEnv):
    """The recipe's settings side by side, with rewards shifted and scaled for the critic.

    Each user of a world is one of SB3's envs, so one policy learns from them all. A smaller network
    is padded with blocks of zeros: unavailable nodes, which a scorer never picks.
    """

    def __init__(self, recipe: Recipe) -> None:
        self._chosen, self._parts, count = recipe.hyperparameters, [], 0
        for place, (settings, num_worlds) in enumerate(recipe.parts()):
            group = recipe.groups[place] if recipe.redraws else None
            part = _Part(settings, num_worlds, recipe.wrappers, group)
            self._parts.append((part, slice(count, count := count + part.worlds.num_rows)))
        num_nodes = max(part.worlds.settings.num_nodes for part, _ in self._parts)
        self._num_nodes, seen = num_nodes, recipe.layout.space(num_nodes)
        self.wrapped = self._parts[0][0].wrapped
        for part, _ in self._parts:
            if part.wrapped and self.wrapped:
                part.wrapped.share_statistics(self.wrapped)
        if recipe.observation_shape:
            seen = spaces.Box(-np.inf, np.inf, recipe.observation_shape, np.float32)
        self._shape = seen.shape
        self._offsets = np.full(count, self._chosen.reward_offset, np.float32)
        super().__init__(count, seen, spaces.Discrete(num_nodes))

    def follow_files(self, recipe: Recipe) -> None:
        """Point a checkpoint's functions at their files, since a project may have been moved."""
        for place, (settings, _) in enumerate(recipe.parts()):
            part = self._parts[place][0]
            _follow(part.worlds.settings.world_function, settings.world_function)
            if part.group:
                planned = recipe.groups[place]
                _follow(part.group.function, planned.function)
                _follow(*(one.base.settings.world_function for one in (part.group, planned)))

    def reset(self) -> Observation:
        observations = self._blank(self.num_envs)
        for part, rows in self._parts:
            first = part.reset(self._seeds[rows.start])
            observations[rows, : first.shape[1]] = first
        self._reset_seeds()
        return observations

    def step_wait(self) -> VecEnvStepReturn:
        observations, chosen = self._blank(self.num_envs), self._chosen
        infos: list[dict[str, Any]] = [{"TimeLimit.truncated": False}] * self.num_envs
        rewards, ended = np.empty(self.num_envs, np.float32), np.zeros(self.num_envs, bool)
        for part, rows in self._parts:
            seen, paid = part.step(self._actions[rows])
            rewards[rows] = _shared(paid, part.worlds.settings.num_users, chosen.team_share)
            observations[rows, : seen.shape[1]] = seen
            if not part.worlds.steps_left:
                infos[rows] = [
                    {"TimeLimit.truncated": True, "terminal_observation": last}
                    for last in observations[rows].copy()
                ]
                ended[rows], observations[rows, : seen.shape[1]] = True, part.reset()
        if isinstance(chosen, GeneralPPO):
            self._offsets += chosen.centring * (rewards - self._offsets)
        return observations, (rewards - self._offsets) * chosen.reward_scale, ended, infos

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        value = None if attr_name == "render_mode" else getattr(self, attr_name)
        return [value for _ in self._get_indices(indices)]

    def _blank(self, rows: int) -> Observation:
        return np.zeros((rows, *self._shape), np.float32)


def _follow(stored: UserFunction | None, planned: UserFunction | None) -> None:
    if stored and planned and stored.title == planned.title:
        stored.source = planned.source


def _shared(rewards: np.ndarray, num_users: int, team_share: float) -> np.ndarray:
    """Mix each user's reward with the mean of its world's users."""
    if num_users == 1:
        return rewards
    means = rewards.reshape(-1, num_users).mean(axis=1).repeat(num_users)
    return np.asarray((1 - team_share) * rewards + team_share * means)
