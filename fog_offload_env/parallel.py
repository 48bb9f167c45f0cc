"""The PettingZoo env, in which several task nodes share the helpers."""

import reprlib
from collections.abc import Mapping
from functools import cached_property
from itertools import compress
from typing import Any

import gymnasium
import numpy as np

from fog_offload_env.env import KEYWORDS, FogOffloadEnv, Info, step_too_soon, with_numpy_scalars
from fog_offload_env.errors import ActionError, MissingExtra
from fog_offload_env.multi_user import Network
from fog_offload_env.scenarios.configuration import Configuration, Scenario, with_config
from fog_offload_env.simulator.layouts import LAYOUTS
from fog_offload_env.simulator.observation import Observation
from fog_offload_env.support.copying import CopiedWhole

try:
    from pettingzoo import ParallelEnv
except ImportError:
    raise MissingExtra("The parallel env", "multi") from None

__all__ = ["FogOffloadParallelEnv", "parallel_env"]


class FogOffloadParallelEnv(CopiedWhole, ParallelEnv[str, Observation, Any]):  # type: ignore[misc]
    """A PettingZoo parallel env in which `num_users` devices share the same helpers.

    Each device has its own tasks, links and task node, and is one agent, named `user_0`, `user_1`
    and so on. Each agent has the same spaces, rewards and `info` as in `FogOffload-v0`. It sees the
    queue lengths that the helpers broadcast, and the reports of its own tasks only.

    One step is one slot in which at least one user has a task. A user without a task in that slot
    is idle: its `task_size` is 0, and its action is ignored and may be left out.

    `users[agent]` is a view of one user's part of the env. It has that user's `task_log()` and
    `action_masks()`, and a privileged agent attaches to it. `state()` concatenates all the users'
    observations, for a centralised critic. It contains no hidden state.

    - `scenario`: the name of a scenario, or the path of a TOML file. It may also be one dict that
      holds all the keywords.
    - `render_mode`: `"ansi"`, `"rgb_array"` or None.
    - `numpy_info`: whether the plain numbers in `info` are NumPy scalars.
    - `overrides`: any fields of `Settings`. They replace the scenario's own values.
    """

    metadata = {  # noqa: RUF012
        "name": "fog_offload_v0",
        "render_modes": ["ansi", "rgb_array"],
        "render_fps": FogOffloadEnv.metadata["render_fps"],
    }
    _state: Observation | None = None

    def __init__(
        self,
        scenario: Scenario = "multi-user",
        render_mode: str | None = None,
        *,
        numpy_info: bool = False,
        **overrides: Any,
    ) -> None:
        modes = self.metadata["render_modes"]
        keywords, self.render_mode = with_config(scenario, overrides, render_mode, modes)
        self._numpy_info = keywords.pop("numpy_info", numpy_info)
        self._configuration = Configuration(keywords, "multi-user", KEYWORDS)
        self.settings = self._configuration.settings
        self.problem = self.settings.problem
        self._network = Network(self.settings, self.render_mode)
        self.users = {f"user_{place}": user for place, user in enumerate(self._network.users)}
        self.possible_agents = list(self.users)
        self.agents: list[str] = []

    @cached_property
    def observation_spaces(self) -> dict[str, gymnasium.Space[Observation]]:
        """Each agent's observation space."""
        return {agent: user.observation_space for agent, user in self.users.items()}

    @cached_property
    def action_spaces(self) -> dict[str, gymnasium.Space[Any]]:
        """Each agent's action space."""
        return {agent: user.action_space for agent, user in self.users.items()}

    @cached_property
    def state_space(self) -> gymnasium.Space[Observation]:
        """The space of `state()`."""
        size = len(self.users) * LAYOUTS[self.problem.observation].size(self.problem.num_nodes)
        return gymnasium.spaces.Box(0.0, 1.0, (size,), np.float32)

    def observation_space(self, agent: str) -> gymnasium.Space[Observation]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gymnasium.Space[Any]:
        return self.action_spaces[agent]

    def state(self) -> Observation:
        """Return the users' latest observations, concatenated into one array."""
        if self._state is None:
            raise step_too_soon(begun=False)
        return self._state.copy()

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Observation], dict[str, Info]]:
        """Start an episode, and return each agent's observation and info.

        `seed` selects the world. `options` may hold settings that apply to this episode only. Keys
        that are not settings are ignored.
        """
        settings = self._configuration.for_episode(options)
        observations, infos = self._network.reset(seed, settings)
        self.settings, self.problem = settings, self._network.problem
        self.agents, self._state = list(self.users), observations.flatten()
        return self._by_agent(observations), self._infos(infos)

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        self._network.require_running()
        if not isinstance(actions, Mapping) or actions.keys() != self.users.keys():
            busy = list(compress(self.users, self._network.have_tasks()))
            if not (isinstance(actions, Mapping) and {*busy} <= actions.keys() <= {*self.users}):
                raise ActionError(
                    f"The actions are {reprlib.repr(actions)}. Give a dict with a node for each of "
                    f"{reprlib.repr(busy)}."
                )
        observations, rewards, over, infos = self._network.step(list(map(actions.get, self.users)))
        self._state = observations.flatten()
        if over:
            self.agents = []
        return (
            self._by_agent(observations),
            self._by_agent(rewards),
            dict.fromkeys(self.users, False),
            dict.fromkeys(self.users, over),
            self._infos(infos),
        )

    def render(self) -> Any:
        """Render each user's view, and return the views stacked one below another."""
        views = {agent: user.render() for agent, user in self.users.items()}
        if self.render_mode == "ansi":
            return "\n".join(f"{agent}: {view}" for agent, view in views.items())
        return np.concatenate(list(views.values())) if self.render_mode else None

    def export_world(self) -> dict[str, Any]:
        """Return this episode's world for all users as JSON data. Pass it as `world=` to replay."""
        return self._network.world.export(self.problem.breakpoints)

    def _infos(self, infos: list[Info]) -> dict[str, Info]:
        return self._by_agent(map(with_numpy_scalars, infos) if self._numpy_info else infos)

    def _by_agent(self, values: Any) -> dict[str, Any]:
        return dict(zip(self.users, values, strict=True))


parallel_env = FogOffloadParallelEnv  # PettingZoo's customary name
