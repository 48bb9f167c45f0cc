"""Stepping several users at once, with plain lists. `parallel` adds PettingZoo's interface."""

from collections.abc import Sequence
from typing import Any, NoReturn

import numpy as np
from gymnasium.utils import seeding

from fog_offload_env.env import FogOffloadEnv, Info, node_of, step_too_soon
from fog_offload_env.errors import InputError
from fog_offload_env.feedback import Problem
from fog_offload_env.generation.generator import Drawn
from fog_offload_env.lockstep import infos_of
from fog_offload_env.settings import Settings
from fog_offload_env.simulator.observation import Observation
from fog_offload_env.simulator.sharing import SharedBatch
from fog_offload_env.simulator.state import Simulation
from fog_offload_env.support.copying import CopiedWhole
from fog_offload_env.world import World


class Network(CopiedWhole):
    _own_problem: Problem | None = None  # of this episode

    def __init__(self, settings: Settings, render_mode: str | None = None) -> None:
        self.settings, self._render_mode = settings, render_mode
        self.batch = SharedBatch(settings, 1, log=True, reports=True)
        self._rng: np.random.Generator | None = None
        self._worlds: tuple[World, list[World]] | None = None
        self._steps_left = 0

    @property
    def users(self) -> list["UserView"]:
        """A new view of each user.

        A view refers to the network. If the network kept its views, that cycle would hold its
        arrays until Python next collects garbage, which can take hundreds of episodes.
        """
        return [UserView(self, user, self._render_mode) for user in range(self.settings.num_users)]

    @property
    def stack(self) -> Simulation:
        """The users' simulations."""
        return self.batch.stack

    @property
    def problem(self) -> Problem:
        return self._own_problem or self.settings.problem

    def reset(
        self, seed: int | None = None, settings: Settings | None = None
    ) -> tuple[Observation, list[Info]]:
        """Start an episode. New `settings` must keep the numbers of users and nodes."""
        self.begin(seed, settings)
        step = self.batch.first_step()
        return step.observations, infos_of(self.batch, step)

    def begin(self, seed: int | None, settings: Settings | None = None) -> None:
        """Start an episode, for a caller that needs no observations."""
        if seed is not None or self._rng is None:
            self._rng, _ = seeding.np_random(int(seed) if isinstance(seed, np.integer) else seed)
        batch, settings = self.batch, settings or self.settings
        if settings is not self.settings:
            batch = SharedBatch(settings, 1, log=True, reports=True)
        world, self._own_problem = batch.restart(0, self._rng)
        self.batch, self.settings = batch, settings
        self._worlds, self._steps_left = (world, world.of_each_user()), world.num_steps

    def step(self, actions: Sequence[Any]) -> tuple[Observation, list[float], bool, list[Info]]:
        """Take each user's node. Return observations, rewards, whether it is over, and infos.

        An idle user's action may be anything.
        """
        self.require_running()
        nodes = [
            node_of(action, self.settings.num_nodes, f" of user {user}") if has_task else 0
            for user, (has_task, action) in enumerate(zip(self.have_tasks(), actions, strict=True))
        ]
        step = self.batch.step_worlds(np.array(nodes))
        self._steps_left -= 1
        infos = infos_of(self.batch, step)
        return step.observations, step.rewards.tolist(), not self._steps_left, infos

    def have_tasks(self) -> list[bool]:
        """Tell for each user whether it has a task in this slot."""
        episodes = self.batch.stack.episode[:, 0]
        return list((episodes["next_birth"] == episodes["now"]).tolist())

    def require_running(self) -> None:
        if not self._steps_left:
            raise step_too_soon(begun=self._worlds is not None)

    @property
    def world(self) -> World:
        return self._begun()[0]

    def episode_of(self, user: int) -> tuple[World, Simulation]:
        return self._begun()[1][user], self.batch.simulation(user)

    def _begun(self) -> tuple[World, list[World]]:
        if self._worlds is None:
            raise step_too_soon(begun=False)
        return self._worlds


class UserView(FogOffloadEnv):
    """A read-only view of one user, with the task log, action mask and state of a single env."""

    def __init__(self, network: Network, user: int, render_mode: str | None) -> None:
        self._configure(network.settings, render_mode)
        self._network, self._user = network, user

    def _adopt(self, settings: Settings, usual: Settings, drawn: Drawn | None = None) -> None:
        """A view has no settings of its own."""

    @property
    def settings(self) -> Settings:  # type: ignore[override]
        return self._network.settings

    @property
    def problem(self) -> Problem:  # type: ignore[override]
        return self._network.problem

    @property
    def user(self) -> int:
        return self._user

    @property
    def whole_world(self) -> World:
        """The world with every user's part."""
        return self._network.world

    def reset(self, **_: Any) -> NoReturn:
        raise InputError("One user's view cannot be reset alone. Reset the parallel env.")

    def step(self, action: Any) -> NoReturn:
        raise InputError("One user's view cannot be stepped alone. Step the parallel env.")

    def _begun(self) -> tuple[World, Simulation]:
        return self._network.episode_of(self._user)
