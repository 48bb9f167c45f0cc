"""The env as a classical bandit."""

from typing import Any

import gymnasium
from gymnasium.utils import RecordConstructorArgs

from fog_offload_env.simulator.dynamics import with_projections

__all__ = ["ClassicalBandit"]


class ClassicalBandit(gymnasium.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    """A wrapper that turns the env into a classical multi-armed bandit, with one arm per node.

    The observation is always 0. Each step immediately returns the reward of the task just sent,
    scaled to [0, 1], where 0 is a failure. `env` is the single `FogOffload-v0` env to wrap.

    An ordinary agent learns that reward only later, so results under this wrapper are not
    comparable with the benchmark's. Queues still build up inside the env, and are one reason why
    the arms' rewards change over time.
    """

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self.observation_space = gymnasium.spaces.Discrete(1)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[int, dict[str, Any]]:
        self.env.reset(seed=seed, options=options)
        return 0, {}

    def step(self, action: Any) -> tuple[int, float, bool, bool, dict[str, Any]]:
        _, _, terminated, truncated, _ = self.env.step(action)
        sim, settings = map(self.env.get_wrapper_attr, ("simulation", "settings"))
        task = with_projections(sim).tasks[sim.episode[0]["task"] - 1]
        above_failure = max(float(task["reward"]) + settings.failure_penalty, 0.0)
        reward = above_failure / (settings.max_latency + settings.failure_penalty)
        return 0, reward, terminated, truncated, {}
