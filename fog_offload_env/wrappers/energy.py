"""A step's energy as a cost, or as a second reward."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils import RecordConstructorArgs

from fog_offload_env.env import FogOffloadEnv, Info
from fog_offload_env.errors import InputError

Env = gymnasium.Env[Any, Any]


class _EnergyWrapper(gymnasium.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    def __init__(self, env: Env) -> None:
        if not isinstance(getattr(env, "unwrapped", None), FogOffloadEnv):
            raise InputError(
                f"{type(self).__name__} wraps a single env from gym.make. Wrap each env, and join "
                "them in a SyncVectorEnv, or for reward vectors in MO-Gymnasium's MOSyncVectorEnv."
            )
        RecordConstructorArgs.__init__(self)
        super().__init__(env)

    def _energy(self, info: Info) -> float:
        """Return the energy of the tasks that this step's reward is for."""
        inner: Any = self.unwrapped
        if inner.settings.reward_timing == "immediate":
            sim = inner.simulation
            if sim.episode[0]["has_lines"]:  # where rounding can lower a projection
                return max(float(sim.episode[0]["paid_energy"]), 0.0)
            return float(sim.tasks[sim.episode[0]["task"] - 1]["energy"])
        return float(sum(info["report_energy"][: info["num_reports"]].tolist()))


class EnergyCost(_EnergyWrapper):
    """A wrapper that adds `info["cost"]`, which is where constrained RL libraries read a cost.

    A step's cost is the energy, in mJ, of the tasks that its reward is for. So the costs of an
    episode add up to all the energy that it used. `env` is the single `FogOffload-v0` env to wrap.
    """

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Any, Info]:
        observation, info = self.env.reset(seed=seed, options=options)
        return observation, info | {"cost": 0.0}

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, Info]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        return observation, reward, terminated, truncated, info | {"cost": self._energy(info)}


class RewardVector(_EnergyWrapper):
    """A wrapper that makes each reward a vector of two objectives, as in MO-Gymnasium.

    The first is the env's reward without its charge for energy. The second is minus the energy, in
    mJ, of the same tasks. So the weights `[1, energy_weight]` give the env's own reward back.
    `reward_space` and `reward_dim` describe the vector. `env` is the single `FogOffload-v0` env to
    wrap.
    """

    def __init__(self, env: Env) -> None:
        super().__init__(env)
        self.reward_space = gymnasium.spaces.Box(-np.inf, np.array([np.inf, 0], np.float32))
        self.reward_dim = 2
        # MO-Gymnasium looks for these on the innermost env.
        vars(self.unwrapped).update(reward_space=self.reward_space, reward_dim=self.reward_dim)

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, Info]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        inner: Any = self.unwrapped
        energy = self._energy(info)
        objectives = float(reward) + inner.settings.energy_weight * energy, -energy
        return observation, np.array(objectives, np.float32), terminated, truncated, info
