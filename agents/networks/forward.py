"""The forward pass of our networks, from weights that are named as in their PyTorch modules."""

from collections.abc import Callable, Mapping
from itertools import count, takewhile

import numpy as np

from fog_offload_agents.networks.steps import (
    add_and_rectify,
    add_context_and_rectify,
    scorer_inputs,
)
from fog_offload_env.simulator.layouts import in_reach

Function = Callable[[np.ndarray], np.ndarray]


class _Network:
    def __init__(self, weights: Mapping[str, np.ndarray]) -> None:
        self._weights = weights

    def _product(self, values: np.ndarray, layer: str) -> np.ndarray:
        product: np.ndarray = values @ self._weights[f"{layer}.weight"].T
        return product

    def _linear(self, values: np.ndarray, layer: str) -> np.ndarray:
        values = self._product(values, layer)
        values += self._weights[f"{layer}.bias"]
        return values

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
        return self._linear(values, "action_net")


class Scorer(_Network):
    """`NodeScorer.scores`, which the tests hold it equal to."""

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        inputs, counts = scorer_inputs(observations)
        available = in_reach(observations)
        codes = self._rectified(self._rectified(inputs, "encode.0"), "encode.2")
        means = (available / counts)[:, None] @ codes.reshape(*available.shape, -1)
        contexts = self._linear(self._rectified(means[:, 0], "summarise.0"), "context")
        mixed = self._product(codes, "own")
        add_context_and_rectify(mixed.reshape(*available.shape, -1), contexts)
        return np.where(available, self._linear(mixed, "score.1").reshape(available.shape), -np.inf)
