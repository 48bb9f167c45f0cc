"""Two instructions that Numba would not choose itself. They change no result."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic

Four = tuple[float, float, float, float]


def _in_python(values: Four, midpoints: Four) -> tuple[np.float32, ...]:
    return tuple(np.float32(x / (x + c)) for x, c in zip(values, midpoints, strict=True))


@intrinsic  # type: ignore[untyped-decorator]
def _compiled(typing_context: Any, values: Any, midpoints: Any) -> Any:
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
        return context.make_tuple(
            builder, singles, [builder.extract_element(rounded, lane) for lane in lanes]
        )

    return singles(doubles, doubles), generate


# Returns each x / (x + c). Compiled, the four take as long as one.
squash_four = _in_python if config.DISABLE_JIT else _compiled


@intrinsic  # type: ignore[untyped-decorator]
def _prefetch(typing_context: Any, array: Any, place: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        fields, flag = context.make_array(array)(context, builder, arguments[0]), ir.IntType(32)
        item = builder.bitcast(builder.gep(fields.data, [arguments[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, flag, flag, flag])
        fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(fetch, [builder.gep(item, [arguments[2]]), flag(0), flag(3), flag(1)])
        return context.get_dummy_value()

    return types.none(array, types.int64, types.int64), generate


# Starts loading the bytes at an offset from an array's item into the processor's cache.
prefetch = (lambda array, place, offset: None) if config.DISABLE_JIT else _prefetch
