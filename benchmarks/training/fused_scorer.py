"""The node scorer's forward and backward passes with fewer trips through memory.

The matrix products and the long sums are PyTorch's own, and the rest keeps its order of operations.
So a run learns the very weights that it would with the plain module.
"""

from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.policies import BasePolicy
from torch import Tensor
from torch.autograd import Function

from fog_offload_agents.kernels import compiled
from fog_offload_agents.networks.steps import (
    ZERO,
    add_and_rectify,
    add_context_and_rectify,
    scorer_inputs,
)
from fog_offload_agents.sb3.scorer import UNAVAILABLE_SCORE, NodeScorer
from fog_offload_env.simulator.observation import IN_REACH
from fog_offload_env.world import Integers

kernel = compiled.kernel.including(Path(__file__))


@kernel
def _add_up(values: np.ndarray, starts: Integers, totals: np.ndarray) -> None:
    """Add each observation's rows to its row of `totals`."""
    for number in range(len(totals)):
        for row in range(np.uint64(starts[number]), np.uint64(starts[number + 1])):
            for column in range(totals.shape[1]):
                totals[number, column] += values[row, column]


@kernel
def _through_relu(gradients: np.ndarray, outputs: np.ndarray) -> None:
    for row in range(len(outputs)):
        for column in range(outputs.shape[1]):
            gradient = gradients[row, column]
            gradients[row, column] = ZERO if outputs[row, column] <= 0 else gradient


@kernel
def _back_to_codes(
    gradients: np.ndarray, of_totals: np.ndarray, starts: Integers, codes: np.ndarray
) -> None:
    """Add the gradient that reaches each code through its observation's total, and its ReLU."""
    for number in range(len(of_totals)):
        for row in range(np.uint64(starts[number]), np.uint64(starts[number + 1])):
            for column in range(codes.shape[1]):
                gradient = gradients[row, column] + of_totals[number, column]
                gradients[row, column] = ZERO if codes[row, column] <= 0 else gradient


@kernel
def _back_to_mixed(of_scores: np.ndarray, weights: np.ndarray, mixed: np.ndarray) -> None:
    """Replace the last hidden layer's outputs with the gradients of its inputs."""
    for row in range(len(mixed)):
        for column in range(mixed.shape[1]):
            gradient = of_scores[row, 0] * weights[0, column]
            mixed[row, column] = ZERO if mixed[row, column] <= 0 else gradient


def _array(tensor: Tensor) -> np.ndarray:
    return tensor.detach().numpy()


def _totals(values: Tensor, starts: Integers) -> Tensor:
    totals = np.zeros((len(starts) - 1, values.shape[1]), np.float32)
    _add_up(_array(values), starts, totals)
    return torch.from_numpy(totals)


class _Encode(Function):
    """From the inputs to each node's code, and each observation's total of its codes."""

    @staticmethod
    def forward(ctx: Any, starts: Integers, inputs: Tensor, *weights: Tensor) -> Any:
        first, first_bias, second, second_bias = weights
        add_and_rectify(_array(hidden := inputs @ first.T), _array(first_bias))
        add_and_rectify(_array(codes := hidden @ second.T), _array(second_bias))
        ctx.starts = starts
        ctx.save_for_backward(inputs, hidden, codes, second)
        return codes, _totals(codes, starts)

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> Any:
        (inputs, hidden, codes, second), (outer, of_totals) = ctx.saved_tensors, gradients
        _back_to_codes(_array(outer), _array(of_totals), ctx.starts, _array(codes))
        _through_relu(_array(inner := outer @ second), _array(hidden))
        return None, None, inner.T @ inputs, inner.sum(0), outer.T @ hidden, outer.sum(0)


class _Score(Function):
    """From the codes and each observation's context to the nodes' scores."""

    @staticmethod
    def forward(ctx: Any, starts: Integers, *tensors: Tensor) -> Tensor:
        codes, contexts, own, last, last_bias = tensors
        add_context_and_rectify(_array(mixed := codes @ own.T), _array(contexts), starts)
        ctx.starts = starts
        ctx.save_for_backward(codes, mixed, own, last)
        return torch.addmm(last_bias, mixed, last.T)

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> Any:
        (codes, mixed, own, last), of_scores = ctx.saved_tensors, gradients[0].contiguous()
        of_last = of_scores.T @ mixed
        _back_to_mixed(_array(of_scores), _array(last), _array(mixed))
        of_contexts = _totals(mixed, ctx.starts)
        return None, mixed @ own, of_contexts, mixed.T @ codes, of_last, of_scores.sum(0)


def fused_pass(scorer: NodeScorer, observations: Tensor) -> tuple[Tensor, Tensor]:
    """Return what `NodeScorer._scores_and_summary` does. It can be differentiated only once."""
    inputs, starts, counts = scorer_inputs(_array(observations), skip=True)
    codes, totals = _Encode.apply(starts, torch.from_numpy(inputs), *scorer.encode.parameters())  # type: ignore[no-untyped-call]
    summary = scorer.summarise(totals / torch.from_numpy(counts))
    weights = scorer.own.weight, *scorer.score.parameters()
    scores = _Score.apply(starts, codes, scorer.context(summary), *weights)  # type: ignore[no-untyped-call]
    shown = observations[IN_REACH]
    if len(scores) == shown.numel():
        return scores.view(shown.shape), summary
    table = scores.new_full(shown.shape, UNAVAILABLE_SCORE)
    return table.masked_scatter(shown != 0, scores), summary


def fuse_scorers(policy: BasePolicy) -> None:
    """Make this policy's scorers use `fused_pass`. Its saved files are not affected."""
    for module in policy.modules():
        if isinstance(module, NodeScorer):
            vars(module)["_scores_and_summary"] = fused_pass.__get__(module)
