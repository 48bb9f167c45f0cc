"""The Gymnasium env."""

import operator
from functools import cached_property
from typing import Any, Self

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from fog_offload_env.errors import ActionError, InputError
from fog_offload_env.generation.generator import Drawn, draw_episode
from fog_offload_env.rendering import Renderer
from fog_offload_env.scenarios.configuration import (
    CHOICES,
    Configuration,
    Scenario,
    choices_in,
    with_config,
)
from fog_offload_env.settings import Settings
from fog_offload_env.simulator.dynamics import with_projections
from fog_offload_env.simulator.full_observation import observe_fully
from fog_offload_env.simulator.history import start_history
from fog_offload_env.simulator.layouts import LAYOUTS
from fog_offload_env.simulator.observation import Observation, start_memory
from fog_offload_env.simulator.start import start_simulation
from fog_offload_env.simulator.state import (
    LABELLED_COLUMNS,
    LABELS,
    LOG,
    LOG_COLUMNS,
    Simulation,
    report_shape,
    specialised,
)
from fog_offload_env.simulator.tasks import next_labels
from fog_offload_env.simulator.transition import NO_NODE, transition
from fog_offload_env.support.copying import CopiedWhole
from fog_offload_env.support.horizon import SpecWithHorizon
from fog_offload_env.support.jit import direct
from fog_offload_env.world import Floats, Records, World

__all__ = ["FogOffloadEnv"]

Info = dict[str, Any]

_transition = direct(transition, notice=True)
_next_labels = direct(next_labels)
_observe_fully = direct(observe_fully, notice=True)
KEYWORDS = [*CHOICES, "render_mode", "numpy_info"]


class FogOffloadEnv(CopiedWhole, gymnasium.Env[Observation, Any]):
    """A device makes tasks, by default one in each slot, and sends each to one of K nodes.

    Nodes have queues, their speeds change without notice, and a task's result is known only when
    it ends (Zhu et al., "Learn and Pick Right Nodes to Offload", arXiv:1804.08416).

    ## Action Space
    `Discrete(K)`: the node for the next task. Node `K - 1` is the device itself, where a
    task also runs if its helper is out of reach. `action_masks()` shows which nodes are in reach.

    ## Observation Space
    A float32 `Box` in [0, 1]: the task's size, then a block of ten values for each node. With
    `observation="full"`, both parts are wider, and add deadlines, prices, cores and more history.
    `info` has the present `slot`, the exact `task_size`, `queue`, `transmission` and `action_mask`,
    and the reports, which `fog_offload_env.reports(info)` unpacks. If tasks have deadlines or
    classes of their own, it also has the task's `deadline` and `task_class`.

    ## Rewards
    A task earns `max_latency - latency`, or `-failure_penalty` if it misses its deadline, less
    `energy_weight` times its energy and what it paid to a cloud. A step's reward is the sum over
    the tasks that it reports. With `reward_timing="immediate"`, it is that of the task just sent,
    less any harm that the step has done to earlier tasks.

    ## Episode End
    The episode is truncated after `num_tasks` steps, and never terminates. The last step runs the
    clock on until every task has ended, and reports them all.

    ## Arguments
    `scenario` is a scenario's name or a TOML file. Any field of `Settings` may be given as a
    keyword to override it, and `reset(options=...)` overrides both for one episode. You may also
    pass all the keywords as one dict.
    `numpy_info=True` makes the plain numbers in `info` NumPy scalars, which TorchRL needs.
    """

    metadata = {"render_modes": ["ansi", "rgb_array", "human"], "render_fps": 10}  # noqa: RUF012
    spec: Any = SpecWithHorizon()
    _numpy_info = _has_options = _has_labels = False
    _history: Records | None = None  # which only the full observation needs

    def __init__(
        self,
        scenario: Scenario = "paper",
        render_mode: str | None = None,
        *,
        numpy_info: bool = False,
        **overrides: Any,
    ) -> None:
        self.spec = None
        modes = self.metadata["render_modes"]
        keywords, render_mode = with_config(scenario, overrides, render_mode, modes)
        self._numpy_info = keywords.pop("numpy_info", numpy_info)
        self._configuration = Configuration(keywords, "paper", KEYWORDS)
        refuse_several_users(self._configuration.settings)
        self._configure(self._configuration.settings, render_mode)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if self._episode:  # joblib gives each of the two tuples arrays of its own
            self._sim = specialised(self._episode[1])

    @cached_property
    def _configuration(self) -> Configuration:
        """An env lacks this attribute if it was made from settings alone."""
        return Configuration.of(self.settings, self.spec)

    # Made on first use, since the harness makes an env for each user of every episode.
    @cached_property
    def action_space(self) -> spaces.Space[Any]:  # type: ignore[override]
        return spaces.Discrete(self._num_nodes)

    @cached_property
    def observation_space(self) -> spaces.Space[Any]:  # type: ignore[override]
        return LAYOUTS[self.settings.observation].space(self._num_nodes)

    @property
    def _horizon(self) -> int:
        """The steps in an episode, unless its options set another `num_tasks`."""
        return self._configuration.settings.num_tasks

    @classmethod
    def _with_settings(cls, settings: Settings) -> Self:
        """Skip the checks, for the harness, which makes an env for every episode."""
        env = cls.__new__(cls)
        env._configure(settings, None)
        return env

    def _configure(self, settings: Settings, render_mode: str | None) -> None:
        self.render_mode = render_mode
        self._adopt(settings, settings)
        self._num_nodes = settings.num_nodes
        size = LAYOUTS[settings.observation].size(settings.num_nodes)
        self._blank_observation = np.zeros(size, np.float32)
        self._renderer = Renderer()
        self._episode: tuple[World, Simulation] | None = None
        self._tasks_left = 0

    def _adopt(self, settings: Settings, usual: Settings, drawn: Drawn | None = None) -> None:
        world, problem = drawn or (None, None)
        self.settings, self.problem = settings, problem or settings.problem
        rows, columns = map(max, report_shape(settings, problem, world), report_shape(usual))
        self._blank_rows, self._blank_energies = np.zeros((rows, columns)), np.zeros(rows)
        self._has_labels = columns == LABELLED_COLUMNS
        self._immediate = settings.reward_timing == "immediate"

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, Info]:
        """Start an episode, and return its first observation and info.

        `options` may hold settings for this episode alone. Any other keys in it are ignored, with a
        warning if they nearly match a setting.
        """
        self._begin(seed, options)
        observation, rows = self._blank_observation.copy(), self._blank_rows.copy()
        sim, energies = self._sim, self._blank_energies.copy()
        _transition(sim, self._memory, NO_NODE, False, observation, rows, energies)
        if self.settings.observation == "full":
            self._history = start_history(self._num_nodes)
            _observe_fully(sim, self._history, False, observation)
        if self.render_mode == "human":
            self.render()
        info = info_of(sim, float(sim.sizes[0]), rows, energies, 0, 0)
        if self._has_labels:
            add_labels(info, *_next_labels(sim))
        return observation, with_numpy_scalars(info) if self._numpy_info else info

    def _begin(self, seed: int | None, options: dict[str, Any] | None = None) -> None:
        """Reset with no observation, which the harness's compiled loop has no use for."""
        chosen = choices_in(options)
        settings = usual = self.settings
        if chosen or self._has_options:
            settings, usual = self._configuration.for_episode(chosen), self._configuration.settings
        super().reset(seed=int(seed) if isinstance(seed, np.integer) else seed)
        world, problem = draw_episode(settings, self.np_random)
        if problem or settings is not self.settings:
            self._adopt(settings, usual, (world, problem))
        self._has_options = bool(chosen)
        self._episode = world, start_simulation(self.settings, world)
        self._sim = specialised(self._episode[1])
        self._memory = start_memory(self._sim)
        self._tasks_left = self.problem.num_tasks

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, Info]:
        if not self._tasks_left:
            raise step_too_soon(begun=self._episode is not None)
        if type(action) is not int or not 0 <= action < self._num_nodes:
            action = node_of(action, self._num_nodes)
        # Copying a blank is quicker than making one.
        observation, rows = self._blank_observation.copy(), self._blank_rows.copy()
        energies = self._blank_energies.copy()
        reward, count, size, slot = _transition(
            self._sim, self._memory, action, self._immediate, observation, rows, energies
        )
        if self._history is not None:
            _observe_fully(self._sim, self._history, True, observation)
        self._tasks_left -= 1
        if self.render_mode == "human":
            self.render()
        info = info_of(self._sim, size, rows, energies, count, slot)
        if self._has_labels:
            add_labels(info, *_next_labels(self._sim))
        if self._numpy_info:
            info = with_numpy_scalars(info)
        return observation, reward, False, not self._tasks_left, info

    def action_masks(self) -> np.ndarray:
        """Return whether each node is in reach, as sb3-contrib's MaskablePPO asks."""
        return self.simulation.reachable.astype(bool)

    def render(self) -> Any:
        if self.render_mode is None:
            gymnasium.logger.warn('Nothing to render: pass render_mode="rgb_array" to gym.make.')
            return None
        return self._renderer.render(self.simulation, self.render_mode, self.metadata["render_fps"])

    def close(self) -> None:
        self._renderer.close()

    @property
    def world(self) -> World:
        """This episode's world as arrays: hidden from ordinary agents."""
        return self._begun()[0]

    @property
    def simulation(self) -> Simulation:
        """This episode's live state: hidden from ordinary agents."""
        return self._begun()[1]

    def export_world(self) -> dict[str, Any]:
        """Return this episode's world as JSON data, which `world=` takes back."""
        return self.world.export(self.problem.breakpoints)

    def task_log(self) -> Records:
        """Return a row for each task sent so far, as a structured array, which pandas takes.

        A task under way has its projection: how it would end if nothing more came to its node.
        """
        sim = with_projections(self.simulation)
        tasks = sim.tasks[: sim.episode[0]["task"]][LOG_COLUMNS]
        if not sim.episode[0]["has_labels"]:
            return tasks.astype(LOG)
        log = np.zeros(len(tasks), LOG.descr + LABELS.descr)
        log[LOG_COLUMNS], log[list(LABELS.names or ())] = tasks, sim.labels[: len(tasks)]
        return log

    def _begun(self) -> tuple[World, Simulation]:
        if self._episode is None:
            raise step_too_soon(begun=False)
        return self._episode


def refuse_several_users(settings: Settings) -> None:
    if settings.num_users > 1:
        raise InputError(
            f"This scenario has {settings.num_users} users, but a Gymnasium env takes one. Set "
            "num_users=1, or use fog_offload_env.parallel, or fog-offload bench or train."
        )


def step_too_soon(begun: bool) -> ResetNeeded:
    cause = "The episode is over" if begun else "No episode has begun"
    return ResetNeeded(f"{cause}. Call env.reset() first.")


def node_of(action: Any, num_nodes: int, whose: str = "") -> int:
    try:
        node = -1 if isinstance(action, bool) else operator.index(action)
    except TypeError:
        node = -1
    if not 0 <= node < num_nodes:
        raise not_a_node(action, num_nodes, whose)
    return node


def not_a_node(action: Any, num_nodes: int, whose: str = "") -> ActionError:
    return ActionError(
        f"The action {action!r}{whose} is not a node. Give an integer from 0 to {num_nodes - 1}."
    )


def info_of(
    sim: Simulation, size: Any, rows: Floats, energies: Floats, count: Any, slot: Any
) -> Info:
    """Make a step's info. Of a stack of simulations, each value has a row for each."""
    return {
        "task_size": size,
        "queue": sim.queue.copy(),
        "transmission": sim.transmission.copy(),
        "action_mask": sim.reachable.copy(),
        "reports": rows,
        "num_reports": count,
        "slot": slot,
        "report_energy": energies,
    }


def add_labels(info: Info, deadline: Any, task_class: Any) -> None:
    info["deadline"], info["task_class"] = deadline, task_class


def with_numpy_scalars(info: Info) -> Info:
    """These are not the default, since they would turn users' float32 arithmetic into float64."""
    return {key: np.asarray(one)[()] if np.isscalar(one) else one for key, one in info.items()}
