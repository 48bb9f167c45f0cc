"""Converting a policy's output to one node for each row of the batch."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fog_offload_agents.kernels.compiled import kernel
from fog_offload_env.errors import InputError, abridged, unknown_name

SAMPLING = False, True, "logits", "probabilities"


def decisive_output(returned: Any, wanted: str | int | None, rows: int, nodes: int) -> np.ndarray:
    """Return the output that decides: a score for each row and node, or a node for each row."""
    is_scores = isinstance(returned, np.ndarray) and returned.dtype.kind == "f"
    if is_scores and wanted is None and returned.shape == (rows, nodes):
        return np.asarray(returned)
    named = _by_name(returned)
    if wanted is not None:
        key = list(named)[wanted] if wanted in range(len(named)) else wanted  # type: ignore[index]
        if key not in named:
            raise InputError(unknown_name("output", wanted, map(str, named)))
        named = {key: named[key]}
    arrays = {name: _array(value) for name, value in named.items()}
    scores = [n for n, a in arrays.items() if a.shape == (rows, nodes) and a.dtype.kind in "fiub"]
    choices = [
        n for n, a in arrays.items() if a.shape in ((rows,), (rows, 1)) and a.dtype.kind in "iu"
    ]
    if len(found := scores or choices) > 1:
        raise InputError(
            f"Its outputs {' and '.join(map(repr, found))} could each decide the node. Choose one, "
            f"as in output={found[0]!r}."
        )
    if not found:
        shapes = ", ".join(f"{a.dtype} of shape {a.shape}" for a in arrays.values())
        raise InputError(
            f"For {rows} observations it returns {abridged(shapes)}. It must return scores of "
            f"shape ({rows}, {nodes}), or integer nodes of shape ({rows},)."
        )
    return arrays[found[0]] if scores else arrays[found[0]].ravel()


def _by_name(returned: Any) -> Mapping[Any, Any]:
    if isinstance(returned, Mapping):
        return returned
    several = isinstance(returned, tuple)
    if isinstance(returned, list):  # if its items have one shape, there is one for each row
        several = len({getattr(one, "shape", None) for one in returned}) > 1
    return dict(enumerate(returned if several else [returned]))


def _array(value: Any) -> np.ndarray:
    value = getattr(value, "logits", value)  # of a distribution
    if hasattr(value, "detach"):
        value = value.detach().cpu()
        value = value.double() if value.is_floating_point() else value  # NumPy has no bfloat16
    array = np.asarray(value)
    is_one_hot = array.ndim == 2 and array.dtype.kind in "iub" and array.shape[1] > 1
    if is_one_hot and array.min() == 0 and (array.sum(axis=1) == 1).all():
        return np.asarray(array.argmax(axis=1))
    return array


def checked_nodes(nodes: np.ndarray, num_nodes: int) -> np.ndarray:
    if len(bad := nodes[(nodes < 0) | (nodes >= num_nodes)]):
        raise InputError(f"It chose the node {bad[0]}. Return integers from 0 to {num_nodes - 1}.")
    return nodes.astype(np.int64)


@kernel
def _mask(scores: np.ndarray, reachable: np.ndarray) -> bool:
    """Return whether all the scores were below infinity, as NaN is not."""
    for place in np.ndindex(scores.shape):
        if not scores[place] < np.inf:
            return False
        scores[place] = max(scores[place], -1e300) if reachable[place] else -np.inf
    return True


def masked(scores: np.ndarray, reachable: np.ndarray) -> np.ndarray:
    """Put every node that is out of reach below all the others, even if those are at -inf."""
    if scores.shape != reachable.shape:  # kernels check no bounds
        raise InputError(
            f"It was reset for {scores.shape[1]} nodes, but the observation has "
            f"{reachable.shape[1]}. Call reset with the problem of this env."
        )
    if not _mask(scores := scores.astype(float, "C"), reachable):
        raise InputError("Its scores hold NaN or infinity. Check its weights and its inputs.")
    return scores


def look_like_probabilities(scores: np.ndarray) -> bool:
    return bool(scores.min() >= 0 and np.allclose(scores.sum(axis=1), 1, atol=1e-3))


def logits_of(probabilities: np.ndarray) -> np.ndarray:
    if (probabilities < 0).any():
        raise InputError(
            "Some of its scores are below 0, and no probabilities can be negative. Use "
            "sample=logits."
        )
    with np.errstate(divide="ignore"):
        logits: np.ndarray = np.log(probabilities.astype(float))
    return logits


def drawn(logits: np.ndarray, uniforms: np.ndarray) -> np.ndarray:
    """Draw from each row's softmax, by inverting its distribution function."""
    totals = np.exp(logits - logits.max(axis=1, keepdims=True)).cumsum(axis=1)
    nodes: np.ndarray = (totals > uniforms[:, None] * totals[:, -1:]).argmax(axis=1)
    return nodes
