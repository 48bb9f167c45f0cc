"""A `Policy` for a network whose architecture is known."""

from collections.abc import Sequence

from fog_offload_agents.networks.forward import Function
from fog_offload_agents.policies.policy import Policy
from fog_offload_env import InputError, Problem


class NetworkPlayer(Policy):
    """Needs no trial steps to tell whether it fits. A scorer fits any `num_nodes`."""

    _layout = "basic"

    def __init__(
        self, scores: Function, num_nodes: int | None = None, layout: str = "basic"
    ) -> None:
        super().__init__(scores)
        if layout != self._layout:  # result folders know an agent by its attributes
            self._layout = layout
        self._trained_nodes = num_nodes

    def misfit(self, num_nodes: int, observation: str = "basic") -> str | None:
        return other_size(self._trained_nodes or num_nodes, num_nodes)

    def reset_batch(self, problem: Problem, seeds: Sequence[int | None]) -> None:
        if cause := self.misfit(problem.num_nodes):
            raise InputError(f"The model does not fit the env. {cause}")


def other_size(trained_on: int, num_nodes: int) -> str | None:
    """Say why a network for one number of nodes cannot play on another, if they differ."""
    if trained_on == num_nodes:
        return None
    return (
        f"It was trained on {trained_on} nodes, and there are {num_nodes}. Use "
        f"num_nodes={trained_on}, or a model that scores nodes, as ppo does."
    )
