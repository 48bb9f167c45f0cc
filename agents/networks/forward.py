"""The forward pass of our networks, from weights that are named as in their PyTorch modules."""

from collections.abc import Callable, Mapping
from itertools import count, takewhile

import numpy as np

from fog_offload_agents.networks.steps import (
    add_and_rectify,
    add_context_and_rectify,
    scorer_inputs,
)
from fog_offload_env.simulator.observation import IN_REACH

Function = Callable[[np.ndarray], np.ndarray]

# From this many results up, BLAS is quicker on a transposed copy of the weights and rounds alike.
LARGE_PRODUCT = 4096


class _Network:
    def __init__(self, weights: Mapping[str, np.ndarray]) -> None:
        self._weights = weights

    def _product(self, values: np.ndarray, layer: str) -> np.ndarray:
        matrix = self._weights[f"{layer}.weight"].T
        is_large = len(values) * matrix.shape[1] >= LARGE_PRODUCT
        product: np.ndarray = values @ (matrix.copy() if is_large else matrix)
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
        for layer in self._hidden:
            observations = self._rectified(observations, layer)
        return self._linear(observations, "action_net")


class Scorer(_Network):
    """`NodeScorer.scores`, which the tests hold it equal to."""

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        inputs, starts, counts = scorer_inputs(observations, skip=False)
        available = observations[IN_REACH] != 0
        codes = self._rectified(self._rectified(inputs, "encode.0"), "encode.2")
        means = (available / counts)[:, None] @ codes.reshape(*available.shape, -1)
        contexts = self._linear(self._rectified(means[:, 0], "summarise.0"), "context")
        mixed = self._product(codes, "own")
        add_context_and_rectify(mixed, contexts, starts)
        return np.where(available, self._linear(mixed, "score.1").reshape(available.shape), -np.inf)
