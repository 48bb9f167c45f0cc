"""The steps between a network's matrix products, each as one pass over float32 arrays.

Each rounds as the same operations in PyTorch or NumPy would. The node scorer's arrays have a row
for each node of each observation.
"""

import numpy as np

from fog_offload_agents.kernels.compiled import kernel
from fog_offload_env.simulator.layouts import Layout, layout_of
from fog_offload_env.simulator.observation import AVAILABLE, Observation

TYPICAL_NODE_COUNT = 10
ZERO, ONE, TWO = np.float32(0), np.float32(1), np.float32(2)


def count_inputs(layout: Layout) -> int:
    """Count a node's block, the head of the observation, and the number of nodes in reach."""
    return layout.block + layout.head + 1


@kernel
def list_inputs(
    observations: Observation, head: int, block: int, inputs: np.ndarray, shares: np.ndarray
) -> None:
    """Fill in the scorer's inputs, scaled to [-1, 1], and each node's share of a mean over nodes.

    Only a node that is out of reach has a share of 0.
    """
    row = 0
    for number in range(len(observations)):
        seen, count = observations[number], 0
        for first in range(head, len(seen), block):
            if seen[first + AVAILABLE] != 0:
                count += 1
        in_reach = np.float32(max(count, 1))
        crowd = in_reach / (in_reach + np.float32(TYPICAL_NODE_COUNT))
        for node, first in enumerate(range(head, len(seen), block)):
            shares[number, node] = ONE / in_reach if seen[first + AVAILABLE] != 0 else ZERO
            own = inputs[np.uint64(row)]
            for column in range(block):
                own[np.uint64(column)] = TWO * seen[np.uint64(first + column)] - ONE
            for column in range(head):
                own[np.uint64(block + column)] = TWO * seen[np.uint64(column)] - ONE
            own[block + head] = TWO * crowd - ONE
            row += 1


@kernel
def add_and_rectify(values: np.ndarray, bias: np.ndarray) -> None:
    """Add a bias to each row, and apply a ReLU."""
    for row in range(len(values)):
        for column in range(len(bias)):
            values[row, column] = max(values[row, column] + bias[column], ZERO)


@kernel
def add_context_and_rectify(values: np.ndarray, contexts: np.ndarray, bias: np.ndarray) -> None:
    """Add `bias` to each observation's context, and then that to the rows of its nodes."""
    for number in range(len(contexts)):
        for column in range(len(bias)):
            contexts[number, column] += bias[column]
        add_and_rectify(values[number], contexts[number])


@kernel
def add_and_mask(scores: np.ndarray, bias: np.ndarray, shares: np.ndarray) -> None:
    """Add the one bias to the score of each node in reach, and give the others -inf."""
    for number, node in np.ndindex(shares.shape):
        scores[number, node] = scores[number, node] + bias[0] if shares[number, node] else -np.inf


def scorer_inputs(observations: Observation) -> tuple[np.ndarray, np.ndarray]:
    """Return what `list_inputs` fills in."""
    observations = np.ascontiguousarray(observations, np.float32)
    layout = layout_of(observations.shape[1])
    blocks = observations[:, layout.head :].reshape(len(observations), -1, layout.block)
    inputs = np.empty((len(blocks) * blocks.shape[1], count_inputs(layout)), np.float32)
    shares = np.empty(blocks.shape[:2], np.float32)
    list_inputs(observations, layout.head, layout.block, inputs, shares)
    return inputs, shares
