"""Making Numba do less work when it compiles a kernel.

By default Numba gives every function a Python wrapper, optimises it and makes machine code of it,
and then does all that again inside each of its callers. Here a kernel that another kernel calls is
only translated to LLVM's language, and the outermost kernel is optimised once, as a whole.
"""

import hashlib
import inspect
import operator
from collections.abc import Callable
from functools import cache
from types import FunctionType
from typing import Any

import numpy as np
from numba.core import cgutils, codegen, compiler, ir, registry
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.datamodel import models
from numba.core.imputils import impl_ret_borrowed
from numba.core.types import Array, Type, boolean
from numba.core.types.containers import NamedTuple, StarArgTuple
from numba.core.types.functions import NamedTupleClass
from numba.core.types.misc import Omitted, unliteral
from numba.core.typing.templates import AttributeTemplate
from numba.core.untyped_passes import IRProcessing
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, register_model

# These passes serve closures, array expressions and Numba's own inlining, which no kernel uses.
NEEDLESS_PASSES = {"InlineClosureLikes", "InlineOverloads", "NopythonRewrites"}
# For a named tuple, each of these kernels returns False if this property of the tuple's class is.
CLASS_FLAGS = {"may_be_extended": "extended"} | dict.fromkeys(
    ("has_lines", "has_lines_at", "has_labels", "has_one_radio", "hides_queues"), "with_servers"
)


def _extreme(beats: Callable[[Any, Any], bool]) -> Any:
    """Return `min` or `max` for numbers. As in Python, the first of several equals wins."""

    def define(typing_context: Any, *kinds: Any) -> Any:
        common = typing_context.unify_types(*kinds)

        def choose(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            compare = context.get_function(beats, boolean(common, common))
            best, *others = cgutils.unpack_tuple(builder, *arguments)
            for other in others:
                best = builder.select(compare(builder, (other, best)), other, best)
            return best

        return common(StarArgTuple([common] * len(kinds))), choose

    return intrinsic(define)


# Numba would compile a function of its own for each of these, and for each mix of arguments.
QUICK_BUILTINS = {"min": _extreme(operator.lt), "max": _extreme(operator.gt), "int": np.int64}


@register_pass(mutates_CFG=False, analysis_only=False)
class _FoldClassFlags(FunctionPass):  # type: ignore[misc]
    """Make each call of one of the `CLASS_FLAGS` on an argument False, if its class says so.

    Numba then drops the branches that the flag rules out, before it compiles what they call.
    """

    _name = "fog_offload_fold_class_flags"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        code = state.func_ir
        kinds = dict(zip(code.arg_names, state.args, strict=True))
        for block in code.blocks.values():
            for line in block.find_insts(ir.Assign):
                if isinstance(call := line.value, ir.Expr) and call.op == "call":
                    callee, *_ = code._definitions.get(call.func.name) or [None]
                    if isinstance(callee, ir.Global) and callee.name in CLASS_FLAGS:
                        sample = tuple.__new__(kinds[call.args[0].name].instance_class)
                        if not getattr(sample, CLASS_FLAGS[callee.name]):
                            line.value = ir.Const(False, call.loc)
                            code._definitions[line.target.name] = [line.value]
        return True


class Pipeline(compiler.Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        (manager,) = super().define_pipelines()
        manager.passes = [one for one in manager.passes if one[0].__name__ not in NEEDLESS_PASSES]
        manager.add_pass_after(_FoldClassFlags, IRProcessing)
        manager.finalize()
        return [manager]

    def compile_extra(self, function: Any) -> Any:
        twin = FunctionType(function.__code__, QUICK_BUILTINS | function.__globals__)
        twin.__qualname__, twin.__defaults__ = function.__qualname__, function.__defaults__
        return super().compile_extra(twin)


class _LinkOnlyLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Holds a function for its callers to link in, and makes no machine code."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Reference(Type):
    """The address of a named tuple. By value, Numba would pass seven words for each array in it."""

    def __init__(self, target: Any) -> None:
        self.target, self.instance_class = target, target.instance_class
        digest = hashlib.sha256(target.name.encode()).hexdigest()
        super().__init__(f"{target.instance_class.__name__}_{digest[:16]}")


register_model(_Reference)(models.OpaqueModel)


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        if name == "__class__":  # which is how Numba finds the value of `type(reference)`
            return NamedTupleClass(reference.instance_class)
        return reference.target[reference.target.fields.index(name)]


@lower_getattr_generic(_Reference)  # type: ignore[untyped-decorator]
def _read_field(context: Any, builder: Any, reference: _Reference, address: Any, name: str) -> Any:
    target, place = reference.target, reference.target.fields.index(name)
    start = builder.bitcast(address, context.get_value_type(target).as_pointer())
    value = builder.load(cgutils.gep_inbounds(builder, start, 0, place))
    return impl_ret_borrowed(context, builder, target[place], value)


def _on_the_stack(builder: Any, value: Any) -> Any:
    """Put a value on the stack of the function that is being built, and return where it is."""
    return builder.bitcast(cgutils.alloca_once_value(builder, value), cgutils.voidptr_t)


def _passed_as(kind: Any) -> Any:
    holds_arrays = isinstance(kind, NamedTuple) and any(
        isinstance(member, Array) for member in kind
    )
    return _Reference(kind) if holds_arrays else kind


def callee_type(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """Return the Numba type under which other kernels can call this function."""
    target, parameters = registry.cpu_target, inspect.signature(function)

    @cache
    def translated(*kinds: Any) -> Any:
        flags = compiler.Flags()
        target.options.parse_as_flags(flags, options | {"no_cpython_wrapper": True})
        flags.no_compile = True
        library = _LinkOnlyLibrary(target.target_context.codegen(), function.__qualname__)
        contexts = target.typing_context, target.target_context
        return compiler.compile_extra(
            *contexts, function, kinds, None, flags, {}, library, Pipeline
        )

    def define(_: Any, *positional: Any, **named: Any) -> Any:
        given = parameters.bind(*positional, **named).arguments
        kinds = [
            unliteral(given[name]) if name in given else Omitted(parameter.default)
            for name, parameter in parameters.parameters.items()
        ]
        callee = translated(*map(_passed_as, kinds))

        def call(context: Any, builder: Any, _: Any, values: Any) -> Any:
            context.add_linking_libs([callee.library])
            passed = [
                value if formal == kind else _on_the_stack(builder, value)
                for value, kind, formal in zip(values, kinds, callee.signature.args, strict=True)
            ]
            return context.call_internal(builder, callee.fndesc, callee.signature, passed)

        return callee.signature.return_type(*kinds), call

    first = inspect.Parameter("typing_context", inspect.Parameter.POSITIONAL_OR_KEYWORD)
    vars(define)["__signature__"] = inspect.Signature([first, *parameters.parameters.values()])
    define.__name__ = function.__name__
    handle = intrinsic(define)
    target.typing_context.refresh()
    return target.typing_context.resolve_value_type(handle)
