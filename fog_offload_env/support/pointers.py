"""Calls through addresses, which let two kernels work together without being compiled together.

Nothing checks that an address holds what it is said to. With the JIT off, an object is its own
address.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, registry, types
from numba.core.types.containers import BaseTuple
from numba.extending import intrinsic

from fog_offload_env.support.jit import Kernel

Address = Any
ADDRESS = types.int64
ADDRESSES = np.dtype(object if numba.config.DISABLE_JIT else np.int64)


def _pointer(context: Any, builder: Any, address: Any, kind: Any) -> Any:
    return builder.inttoptr(address, context.get_value_type(kind).as_pointer())


def _address_of(_: Any, value: Any) -> Any:
    """Return the address of a copy of a local value. It lasts until the calling kernel returns."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.ptrtoint(cgutils.alloca_once_value(builder, *arguments), ir.IntType(64))

    return ADDRESS(value), generate


def _value_at(_: Any, address: Any, kind: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.load(_pointer(context, builder, arguments[0], kind.instance_type))

    return kind.instance_type(ADDRESS, kind), generate


def _call_at(_: Any, function: Any, first: Any, second: Any, third: Any) -> Any:
    """Call a kernel that `callable_address` has compiled, and pass on any exception."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        convention, kinds = context.call_conv, signature.args[1:]
        pointer = builder.inttoptr(
            arguments[0], ir.PointerType(convention.get_function_type(types.int64, kinds))
        )
        status, result = convention.call_function(builder, pointer, ADDRESS, kinds, arguments[1:])
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    return types.int64(*[ADDRESS] * 4), generate


def _borrowed(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Return the value without the reference counts that lasted only for one call from Python."""
    if isinstance(kind, BaseTuple):
        parts = zip(kind, cgutils.unpack_tuple(builder, value, len(kind)), strict=True)
        return context.make_tuple(builder, kind, [_borrowed(context, builder, *p) for p in parts])
    if isinstance(kind, types.Array | types.NumPyRandomGeneratorType):
        fields = cgutils.create_struct_proxy(kind)(context, builder, value)
        fields.meminfo = fields.meminfo.type(None)
        return fields._getvalue()
    return value


@intrinsic  # type: ignore[untyped-decorator]
def _write(_: Any, value: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        copy = _borrowed(context, builder, value, arguments[0])
        builder.store(copy, _pointer(context, builder, arguments[1], value))
        return context.get_dummy_value()

    return types.none(value, ADDRESS), generate


def write_at(value: Any, address: int) -> None:
    """The source of the kernel that `Pinned` needs for each type of value."""
    _write(value, address)


@cache
def _size_of(kind: Any) -> int:
    context = registry.cpu_target.target_context
    return int(context.get_abi_sizeof(context.get_value_type(kind)))


class Pinned:
    """A value laid out as kernels see it, at an `address` that is good while this object lives."""

    def __init__(self, value: Any, kind: Any, write: Callable[[Any, int], None]) -> None:
        self.address = self._value = value
        if not numba.config.DISABLE_JIT:
            self._memory = np.empty(_size_of(kind) + 1, np.uint8)
            self.address = self._memory.ctypes.data
            write(value, self.address)


def callable_address(function: Callable[[Address, Address, Address], int]) -> Address:
    """Compile a kernel for `call_at`. The address is good while the kernel lives."""
    if not isinstance(function, Kernel):
        return function
    function.dispatcher.compile(types.int64(ADDRESS, ADDRESS, ADDRESS))
    (compiled,) = function.dispatcher.overloads.values()
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


address_of: Callable[[Any], Address]
value_at: Callable[[Address, Any], Any]
call_at: Callable[[Address, Address, Address, Address], int]
if numba.config.DISABLE_JIT:
    address_of, value_at = lambda value: value, lambda address, _: address
    call_at = lambda function, *arguments: function(*arguments)  # noqa: E731
else:
    address_of, value_at, call_at = map(intrinsic, (_address_of, _value_at, _call_at))
