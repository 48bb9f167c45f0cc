"""A kernel as the speed-ups compile and call it."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any

import numba

from fog_offload_env.support.plain_kernel import PlainKernel
from fog_offload_env.support.speedups.cache import DiskCache
from fog_offload_env.support.speedups.compiling import Pipeline, callee_type


class Kernel(PlainKernel):
    """A kernel that compiles sooner, runs faster, and may be kept in the disk cache."""

    def __init__(
        self,
        function: Callable[..., Any],
        options: dict[str, Any],
        runtime: bool,
        inline: bool,
        cached: bool,
    ) -> None:
        # Without the runtime, a call does not count references to each array that it passes on.
        # Inlined, it does not copy the whole simulation's tuple either.
        further = {"_nrt": runtime, "forceinline": inline, "no_cfunc_wrapper": True}
        super().__init__(function, options | further)
        self.is_cached = cached

    @cached_property
    def dispatcher(self) -> Any:
        dispatcher = numba.jit(pipeline_class=Pipeline, **self._options)(self.py_func)
        if self.is_cached:
            with suppress(RuntimeError):  # no folder can hold a cache
                dispatcher._cache = DiskCache(self.py_func)
        return dispatcher

    @cached_property
    def _numba_type_(self) -> Any:
        """What other kernels call."""
        return callee_type(self.py_func, self._options)


def entry_point(function: Any, sample: tuple[Any, ...]) -> Any:
    """Return the machine code of a kernel, ours or a user's, for the types of these arguments."""
    dispatcher = function.dispatcher if isinstance(function, Kernel) else function
    if not numba.extending.is_jitted(dispatcher):
        return function
    return dispatcher.compile(tuple(map(numba.typeof, sample)))
