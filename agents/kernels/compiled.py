"""The base of the built-in agents, whose rules are kernels.

A rule is written once, as `choose(state, offer)` and `update(state, report)`. The class calls them
from `act` and `learn`; the harness calls the same two from its compiled loop.
"""

import copy
import math
from collections.abc import Callable
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import gymnasium
import numba
import numpy as np
from pydantic import Field

from fog_offload_agents.protocol import RESET_FIRST
from fog_offload_env import InputError, Problem, Report
from fog_offload_env.env import FogOffloadEnv
from fog_offload_env.feedback import is_idle
from fog_offload_env.multi_user import UserView
from fog_offload_env.simulator.state import Simulation, simplified
from fog_offload_env.support import jit
from fog_offload_env.support.copying import OwnsArrays
from fog_offload_env.support.validation import MAX_NODES, Model, Real, Whole, validated
from fog_offload_env.world import Floats

kernel = jit.kernel.including(*jit.sources_in("fog_offload_agents"))

Discount = Annotated[Real, Field(gt=0, le=1)]
Count = Annotated[Whole, Field(ge=1, le=10**15)]
SAMPLE_REPORT = Report(0, 0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, True)


class Offer(NamedTuple):
    """A task to place, with what the device knows at that moment. Its arrays are read-only.

    - `slot` is the present time, and `task` is the task's index, which its report will have too.
    - `size` is the task's size in KB.
    - `queue` has the KB that wait at each node.
    - `transmission` has the slots that it takes to send one KB to each node.
    - `reachable` has 1 for each node that is in reach, and 0 for the others.
    - `deadline` is the task's deadline, which is `max_latency` unless it has one of its own.
    - `task_class` is its class, which is 0 if the world has no classes.
    """

    slot: int
    size: float
    queue: Floats
    transmission: Floats
    reachable: np.ndarray = np.ones(MAX_NODES, np.int8)
    task: int = 0
    deadline: float = math.inf
    task_class: int = 0


def _read_only(dtype: type) -> np.ndarray:
    return np.frombuffer(bytes(8), dtype)


SAMPLE_OFFER = Offer(0, 0.0, _read_only(np.float64), _read_only(np.float64), _read_only(np.int8))
OFFER, REPORT = numba.typeof(SAMPLE_OFFER), numba.typeof(SAMPLE_REPORT)


def arrival_rate(problem: Problem) -> float:
    """Return the mean number of one user's tasks in a slot."""
    return problem.num_tasks / problem.traffic.expected_slots


def cores_for_one_user(problem: Problem) -> Floats:
    """Return how many of one user's tasks each node runs at full speed, or 1 if it is not told."""
    servers = problem.servers
    is_told = servers.cores is not None and servers.service != "per-user"
    return np.array(servers.cores, float) if is_told else np.ones(problem.num_nodes)


def ring_size(problem: Problem) -> int:
    """Return a size at which `task % size` tells apart all the tasks under way."""
    return min(problem.traffic.most_under_way, problem.num_tasks)


def checked_arguments(model: type[Model], local_names: dict[str, Any]) -> Model:
    """Check a constructor's arguments, given as its `locals()`."""
    return validated(model, {name: local_names[name] for name in model.model_fields}, "argument")


@kernel
def birth_of(report: Report) -> int:
    """`Report.birth`, for kernels."""
    return int(report.done - report.latency + 0.5)


@kernel
def slots_skipped(offer: Offer, last_slot: int) -> int:
    """Return the slots without a task since the last one, or -1 if it was of this same slot.

    An agent that discounts by one slot after each task makes up the difference with this.
    """
    return max(offer.slot - last_slot, 0) - 1 if offer.task else 0


@kernel
def _ignore_report(state: Any, report: Report) -> None:
    pass


class CompiledAgent(OwnsArrays):
    privileged: ClassVar[bool] = False
    choose: ClassVar[Callable[..., int]]
    update: ClassVar[Callable[..., None]] = staticmethod(_ignore_report)

    _task = 0
    _num_nodes = 0
    _max_latency = math.inf
    _state: Any = None
    _bound_choose: Callable[..., int] | None = None
    _bound_update: Callable[..., None] | None = None

    def initial_state(self, problem: Problem, seed: int | None) -> Any:
        """Return the numbers and arrays that the kernels keep."""
        return ()

    def kernels(self) -> tuple[Any, Any]:
        """Return `choose` and `update` as they are compiled."""
        return self.choose, self.update

    @property
    def state(self) -> Any:
        if self._state is None:
            raise InputError(RESET_FIRST)
        return self._state

    def reset(self, problem: Problem, seed: int | None = None) -> None:
        self._state = self.initial_state(problem, seed)
        self._num_nodes, self._max_latency = problem.num_nodes, float(problem.max_latency)
        self._task = 0
        self._bound_choose = self._bound_update = None

    def act(self, observation: Any, info: dict[str, Any]) -> int:
        state, offer = self.state, self._offer(info)
        if is_idle(info):
            return self._num_nodes - 1
        return self._place(state, offer)

    def _place(self, state: Any, offer: Offer) -> int:
        if not self._bound_choose:
            self._bound_choose = self._direct(self.kernels()[0], OFFER)
        node = self._bound_choose(state, offer)
        self._task += 1
        return int(node)

    def learn(self, report: Report) -> None:
        if not 0 <= report.node < self._num_nodes:
            raise self._misfit(f"a report from node {report.node}")
        if not self._bound_update:
            self._bound_update = self._direct(self.kernels()[1], REPORT)
        self._bound_update(self.state, report)

    def _direct(self, function: Callable[..., Any], message: Any) -> Callable[..., Any]:
        return jit.direct(function, SAMPLE_OFFER if message is OFFER else SAMPLE_REPORT)

    def __getstate__(self) -> dict[str, Any]:
        # Entry points belong to one process.
        return vars(self) | {"_bound_choose": None, "_bound_update": None}

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(self.__getstate__(), _state=copy.deepcopy(self._state))
        return twin

    def _offer(self, info: dict[str, Any]) -> Offer:
        """The arrays are copied, because a user's kernel can write even to a read-only array."""
        queue = np.array(info["queue"], np.float64)
        transmission = np.array(info["transmission"], np.float64)
        mask = np.array(info["action_mask"] if "action_mask" in info else [1] * len(queue), "i1")
        if not queue.shape == transmission.shape == mask.shape == (self._num_nodes,):
            raise self._misfit(f"queues of shape {queue.shape} and a mask of shape {mask.shape}")
        if not (mask[-1] or mask.any()):
            raise InputError("The action mask is all zeros. Leave at least one node in reach.")
        slot, size = int(info.get("slot", self._task)), float(info["task_size"])
        labels = float(info.get("deadline", self._max_latency)), int(info.get("task_class", 0))
        return Offer(slot, size, queue, transmission, mask, self._task, *labels)

    def _misfit(self, given: str) -> InputError:
        # Kernels do not check bounds, so what they index is checked here.
        return InputError(
            f"The agent got {given}, but is set up for {self._num_nodes} nodes. Call "
            "agent.reset(env.unwrapped.problem, seed) for each episode of a single env."
        )


class PrivilegedAgent(CompiledAgent):
    """An agent whose state is the env's hidden state."""

    privileged = True
    _env: FogOffloadEnv | None = None

    def attach(self, env: gymnasium.Env[Any, Any]) -> Self:
        if not isinstance(env.unwrapped, FogOffloadEnv):
            raise InputError(f"Cannot attach to {env}. Give a single FogOffload env.")
        self._env = env.unwrapped
        return self

    @property
    def state(self) -> Simulation:
        return simplified(self._attached().simulation)

    def _attached(self) -> FogOffloadEnv:
        if self._env is None:
            raise InputError("This agent reads the hidden state: call agent.attach(env) first.")
        return self._env

    def act(self, observation: Any, info: dict[str, Any]) -> int:
        episode = self._attached().simulation.episode[0]
        waits_for_others = isinstance(self._env, UserView) and is_idle(info)
        if episode["next_birth"] != episode["now"] and not waits_for_others:
            raise InputError("The attached env's episode is over. Call env.reset() first.")
        return super().act(observation, info)
