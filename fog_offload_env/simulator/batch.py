"""Many simulations in stacked arrays, stepped by one compiled call."""

import math
import os
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fog_offload_env.errors import InputError
from fog_offload_env.generation.generator import Drawn, draw_episode, world_of_seed
from fog_offload_env.settings import Settings
from fog_offload_env.simulator.clock import advance
from fog_offload_env.simulator.dynamics import immediate_reward, send
from fog_offload_env.simulator.full_observation import observe_fully
from fog_offload_env.simulator.history import RECORD, start_history
from fog_offload_env.simulator.layouts import LAYOUTS
from fog_offload_env.simulator.observation import (
    MEMORY,
    Observation,
    next_task_size,
    observe,
    start_memory,
)
from fog_offload_env.simulator.start import start_simulation
from fog_offload_env.simulator.state import OF_THE_WORLD, Simulation, report_shape, specialised
from fog_offload_env.simulator.tasks import next_labels
from fog_offload_env.simulator.transition import write_energies, write_observation_and_reports
from fog_offload_env.support.copying import CopiedWhole
from fog_offload_env.support.jit import direct, kernel
from fog_offload_env.world import Floats, Integers, Records, World

Flags = NDArray[np.bool_]

MAX_BYTES = 16_000_000_000
MAX_STEP_BYTES = 1_000_000_000

# What an env's present settings decide, besides its simulation.
RULES = np.dtype([("num_tasks", "i8"), ("pay_at_once", "?"), ("report_shape", "i8", 2)], align=True)


class Step(NamedTuple):
    """What one step gives, with a row for each env."""

    observations: Observation
    rewards: Floats
    task_sizes: Floats
    reports: Floats
    energies: Floats  # of the reports


@kernel
def simulation_at(stack: Simulation, env: int | np.integer) -> Simulation:
    world = int(env) // stack.episode[env, 0]["num_users"]
    arrays = (
        stack.episode[env],
        stack.sizes[env],
        stack.complexities[env],
        stack.schedule[env],
        stack.nodes[env],
        stack.queue[env],
        stack.transmission[env],
        stack.tasks[env],
        stack.ended[env],
        stack.reachable[env],
        stack.events[env],
        stack.guests[env],
        stack.births[env],
        stack.labels[env],
        stack.lines[world],
        stack.jobs[world],
        stack.senders[world],
        stack.timers[world],
        stack.goals[world],
    )
    return type(stack)(*arrays)


@kernel
def write_next_labels(stack: Simulation, deadlines: Floats, classes: Integers) -> None:
    for env in range(len(deadlines)):
        deadlines[env], classes[env] = next_labels(simulation_at(stack, env))


@kernel
def first_illegal(nodes: Integers, resting: Flags, num_nodes: int) -> int:
    """Return the first env to step whose action is not a node, or -1."""
    for env in range(len(nodes)):
        if not (0 <= nodes[env] < num_nodes or resting[env]):
            return env
    return -1


@kernel
def _step_range(
    stack: Simulation,
    memory: Records,
    nodes: Integers,
    resting: Flags,
    rules: Records,
    out: Step,
    start: int,
    stop: int,
) -> None:
    # Unsigned, an index needs no check for counting from the end.
    for env in range(np.uint64(start), np.uint64(stop)):
        if not resting[env]:
            sim = simulation_at(stack, env)
            immediate = send(sim, nodes[env])
            advance(sim)
            delayed = write_observation_and_reports(
                sim, memory[env], out.observations[env], out.reports[env]
            )
            if out.energies.size:
                write_energies(sim, out.energies[env])
            is_immediate = rules[env]["pay_at_once"]
            out.rewards[env] = immediate_reward(sim, immediate) if is_immediate else delayed
            out.task_sizes[env] = next_task_size(sim)


@kernel
def _observe_all_fully(
    stack: Simulation, history: Records, resting: Flags, out: Observation
) -> None:
    for env in range(len(history)):
        if not resting[env]:
            observe_fully(simulation_at(stack, env), history[env], True, out[env])


_step_directly = direct(_step_range, notice=True)
_widen_directly = direct(_observe_all_fully, notice=True)


@cache
def _thread_pool(process_id: int, size: int) -> ThreadPoolExecutor:
    # One for each process, since a forked child has its parent's pool but none of the threads.
    return ThreadPoolExecutor(size)


def sample_of(
    settings: Settings, size: int, log: bool = False, reports: bool = False
) -> Simulation:
    """Return a simulation with the shapes of each env's, or refuse a batch that is too large."""
    plain = settings.model_copy(update={"world_function": None})  # no seed is asked for yet
    first_user = plain.model_copy(update={"num_users": 1})
    sample = start_simulation(plain, world_of_seed(first_user, 0), log)
    history = RECORD.itemsize if settings.observation == "full" else 0
    held = settings.num_nodes * (MEMORY.itemsize + history)
    for name, array in sample._asdict().items():
        held += array.nbytes // _users_sharing(settings, name)
    observed = 4 * LAYOUTS[settings.observation].size(settings.num_nodes)
    reported = 8 * math.prod(report_shape(settings)) if reports else 0
    for verb, each, limit, cause in (
        ("take", held, MAX_BYTES, _largest_part(sample, log)),
        (
            "return, in every step,",
            observed + reported,
            MAX_STEP_BYTES,
            "max_latency, which sets the number of rows for reports in each info"
            if reported > observed
            else "num_nodes",
        ),
    ):
        if size * each > limit:
            raise InputError(
                f"{size:,} envs would {verb} {size * each / 1e9:,.1f} GB, and the limit is "
                f"{limit / 1e9:.0f}. Use {_rows_name(settings)}={limit // each} at most, or lower "
                f"{cause}."
            )
    return sample


def _users_sharing(settings: Settings, array: str) -> int:
    return settings.num_users if array in OF_THE_WORLD else 1


def _rows_name(settings: Settings) -> str:
    return "num_users" if settings.num_users > 1 else "num_envs"


def _largest_part(sample: Simulation, log: bool) -> str:
    """Return the setting that accounts for most of a simulation's memory."""
    arrays = {
        "num_tasks": [
            sample.sizes,
            sample.complexities,
            sample.births,
            sample.labels,
            sample.events,
            sample.schedule,
        ],
        "max_latency": [sample.ended, sample.guests, sample.jobs],
        "num_nodes": [sample.nodes, sample.queue, sample.transmission],
    }
    arrays["num_tasks" if log else "max_latency"].append(sample.tasks)
    return max(arrays, key=lambda name: sum(array.nbytes for array in arrays[name]))


def rules_of(settings: Settings) -> Records:
    values = settings.num_tasks, settings.reward_timing == "immediate", report_shape(settings)
    return np.array([values], RULES)


def _widened(stacked: np.ndarray, length: int) -> np.ndarray:
    wider = np.zeros((len(stacked), length), stacked.dtype)
    wider[:, : stacked.shape[1]] = stacked
    return wider


def _copy_bytes(source: np.ndarray, target: np.ndarray) -> None:
    """NumPy would copy records field by field."""
    np.frombuffer(target, np.uint8)[: source.nbytes] = np.frombuffer(source, np.uint8)


class Batch(CopiedWhole):
    """`stack` is a `Simulation` whose arrays have the env as their first axis.

    Each user of a world is one env here, and the arrays that users share have a row for each world.
    An array whose length depends on the world has room to spare, which the kernels never reach.
    """

    _specialised: Simulation | None = None  # the stack, until an env is next loaded
    _history: Records | None = None  # which only the full observation needs

    def __init__(
        self, settings: Settings, size: int, threads: int, log: bool, reports: bool
    ) -> None:
        self._settings, self._size, self._log = settings, size, log
        self._ranges = list(pairwise(size * part // threads for part in range(threads + 1)))
        self._observations_shape = size, LAYOUTS[settings.observation].size(settings.num_nodes)
        rows, columns = report_shape(settings)
        self._reports_shape = size, rows if reports else 0, columns
        self._zeros, self.rules = np.zeros(size), rules_of(settings).repeat(size)
        sample = sample_of(settings, size, log, reports)
        try:
            self.stack = Simulation._make(
                np.zeros((size // _users_sharing(settings, name), len(array)), array.dtype)
                for name, array in sample._asdict().items()
            )
            self._memory = np.zeros((size, settings.num_nodes), MEMORY)
            if settings.observation == "full":
                self._history = np.zeros((size, settings.num_nodes + 1), RECORD)
        except MemoryError:
            raise InputError(
                f"This machine lacks the memory for {size:,} envs with these settings. Lower "
                f"{_rows_name(settings)} or {_largest_part(sample, log)}."
            ) from None

    def __setstate__(self, state: dict[str, Any]) -> None:
        # joblib would give `_specialised` arrays of its own, and not those of the stack.
        super().__setstate__(state | {"_specialised": None})

    @property
    def _has_reports(self) -> bool:
        return self._reports_shape[1] > 0

    def simulation(self, env: int) -> Simulation:
        sim = Simulation._make(
            [array[row] for array, row in zip(self.stack, self._rows_of(env), strict=True)]
        )
        return sim._replace(sizes=sim.sizes[: self.rules["num_tasks"][env]])

    def _rows_of(self, env: int) -> list[int]:
        """Return an env's row in each of the arrays."""
        shared = [env // self._settings.num_users] * len(OF_THE_WORLD)
        return [env] * (len(self.stack) - len(shared)) + shared

    def refuse_too_large(self, settings: Settings) -> None:
        """Check an episode's own settings. Every env gets the room that the largest one needs."""
        sample_of(settings, self._size, self._log, self._has_reports)

    def assign(self, envs: Flags | int, settings: Settings) -> None:
        """Prepare for these envs to be loaded under these settings."""
        self.rules[envs] = rules_of(settings)
        self._fit_reports()

    def _fit_reports(self) -> None:
        shapes = self.rules["report_shape"]
        rows, columns = np.maximum(shapes.max(axis=0), report_shape(self._settings)).tolist()
        self._reports_shape = self._size, rows if self._has_reports else 0, columns

    def blank_step(self) -> Step:
        observations = np.empty(self._observations_shape, np.float32)
        reports, energies = np.zeros(self._reports_shape), np.zeros(self._reports_shape[:2])
        return Step(observations, self._zeros.copy(), self._zeros.copy(), reports, energies)

    def refitted(self, step: Step) -> Step:
        """Give the step's reports the shape that `assign` and new worlds have left."""
        if step.reports.shape == self._reports_shape:
            return step
        blank = self.blank_step()
        shared = tuple(map(slice, np.minimum(blank.reports.shape, step.reports.shape)))
        blank.reports[shared] = step.reports[shared]
        blank.energies[shared[:2]] = step.energies[shared[:2]]
        return step._replace(reports=blank.reports, energies=blank.energies)

    def restart(
        self, place: int, rng: np.random.Generator, settings: Settings | None = None
    ) -> Drawn:
        """Start the generator's next world in place of one of the batch's, and return it."""
        settings = settings or self._settings
        world, problem = draw_episode(settings, rng)
        first, slots = place * settings.num_users, world.num_slots
        for user, own in enumerate(world.of_each_user()):
            self.load(first + user, own, settings, slots)
        if problem:  # which may need another shape of reports
            self.rules["report_shape"][first] = report_shape(settings, problem, world)
            self._fit_reports()
        return world, problem

    def load(
        self, env: int, world: World, settings: Settings | None = None, slots: int | None = None
    ) -> None:
        user = env % self._settings.num_users
        fresh = start_simulation(settings or self._settings, world, self._log, slots, user)
        self._specialised = None
        for name, stacked, array, row in zip(
            fresh._fields, self.stack, fresh, self._rows_of(env), strict=True
        ):
            if len(array) > stacked.shape[1]:
                stacked = _widened(stacked, len(array) * 5 // 4)
                self.stack = self.stack._replace(**{name: stacked})
            if len(array):
                _copy_bytes(array, stacked[row])
        _copy_bytes(start_memory(fresh), self._memory[env])
        if self._history is not None:
            _copy_bytes(start_history(len(fresh.nodes)), self._history[env])

    def look(self, env: int, out: Step) -> None:
        """Write one env's present observation into `out`, with no reports."""
        sim = self.simulation(env)
        observe(sim, self._memory[env], out.observations[env])
        if self._history is not None:
            observe_fully(sim, self._history[env], False, out.observations[env])
        out.task_sizes[env] = next_task_size(sim)
        out.reports[env] = out.energies[env] = 0.0

    def first_step(self) -> Step:
        """Return every env's present observation, with no reports."""
        step = self.blank_step()
        for env in range(self._size):
            self.look(env, step)
        return step

    def step(self, nodes: Integers, resting: Flags) -> Step:
        """Step every env that is not resting. Kernels check no bounds: `nodes` must be legal."""
        out = self.blank_step()
        self._specialised = self._specialised or specialised(self.stack)
        shared = self._specialised, self._memory, nodes, resting, self.rules, out
        if len(self._ranges) == 1:
            _step_directly(*shared, 0, self._size)
        else:
            own, *others = self._ranges
            pool = _thread_pool(os.getpid(), len(others))
            futures = [pool.submit(_step_directly, *shared, *part) for part in others]
            _step_directly(*shared, *own)
            for future in futures:
                future.result()
        return self._in_its_layout(out, resting)

    def _in_its_layout(self, out: Step, resting: Flags) -> Step:
        if self._history is not None:
            _widen_directly(self._specialised, self._history, resting, out.observations)
        return out
