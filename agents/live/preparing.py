"""Checking a router's arguments, and getting its agent ready."""

import copy
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, Field

from fog_offload_agents.kernels.booking import BookingAgent
from fog_offload_agents.kernels.compiled import CompiledAgent
from fog_offload_agents.live.call import Call
from fog_offload_agents.live.episode import Episode
from fog_offload_agents.live.units import Units
from fog_offload_agents.policies.policy import Policy
from fog_offload_agents.protocol import is_privileged
from fog_offload_agents.specs.spec import make_player
from fog_offload_env import InputError
from fog_offload_env.support.validation import MAX_NODES, Cores, Positive, Whole


class Arguments(BaseModel):
    nodes: Annotated[list[Any], Field(min_length=1, max_length=MAX_NODES)]
    deadline: Annotated[Positive, Field(ge=1e-6, le=1e6)]
    cores: Cores | list[Cores] | None
    on_task: Callable[[dict[str, Any]], object] | None
    seed: Annotated[Whole, Field(ge=0)] | None
    clock: Callable[[], float] | None

    def cores_of_each(self) -> tuple[int, ...] | None:
        if isinstance(self.cores, int):
            return (self.cores,) * len(self.nodes)
        if self.cores is not None and len(self.cores) != len(self.nodes):
            raise InputError(
                f"There are {len(self.nodes)} nodes, but cores has {len(self.cores)} values. Give "
                "one value for each node, or one number for all."
            )
        return tuple(self.cores) if self.cores else None


def ready_agent(given: Any, units: Units, num_nodes: int, cores: tuple[int, ...] | None) -> Any:
    """Return the agent, once all the code that it needs has been compiled."""
    is_object = hasattr(given, "act") and not isinstance(given, type)
    agent = make_player((lambda: given) if is_object else given)
    if is_privileged(agent):
        raise InputError(
            "This agent is privileged: it reads the simulator's hidden state, which real nodes do "
            "not have. Choose another, such as bayes-adaptive."
        )
    # A twin plays the made-up tasks, since an agent may keep what it learns beyond a reset.
    twin: Any
    try:
        twin = copy.deepcopy(agent) if is_object else make_player(given)
    except Exception:  # it holds something that cannot be copied, such as a lock
        layout = getattr(agent, "observation_layout", None)
        twin = Policy(lambda _: np.zeros((1, num_nodes)), observation_layout=layout)
        twin = copy.copy(agent) if isinstance(agent, CompiledAgent) else twin
    episode = Episode(twin, units._replace(num_tasks=2), num_nodes, cores, 0)
    for task in range(2):
        call = Call(task, units.mean_kb / units.kb_per_size, task * units.slot, lambda *_: None)
        call.index = episode.place(call, np.ones(num_nodes, np.int8))[1]
        if task and isinstance(twin, BookingAgent):  # being overruled needs code of its own
            call.index = (call.index + 1) % num_nodes
        episode.report(call, 0.0, units.slot / 2, True)
    return agent
