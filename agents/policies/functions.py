"""Converting a library's policy object to a plain function of NumPy arrays."""

import inspect
import sys
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from fog_offload_env.errors import InputError, abridged
from fog_offload_env.simulator.layouts import layout_of

Function = Callable[[np.ndarray], Any]

MOST_ROWS = 256  # the largest batch that the harness passes to a policy


def _is_a(value: object, module: str, name: str) -> bool:
    """Like `isinstance`, without importing the library. No instance can exist before that."""
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))


def _is_sb3s(value: object) -> bool:
    return _is_a(value, "stable_baselines3.common.base_class", "BaseAlgorithm") or _is_a(
        value, "stable_baselines3.common.policies", "BasePolicy"
    )


def _is_torchs(value: object) -> bool:
    return _is_a(value, "torch.nn", "Module") or _is_a(value, "torch.jit", "ScriptFunction")


def function_of(policy: Any) -> Function:
    if _is_sb3s(policy):
        raise InputError(
            "Policy cannot play a Stable-Baselines3 model directly. Give it to "
            "fog_offload_agents.sb3.as_policy, or to PolicyAgent."
        )
    if _is_a(policy, "torch.export", "ExportedProgram"):
        return exported_function(policy)
    if _is_torchs(policy):
        if getattr(getattr(policy, "forward", None), "__name__", "") == "_forward_unimplemented":
            raise InputError(
                "The torch module has no forward method. Give the submodule that scores the nodes."
            )
        return TorchFunction(policy)
    if not callable(policy):
        raise InputError(
            f"Cannot play {abridged(repr(policy))}. Give a function of a batch of observations."
        )
    return policy  # type: ignore[no-any-return]


def is_policy_function(value: object, given: Collection[str] = ()) -> bool:
    """Return whether this is a function of observations, rather than an agent or a factory."""
    if inspect.isclass(value) or (hasattr(value, "learn") and hasattr(value, "act")):
        return False
    if _is_torchs(value) or _is_sb3s(value) or _is_a(value, "torch.export", "ExportedProgram"):
        return True
    try:
        parameters = list(inspect.signature(value).parameters.values())  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return False
    named = (one for one in parameters if one.kind not in (one.VAR_KEYWORD, one.VAR_POSITIONAL))
    needed = [one for one in named if one.default is one.empty and one.name not in given]
    needs_only_the_first = len(needed) == 1 and needed[0] is parameters[0]
    return needs_only_the_first and needed[0].kind is not inspect.Parameter.KEYWORD_ONLY


class TorchFunction:
    """Calls a module on tensors, in evaluation mode, and leaves its mode as it was."""

    def __init__(self, module: Any, call: Callable[[Any], Any] | None = None) -> None:
        self._module, self._call = module, module if call is None else call

    def reset(self) -> None:
        if callable(reset := getattr(self._module, "reset", None)):
            reset()

    def __call__(self, observations: np.ndarray) -> Any:
        import torch

        parts = list(self._module.modules()) if isinstance(self._module, torch.nn.Module) else []
        tensor = torch.from_numpy(observations)
        weights = next(self._module.parameters(), None) if parts else None
        training = [part for part in parts if getattr(part, "training", False)]
        try:
            for part in training:
                part.training = False
            with torch.no_grad():
                return self._call(tensor if weights is None else tensor.to(weights))
        finally:
            for part in training:
                part.training = True


def exported_function(program: Any) -> Function:
    names = program.graph_signature.user_inputs
    refuse_other_inputs(names)
    example = next(node for node in program.graph.nodes if node.name == names[0]).meta["val"]
    module, inputs, shape = program.module(), program.call_spec.in_spec, list(example.shape)
    # A dynamic batch size may still have an upper limit.
    limits = program.range_constraints.get(getattr(shape[0], "node", None) and shape[0].node.expr)
    if limits and limits.upper < MOST_ROWS:
        shape[0] = int(limits.upper)

    def call(observations: Any) -> Any:
        args, kwargs = inputs.unflatten([observations])  # TorchRL's are given by keyword
        return module(*args, **kwargs)

    return OfShape(TorchFunction(module, call), shape)


def refuse_other_inputs(names: Sequence[object]) -> None:
    if len(names) != 1:
        raise InputError(
            f"It has {len(names)} inputs ({abridged(', '.join(map(str, names)))}), but a policy "
            "is given only the observations. Export the model with that one input. A recurrent "
            "policy needs a Python class that keeps its state."
        )


class OfShape:
    """Runs a model on any batch, even if it was exported with a fixed batch size or with none."""

    def __init__(self, function: Function, shape: Sequence[object]) -> None:
        self._function = function
        self._shape = tuple(size if isinstance(size, int) and size > 0 else None for size in shape)

    @property
    def observation_layout(self) -> str | None:
        size = self._shape[-1] if self._shape else None
        return layout_of(size).name if size else None

    def __call__(self, observations: np.ndarray) -> Any:
        if len(self._shape) == 1 or self._shape == observations.shape[1:]:
            refuse_other_shape(self._shape, observations)
            return _joined(list(map(self._function, observations)), np.stack, len(observations))
        refuse_other_shape(self._shape[1:], observations)
        count, size = len(observations), self._shape[0] if self._shape else None
        if size in (None, count):
            return self._function(observations)
        padded = np.resize(observations, (-(-count // size), size, *observations.shape[1:]))
        return _joined(list(map(self._function, padded)), partial(_end_to_end, size), count)


def refuse_other_shape(wanted: tuple[int | None, ...], observations: np.ndarray) -> None:
    given = observations.shape[1:]
    fits = len(wanted) == len(given) and all(
        w in (None, g) for w, g in zip(wanted, given, strict=True)
    )
    if wanted and not fits:
        raise InputError(
            f"The model takes the shape {wanted} for one observation. Use the num_nodes that it "
            "was trained on, and pass any observation wrappers from its training as wrappers=."
        )


def _end_to_end(size: int | None, parts: list[np.ndarray]) -> np.ndarray:
    """Join the outputs of several batches. A model for one row often omits the batch axis."""
    return np.concatenate(parts) if parts[0].shape[:1] == (size,) else np.stack(parts)


def _joined(results: list[Any], join: Callable[[list[Any]], np.ndarray], count: int) -> Any:
    if isinstance(results[0], Mapping):
        return {key: _joined([one[key] for one in results], join, count) for key in results[0]}
    if isinstance(results[0], tuple | list):
        return tuple(_joined(list(parts), join, count) for parts in zip(*results, strict=True))
    return join([np.asarray(one) for one in results])[:count]


@contextmanager
def one_thread() -> Iterator[None]:
    """Run torch and BLAS on one thread, so that rounding does not depend on the core count."""
    with ExitStack() as stack:
        if torch := sys.modules.get("torch"):
            stack.callback(torch.set_num_threads, torch.get_num_threads())
            torch.set_num_threads(1)
        stack.enter_context(threadpool_limits(1, "blas"))
        yield
