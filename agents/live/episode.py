"""An agent's view of real tasks, from one `reset` to the next."""

import math
from typing import Any, NamedTuple

import numpy as np

from fog_offload_agents.kernels.compiled import CompiledAgent
from fog_offload_agents.live.call import Call
from fog_offload_agents.live.observer import Observer
from fog_offload_agents.live.units import Units
from fog_offload_env import Problem, Report, Servers, Traffic, reports
from fog_offload_env.env import node_of
from fog_offload_env.feedback import with_observation, with_servers, with_traffic
from fog_offload_env.support.validation import MAX_SLOTS

Cores = tuple[int, ...] | None
NUM_COLUMNS = len(Report._fields) + 1  # the last is the node that was requested
NO_ENERGY = np.zeros(1)


class Sent(NamedTuple):
    task: int
    slot: int
    size: float
    queue: float
    requested: int


def _problem(agent: Any, units: Units, num_nodes: int, cores: Cores) -> Problem:
    problem = Problem(num_nodes, units.num_tasks, units.max_latency, units.breakpoints)
    # Nothing limits real traffic, so every task of the episode may be under way at once.
    problem = with_traffic(problem, Traffic(units.expected_slots, units.num_tasks))
    servers = Servers("own", False, "fifo", cores) if cores else None
    problem = with_servers(problem, servers or Servers("round-trip", False, None, None))
    return with_observation(problem, getattr(agent, "observation_layout", None) or "basic")


class Episode:
    """`sent` has the calls that the agent has not heard the end of, oldest first."""

    def __init__(
        self, agent: Any, units: Units, num_nodes: int, cores: Cores, seed: int | None
    ) -> None:
        problem = _problem(agent, units, num_nodes, cores)
        agent.reset(problem, seed)
        self.agent, self.units, self.sent = agent, units, dict[Call, Sent]()
        self._tasks, self._origin, self._last_birth = 0, 0.0, math.nan
        self._queue, self._pending = np.zeros(num_nodes), [0] * num_nodes
        self._heard: list[tuple[float, ...]] = []
        # Observations take longer than a compiled rule's whole decision, and it reads none.
        is_compiled = getattr(agent.act, "__func__", None) is CompiledAgent.act
        self._observer = None if is_compiled else Observer(problem, units)

    def is_over(self, now: float) -> bool:
        return self._tasks == self.units.num_tasks or self._slot_at(now)[0] > MAX_SLOTS

    def _slot_at(self, now: float) -> tuple[int, float]:
        """Return the slot of a new task, and the instant that then counts as slot 0."""
        if not self._tasks:
            return 0, now
        origin = self._origin + max(now - self._last_birth - self.units.longest_gap, 0.0)
        return round((now - origin) / self.units.slot), origin

    def place(self, call: Call, mask: np.ndarray) -> tuple[int, int]:
        """Return the node that the agent asks for, and the node in the mask that gets the task."""
        slot, origin = self._slot_at(call.birth)
        size = max(call.size * self.units.kb_per_size, self.units.least_kb)
        observation, info = None, self._info(slot, size, mask)
        if self._observer:
            observation = self._observer.look(slot, size, mask)
        node = requested = node_of(self.agent.act(observation, info), len(mask))
        if not mask[node]:
            node = int(np.where(mask, self._queue, np.inf).argmin())
        self.sent[call] = Sent(self._tasks, slot, size, self._queue.item(node), requested)
        self._tasks, self._origin, self._last_birth = self._tasks + 1, origin, call.birth
        self._queue[node] += size
        self._pending[node] += 1
        self._heard = []
        if self._observer:
            self._observer.send(node)
        return requested, node

    def _info(self, slot: int, size: float, mask: np.ndarray) -> dict[str, Any]:
        info = {
            "task_size": size,
            "queue": self._queue.copy(),
            "transmission": np.zeros(len(mask)),
            "action_mask": mask.copy(),
            "slot": slot,
        }
        if self._observer:
            info["reports"] = np.array(self._heard, float).reshape(-1, NUM_COLUMNS)
            info["num_reports"] = len(self._heard)
            info["report_energy"] = np.zeros(len(self._heard))
        return info

    def report(self, call: Call, waiting: float, latency: float, success: bool) -> None:
        """Tell the agent how a call has ended, given its times in seconds."""
        if not (sent := self.sent.pop(call, None)):
            return
        units, node = self.units, call.index
        waiting, latency = waiting / units.slot, min(latency / units.slot, units.max_latency)
        reward = units.max_latency - latency if success else -units.failure_penalty
        times = waiting, max(latency - waiting, 0.0), latency, sent.slot + latency
        row = sent.task, node, sent.size, sent.queue, *times, reward, success, sent.requested
        self._pending[node] -= 1
        left = max(self._queue.item(node) - sent.size, 0.0)
        self._queue[node] = left if self._pending[node] else 0.0
        self._heard.append(row)
        rows = np.array([row], float)
        (report,) = reports({"reports": rows, "num_reports": 1, "report_energy": NO_ENERGY})
        if self._observer:
            self._observer.hear(report)
        self.agent.learn(report)
