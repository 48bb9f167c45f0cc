"""Processor instructions that Numba would not choose itself. None changes a result."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

Four = tuple[float, float, float, float]


def squash_four(values: Four, midpoints: Four) -> tuple[np.float32, ...]:
    """Return each x / (x + c). Compiled, the four take as long as one."""
    return tuple(np.float32(x / (x + c)) for x, c in zip(values, midpoints, strict=True))


def prefetch(array: np.ndarray, index: int) -> None:
    """Ask for an element to be brought into the cache. The index may lie beyond the end."""


@intrinsic  # type: ignore[untyped-decorator]
def _squash_four(typing_context: Any, values: Any, midpoints: Any) -> Any:
    doubles, singles = types.UniTuple(types.float64, 4), types.UniTuple(types.float32, 4)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes, vectors = [ir.IntType(32)(lane) for lane in range(4)], []
        for argument in arguments:
            vector = ir.VectorType(ir.DoubleType(), 4)(ir.Undefined)
            for lane, value in zip(lanes, cgutils.unpack_tuple(builder, argument), strict=True):
                vector = builder.insert_element(vector, value, lane)
            vectors.append(vector)
        exact = builder.fdiv(vectors[0], builder.fadd(*vectors))
        rounded = builder.fptrunc(exact, ir.VectorType(ir.FloatType(), 4))
        return context.make_tuple(builder, singles, [builder.extract_element(rounded, lane) for lane in lanes])

    return singles(doubles, doubles), generate


@intrinsic  # type: ignore[untyped-decorator]
def _prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, word(0), word(3), word(1)])  # read, keep, data
        return context.get_dummy_value()

    return types.void(array, types.int64), generate


_INLINED = {"jit_options": {"_nrt": False, "forceinline": True}, "strict": False}
overload(squash_four, **_INLINED)(lambda a, b: lambda a, b: _squash_four(a, b))
overload(prefetch, **_INLINED)(lambda array, index: lambda array, index: _prefetch(array, index))
