"""Policies in safetensors files, which hold numbers and text and run no code on loading."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.torch
from gymnasium.spaces import Box, Discrete
from sb3_contrib.common.recurrent.policies import RecurrentActorCriticPolicy
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy
from stable_baselines3.dqn.policies import DQNPolicy
from torch import nn

from fog_offload_agents.networks.stored import (
    FORMAT_VERSION,
    METADATA_KEY,
    WRAPPING,
    StoredArchitecture,
    read_record,
)
from fog_offload_agents.sb3.policies import NodeScorerPolicy, NodeScorerQPolicy
from fog_offload_env.support.validation import validated


class Architecture(StoredArchitecture, frozen=True):
    """Knows the policy of Stable-Baselines3 that it stands for."""

    def policy_class(self) -> type[BasePolicy]:
        if self.network == "lstm":
            return RecurrentActorCriticPolicy
        if self.network == "mlp":
            return DQNPolicy if self.q_values else ActorCriticPolicy
        return NodeScorerQPolicy if self.q_values else NodeScorerPolicy

    def policy_kwargs(self) -> dict[str, Any]:
        if self.network == "scorer":
            return {"width": self.width}
        memory = {"lstm_hidden_size": self.width} if self.network == "lstm" else {}
        return {"net_arch": [self.width, self.width], "activation_fn": nn.ReLU, **memory}


def weights_bytes(policy: BasePolicy, architecture: Architecture, origin: dict[str, Any]) -> bytes:
    """Return the file's content. `origin` records how the weights were made."""
    basic_version = 2 if WRAPPING in origin else 1
    record = {
        "format_version": FORMAT_VERSION if architecture.observation else basic_version,
        "architecture": architecture.model_dump(exclude_none=True),
        **origin,
    }
    return safetensors.torch.save(policy.state_dict(), {METADATA_KEY: json.dumps(record)})


def _no_optimiser(*_: Any, **__: Any) -> None:
    """Playing needs none, and torch's first takes seconds to import."""


def load_weights(path: Path) -> BasePolicy:
    record = read_record(path)
    architecture = validated(Architecture, record["architecture"], "field")
    num_nodes, shape = architecture.num_nodes, architecture.observation_shape
    policy = architecture.policy_class()(
        Box(-np.inf, np.inf, shape) if shape else architecture.layout.space(num_nodes),
        Discrete(num_nodes),
        lambda _: 0.0,
        optimizer_class=_no_optimiser,
        **architecture.policy_kwargs(),
    )
    policy.load_state_dict(safetensors.torch.load(path.read_bytes()))
    vars(policy)[WRAPPING] = record.get(WRAPPING)
    return policy


def has_finite_weights(policy: BasePolicy) -> bool:
    return all(weights.isfinite().all() for weights in policy.parameters())
