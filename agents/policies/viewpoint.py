"""What an agent sees through the wrappers that it was trained with."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from fog_offload_agents.policies.wrapping import (
    Statistics,
    WrappedRows,
    WrappedStep,
    Wrapper,
    checked_wrappers,
)
from fog_offload_agents.protocol import RESET_FIRST
from fog_offload_env import InputError, Problem, Report, reports
from fog_offload_env.env import Info
from fog_offload_env.feedback import is_idle

REWARD = Report._fields.index("reward")
# These keep an agent's random numbers apart from those of the world with the same seed.
SAMPLING, WRAPPING = 2**31 + 1, 2**31 + 2
PASSED_ON = "privileged", "attach", "diagnostics", "adapter_warm_up_ratio", "observation_layout"


def seed_for(purpose: int, seed: int | None) -> int:
    return int(np.random.SeedSequence(seed, spawn_key=(purpose,)).generate_state(1)[0])


class Viewpoint:
    """Applies frozen wrappers to a batch of episodes that begin together.

    After each call, set `nodes` to the chosen actions.
    """

    def __init__(
        self,
        wrappers: Sequence[Wrapper],
        problem: Problem,
        seeds: Sequence[int | None],
        statistics: Statistics = (),
    ) -> None:
        self._rows = WrappedRows(wrappers, problem, len(seeds))
        self._rows.freeze(statistics)
        self._seeds = [seed_for(WRAPPING, seed) for seed in seeds]
        self.nodes: np.ndarray | None = None

    def __call__(self, observations: np.ndarray, infos: Sequence[Info | None]) -> WrappedStep:
        if not (given := [dict(info) for info in infos if info]):
            raise InputError("An agent with wrappers needs the info. Call act(observation, info).")
        if self.nodes is None:
            return self._rows.reset(observations, given, self._seeds)
        # An agent learns of rewards only through reports, whatever the env's reward_timing.
        rewards = [float(info["reports"][:, REWARD].sum()) for info in given]
        return self._rows.step(self.nodes, observations, rewards, False, given)

    def allowed(self, step: WrappedStep) -> np.ndarray:
        """Return the nodes that the wrappers' masks leave after their latest step."""
        return self._rows.allowed(step.infos)


class Wrapped:
    """Passes an agent's observations, infos and reports through Gymnasium wrappers.

    The agent is still scored on the env's own rewards, even if a wrapper changes the reward.

    - `agent`: any agent object.
    - `wrappers`: one wrapper or a list of them, innermost first. Each is a class or a function that
      takes an env and returns it wrapped.
    """

    _viewpoint: Viewpoint | None = None
    _tasks_left = 0
    _held: Sequence[Report] = ()

    def __init__(self, agent: Any, wrappers: Wrapper | Iterable[Wrapper]) -> None:
        if isinstance(agent, type):
            raise InputError(f"Wrapped takes an agent, not its class. Give {agent.__name__}().")
        self.agent, self._wrappers = agent, checked_wrappers(wrappers)

    def reset(self, problem: Problem, seed: int | None = None) -> None:
        for report in self._held:  # the last episode was cut short
            self.agent.learn(report)
        self._viewpoint = Viewpoint(self._wrappers, problem, [seed])
        self._tasks_left, self._held, self._changes_reports = problem.num_tasks, (), False
        self.agent.reset(problem, seed)

    def act(self, observation: Any, info: Info) -> Any:
        if not self._viewpoint:
            raise InputError(RESET_FIRST)
        # Read first, since a wrapper may write there.
        original = reports(info) if info and "reports" in info else []
        (seen,), _, (told,) = self._viewpoint(observation[None], [info])
        if self._tasks_left:
            self._pass_on(original, reports(told) if "reports" in told else original)
            if not is_idle(info):
                self._tasks_left -= 1
        node = self.agent.act(seen, told)
        self._viewpoint.nodes = np.array([node])
        return node

    def learn(self, report: Report) -> None:
        """Hold a report back until the next `act`, in which the wrappers get to see it."""
        if self._tasks_left:
            self._held = [*self._held, report]
        else:
            self.agent.learn(report)

    def _pass_on(self, original: list[Report], wrapped: list[Report]) -> None:
        held, self._held = self._held, ()
        self._changes_reports |= wrapped != original
        if self._changes_reports and len(held) > len(original):
            raise InputError(
                "A wrapper changes the reports, but it cannot see those that come while its user "
                "is idle. Change the reports in the agent's learn instead."
            )
        for report in wrapped if self._changes_reports else held:
            self.agent.learn(report)

    def __getattr__(self, name: str) -> Any:
        if name not in PASSED_ON:
            raise AttributeError(name)
        return getattr(self.agent, name)
