"""What an agent is, and the Gymnasium loop that runs one."""

from typing import Any, Protocol

import gymnasium

from fog_offload_env import Problem, Report, reports

RESET_FIRST = "Call agent.reset(env.unwrapped.problem, seed) first."


class Agent(Protocol):
    """An agent is any object with the methods `reset`, `act` and `learn`.

    An agent that reads the hidden state sets `privileged = True`, and has a method `attach(env)`
    through which it gets the env. It is then marked as privileged wherever it is shown.

    An agent may also have a method `diagnostics()`, which returns a dict of numbers. When the
    harness keeps the task log, it calls that method after each `act`, and adds the numbers to it.
    If it has the attribute `observation_layout`, the harness gives it that layout of observation.
    """

    def reset(self, problem: Problem, seed: int | None, /) -> None:
        """Start an episode."""

    def act(self, observation: Any, info: dict[str, Any], /) -> int:
        """Return the node for the next task."""

    def learn(self, report: Report, /) -> None:
        """Learn from a task that has ended. This is called for each report, before `act`."""


def is_privileged(agent: object) -> bool:
    """Tell whether an agent declares that it reads the hidden state."""
    return bool(getattr(agent, "privileged", False))


def begin_episode(env: gymnasium.Env[Any, Any], agent: Any, seed: int | None) -> tuple[Any, Any]:
    """Reset the env and the agent, and return the first observation and info."""
    first = env.reset(seed=seed)
    begin_agent(env, agent, seed)
    return first


def begin_agent(env: gymnasium.Env[Any, Any], agent: Any, seed: int | None) -> None:
    if is_privileged(agent):
        agent.attach(env.unwrapped)
    agent.reset(env.get_wrapper_attr("problem"), seed)


def play(env: gymnasium.Env[Any, Any], agent: Agent, seed: int | None = None) -> float:
    """Run one episode and return its total reward."""
    observation, info = begin_episode(env, agent, seed)
    total, terminated, truncated = 0.0, False, False
    while not (terminated or truncated):
        observation, reward, terminated, truncated, info = env.step(agent.act(observation, info))
        total += float(reward)
        for report in reports(info):
            agent.learn(report)
    return total
