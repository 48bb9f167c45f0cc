"""Loading a safetensors file as an agent that chooses as that of `sb3.loading` does."""

from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from safetensors.numpy import load_file

from fog_offload_agents.model_files import SHIPPED_WEIGHTS, file_digest
from fog_offload_agents.networks.forward import Function, Perceptron, Scorer
from fog_offload_agents.networks.player import NetworkPlayer
from fog_offload_agents.networks.stored import (
    WRAPPING,
    StoredArchitecture,
    diverged,
    read_record,
    refuse_without_wrappers,
)
from fog_offload_agents.policies.files import reading
from fog_offload_agents.policies.functions import refuse_other_shape
from fog_offload_agents.policies.policy import Policy
from fog_offload_env.errors import MissingExtra
from fog_offload_env.support.validation import validated


def load_player(path: Path, **options: Any) -> Policy:
    """`options` are those of `Policy`."""
    network, stored, wrapping = _load(path, file_digest(path))
    refuse_without_wrappers(wrapping, options.get("wrappers"))
    if not (any(options.values()) or stored.observation_shape):
        num_nodes = None if stored.network == "scorer" else stored.num_nodes
        return NetworkPlayer(network, num_nodes, stored.layout.name)
    statistics = wrapping["statistics"] if wrapping else ()
    return Policy(_Scores(network, stored), statistics=statistics, **options)


class _Scores(NamedTuple):
    network: Function
    stored: StoredArchitecture

    @property
    def observation_layout(self) -> str:
        return self.stored.layout.name

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        if self.stored.network != "scorer" or observations.ndim != 2:
            refuse_other_shape(_shape_seen(self.stored), observations)
        return self.network(observations.reshape(len(observations), -1))


def _shape_seen(stored: StoredArchitecture) -> tuple[int, ...]:
    return stored.observation_shape or (stored.layout.size(stored.num_nodes),)


@lru_cache(maxsize=16)
def _load(path: Path, digest: str) -> tuple[Function, StoredArchitecture, dict[str, Any] | None]:
    with reading(path):
        record = read_record(path)
        stored = validated(StoredArchitecture, record["architecture"], "field")
        # The extra plays these in PyTorch, whose own rounding may tip a close choice.
        if stored.network == "lstm" or (stored.network == "mlp" and stored.q_values):
            raise MissingExtra("A recurrent network, or DQN with network=mlp,", "rl")
        weights = {
            name.removeprefix(_prefix(stored)): values.astype(np.float32)
            for name, values in load_file(path).items()
        }
        if not all(np.isfinite(values).all() for values in weights.values()):
            raise diverged(path)
        _check_biases(weights)
        network = Scorer(weights) if stored.network == "scorer" else Perceptron(weights)
        if path.parent != SHIPPED_WEIGHTS:  # so that a damaged layer fails before any episode
            _Scores(network, stored)(np.ones((1, *_shape_seen(stored)), np.float32))
    return network, stored, record.get(WRAPPING)


def _prefix(stored: StoredArchitecture) -> str:
    """Return the name under which a policy keeps its node scorer, if it has one."""
    if stored.network != "scorer":
        return ""
    return "q_net.q_net.0." if stored.q_values else "mlp_extractor."


def _check_biases(weights: dict[str, np.ndarray]) -> None:
    """The kernels that add them check no bounds. A scorer's context is the bias of `own`."""
    pairs = [(name, name.replace(".bias", ".weight")) for name in weights if ".bias" in name]
    if "own.weight" in weights:
        pairs.append(("context.bias", "own.weight"))
    for bias, matrix in pairs:
        if weights[bias].shape != weights[matrix].shape[:1]:
            raise ValueError(f"{bias} does not fit {matrix}")
