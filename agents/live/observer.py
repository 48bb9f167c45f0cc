"""Observations of real tasks, which the env's own code makes from a simulation that never runs."""

import math

import numpy as np

from fog_offload_agents.kernels.compiled import SAMPLE_REPORT, kernel
from fog_offload_agents.live.units import Units
from fog_offload_env import Problem, Report
from fog_offload_env.settings import Settings
from fog_offload_env.simulator import news
from fog_offload_env.simulator.full_observation import observe_fully
from fog_offload_env.simulator.history import start_history
from fog_offload_env.simulator.layouts import LAYOUTS
from fog_offload_env.simulator.observation import Observation, observe, remember, start_memory
from fog_offload_env.simulator.start import start_simulation
from fog_offload_env.simulator.state import TASK, Simulation
from fog_offload_env.support.jit import direct
from fog_offload_env.world import CHANGE, Records, World


@kernel
def _move_clock(sim: Simulation, slot: int) -> None:
    if slot > sim.episode[0]["now"]:
        sim.episode[0]["now"] = slot
        for index in range(len(sim.nodes)):
            sim.nodes[index]["lost_kb"] = 0.0


@kernel
def _look(sim: Simulation, memory: Records, slot: int, size: float, out: Observation) -> None:
    episode = sim.episode[0]
    _move_clock(sim, slot)
    episode["next_birth"], sim.sizes[episode["task"]] = episode["now"], size
    observe(sim, memory, out)


@kernel
def _send(sim: Simulation, node: int) -> None:
    episode = sim.episode[0]
    number = episode["task"]
    task = sim.tasks[number]
    task["task"], task["birth"], task["node"] = number, episode["now"], node
    task["size"], task["queue"] = sim.sizes[number], sim.queue[node]
    news.note_sent(sim, node, number)
    news.forget_reports(sim)
    sim.queue[node] += sim.sizes[number]
    episode["task"] += 1


@kernel
def _hear(sim: Simulation, memory: Records, report: Report) -> None:
    task = sim.tasks[report.task]
    task["waiting"], task["processing"] = report.waiting, report.processing
    task["latency"], task["done"], task["success"] = report.latency, report.done, report.success
    _move_clock(sim, math.ceil(report.done))
    news.list_as_ended(sim, report.task)
    news.hear_reports(sim)
    remember(sim, memory, report)


_look_now, _send_now, _observe_fully = direct(_look), direct(_send), direct(observe_fully)


def _empty_simulation(problem: Problem, units: Units) -> Simulation:
    count, servers, one = problem.num_nodes, problem.servers, np.ones(1)
    # Shared service brings the general nodes, which are those whose tasks may end in any order.
    given = {"num_nodes": count, "visibility": servers.visibility, "service": "shared"}
    world = World(one, one, np.ones(count), np.zeros(count), np.zeros(0, CHANGE))
    world = world._replace(cores=np.array(servers.cores or [1] * count))
    sim = start_simulation(Settings().model_copy(update=given), world, log=False)
    ring, episode = 1 << problem.num_tasks.bit_length(), sim.episode
    episode["shares_cores"], episode["row_mask"], episode["ended_mask"] = False, -1, ring - 1
    episode["max_latency"], episode["mean_size"] = units.shown_deadline, units.mean_kb
    episode["failure_penalty"] = units.failure_penalty * units.shown_deadline / units.max_latency
    sizes, tasks = np.zeros(problem.num_tasks), np.zeros(problem.num_tasks, TASK)
    return sim._replace(sizes=sizes, tasks=tasks, ended=np.zeros(ring, np.int64))


class Observer:
    def __init__(self, problem: Problem, units: Units) -> None:
        self._sim = _empty_simulation(problem, units)
        self._memory = start_memory(self._sim)
        self._history = start_history(problem.num_nodes) if problem.observation == "full" else None
        self._size = LAYOUTS[problem.observation].size(problem.num_nodes)
        self._hear = direct(_hear, self._memory, SAMPLE_REPORT)

    def look(self, slot: int, size: float, mask: np.ndarray) -> Observation:
        observation = np.zeros(self._size, np.float32)
        self._sim.reachable[:] = mask
        _look_now(self._sim, self._memory, slot, size, observation)
        if self._history is not None:
            _observe_fully(self._sim, self._history, True, observation)
        # A task may be older than the deadline that is shown.
        return np.minimum(observation, 1, out=observation)

    def send(self, node: int) -> None:
        _send_now(self._sim, node)

    def hear(self, report: Report) -> None:
        self._hear(self._sim, self._memory, report)
