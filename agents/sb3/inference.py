"""Small policies run in NumPy, on views of their torch weights.

An episode calls its policy 10,000 times, and at this size torch spends most of each on overhead.
"""

import numpy as np
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy
from stable_baselines3.common.torch_layers import FlattenExtractor
from torch import nn

from fog_offload_agents.networks.forward import Function, Perceptron, Scorer
from fog_offload_agents.sb3.policies import scorer_of


def numpy_scores(policy: BasePolicy) -> Function | None:
    """Return a function from observations to the nodes' scores, if this policy has one."""
    if policy.device.type != "cpu":
        return None
    if scorer := scorer_of(policy):
        return Scorer(_views(scorer))
    if type(policy) is ActorCriticPolicy and policy.features_extractor_class is FlattenExtractor:
        kinds = [type(layer) for layer in policy.mlp_extractor.policy_net]
        if kinds == [nn.Linear, nn.ReLU] * (len(kinds) // 2):
            return Perceptron(_views(policy))
    return None


def _views(module: nn.Module) -> dict[str, np.ndarray]:
    return {name: weights.detach().numpy() for name, weights in module.named_parameters()}
