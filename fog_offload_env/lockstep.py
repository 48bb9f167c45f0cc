"""Many worlds that start and end together, for training and for playing a policy."""

import numpy as np
from gymnasium.utils import seeding

from fog_offload_env.env import Info, add_labels, info_of
from fog_offload_env.feedback import Problem
from fog_offload_env.settings import Settings
from fog_offload_env.simulator.batch import Batch, Step, write_next_labels
from fog_offload_env.simulator.sharing import SharedBatch
from fog_offload_env.simulator.state import LABELLED_COLUMNS, Simulation
from fog_offload_env.support.copying import CopiedWhole
from fog_offload_env.support.jit import direct
from fog_offload_env.world import Integers

_write_next_labels = direct(write_next_labels)


class Lockstep(CopiedWhole):
    """Has a row for each user of each world. `reports` says whether `infos` will be called.

    Worlds of several users may differ in their steps. One that is over waits, with its users idle.
    """

    def __init__(self, settings: Settings, num_worlds: int, reports: bool) -> None:
        self.num_worlds, self._reports = num_worlds, reports
        self.num_rows = num_worlds * settings.num_users
        self._nobody = np.zeros(num_worlds, bool)
        self._generators: list[np.random.Generator] = []
        self.adopt(settings)

    def adopt(self, settings: Settings) -> None:
        """Use these settings from the next `reset` on. They must keep the number of users."""
        self.settings, self.steps_left = settings, 0
        self._batch = (
            SharedBatch(settings, self.num_worlds, log=False, reports=self._reports)
            if settings.num_users > 1
            else Batch(settings, self.num_worlds, threads=1, log=False, reports=self._reports)
        )

    @property
    def stack(self) -> Simulation:
        """The rows' simulations."""
        return self._batch.stack

    def seed(self, first: int) -> None:
        self._generators = [seeding.np_random(first + one)[0] for one in range(self.num_worlds)]

    def reset(self) -> Step:
        """Start each generator's next world."""
        self.steps_left = self.settings.num_tasks
        self.problems: list[Problem] = []  # of each row
        for place, generator in enumerate(self._generators):
            world, problem = self._batch.restart(place, generator)
            self.steps_left = max(self.steps_left, world.num_steps)
            self.problems += [problem or self.settings.problem] * self.settings.num_users
        return self._batch.first_step()

    def step(self, nodes: Integers) -> Step:
        nodes = np.ascontiguousarray(nodes, np.int64)
        # Kernels check no bounds.
        assert self.steps_left and nodes.shape == (self.num_rows,)
        # Without its sign, a negative node is huge.
        assert not np.count_nonzero(nodes.view(np.uint64) >= self.settings.num_nodes)
        self.steps_left -= 1
        if isinstance(self._batch, SharedBatch):
            return self._batch.step_worlds(nodes)
        return self._batch.step(nodes, self._nobody)

    def infos(self, step: Step) -> list[Info]:
        return infos_of(self._batch, step)


def batched_info(batch: Batch, step: Step) -> Info:
    """Return one info, whose values have a row for each env."""
    episodes = batch.stack.episode[:, 0]
    counts, slots = episodes["num_ended"].copy(), episodes["now"].copy()
    info = info_of(batch.stack, step.task_sizes, step.reports, step.energies, counts, slots)
    if step.reports.shape[2] == LABELLED_COLUMNS:
        add_labels(info, np.empty(len(slots)), np.empty(len(slots), np.int64))
        _write_next_labels(batch.stack, info["deadline"], info["task_class"])
    return info


def infos_of(batch: Batch, step: Step) -> list[Info]:
    """Return an info for each env, as the single env gives it."""
    infos: list[Info] = [{} for _ in step.task_sizes]
    for key, rows in batched_info(batch, step).items():
        for info, value in zip(infos, rows.tolist() if rows.ndim == 1 else rows, strict=True):
            info[key] = value
    return infos
