"""The forward pass of our networks, from weights that are named as in their PyTorch modules."""

from collections.abc import Callable, Mapping
from itertools import count, takewhile

import numpy as np

from fog_offload_agents.networks.steps import (
    add_and_mask,
    add_and_rectify,
    add_context_and_rectify,
    scorer_inputs,
)

Function = Callable[[np.ndarray], np.ndarray]


class _Network:
    def __init__(self, weights: Mapping[str, np.ndarray]) -> None:
        self._weights = weights

    def _product(self, values: np.ndarray, layer: str) -> np.ndarray:
        product: np.ndarray = values @ self._weights[f"{layer}.weight"].T
        return product

    def _rectified(self, values: np.ndarray, layer: str) -> np.ndarray:
        values = self._product(values, layer)
        add_and_rectify(values, self._weights[f"{layer}.bias"])
        return values


class Perceptron(_Network):
    """The actor of Stable-Baselines3's `MlpPolicy`, with ReLU layers."""

    def __init__(self, weights: Mapping[str, np.ndarray]) -> None:
        super().__init__(weights)
        names = (f"mlp_extractor.policy_net.{place}" for place in count(0, 2))
        self._hidden = list(takewhile(lambda name: f"{name}.weight" in weights, names))

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        values = np.asarray(observations, np.float32)
        for layer in self._hidden:
            values = self._rectified(values, layer)
        scores: np.ndarray = self._product(values, "action_net") + self._weights["action_net.bias"]
        return scores


class Scorer(_Network):
    """`NodeScorer.scores`, which the tests hold it equal to."""

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        inputs, shares = scorer_inputs(observations)
        codes = self._rectified(self._rectified(inputs, "encode.0"), "encode.2")
        means = shares[:, None] @ codes.reshape(*shares.shape, -1)
        contexts = self._product(self._rectified(means[:, 0], "summarise.0"), "context")
        mixed, weights = self._product(codes, "own"), self._weights
        add_context_and_rectify(mixed.reshape(*shares.shape, -1), contexts, weights["context.bias"])
        scores = self._product(mixed, "score.1").reshape(shares.shape)
        add_and_mask(scores, weights["score.1.bias"], shares)
        return scores
