"""The users of an episode, who look the same to a loop whether they are one or several."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fog_offload_agents.policies.viewpoint import seed_for
from fog_offload_env.env import FogOffloadEnv, Info
from fog_offload_env.multi_user import Network
from fog_offload_env.settings import Settings
from fog_offload_env.simulator.observation import Observation
from fog_offload_env.simulator.state import Simulation
from fog_offload_env.world import World


class OneUser:
    """A single env behind the interface of a `Network`, which would step it more slowly."""

    def __init__(self, env: FogOffloadEnv) -> None:
        self._env, self.users = env, [env]

    @property
    def settings(self) -> Settings:
        return self._env.settings

    @property
    def world(self) -> World:
        return self._env.world

    @property
    def stack(self) -> Simulation:
        return stack_of(self._env.simulation)

    def begin(self, seed: int) -> None:
        self._env._begin(seed)

    def reset(self, seed: int) -> tuple[list[Observation], list[Info]]:
        observation, info = self._env.reset(seed=seed)
        return [observation], [info]

    def step(
        self, actions: Sequence[Any]
    ) -> tuple[list[Observation], list[float], bool, list[Info]]:
        observation, reward, _, is_over, info = self._env.step(actions[0])
        return [observation], [reward], is_over, [info]


Users = Network | OneUser


def users_of(settings: Settings) -> Users:
    if settings.num_users > 1:
        return Network(settings)
    return OneUser(FogOffloadEnv._with_settings(settings))


def stack_of(sim: Simulation) -> Simulation:
    """Return a stack that holds this simulation alone, and shares its memory."""
    return Simulation._make(array[np.newaxis] for array in sim)


def likely_steps(settings: Settings) -> int:
    """Several users take a step in each slot in which any of them has a task."""
    most = min(settings.num_users * settings.num_tasks, settings.expected_slots)
    return max(most, settings.num_tasks)


def user_seed(seed: int, user: int) -> int:
    """Copies that shared a seed would make the same random choices."""
    return seed if user == 0 else seed_for(user, seed)
