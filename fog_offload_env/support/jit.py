"""Kernels: functions that Numba compiles, with a disk cache that cannot go stale."""

import hashlib
import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import cached_property, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from fog_offload_env.support.compiling import DiskCache, Pipeline, callee_type

Function = TypeVar("Function", bound=Callable[..., Any])


class Kernel:
    """A function that Python and other kernels can both call. It is compiled on first use."""

    is_cached = True

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        update_wrapper(self, function)
        self.py_func, self._options = function, options

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.dispatcher(*arguments, **keywords)

    def __reduce__(self) -> str:
        return self.py_func.__name__

    @cached_property
    def dispatcher(self) -> Any:
        """What Python calls."""
        dispatcher = numba.jit(pipeline_class=Pipeline, **self._options)(self.py_func)
        if self.is_cached:
            with suppress(RuntimeError):  # no folder can hold a cache
                dispatcher._cache = DiskCache(self.py_func)
        return dispatcher

    @cached_property
    def _numba_type_(self) -> Any:
        """What other kernels call."""
        return callee_type(self.py_func, self._options)


class UncachedKernel(Kernel):
    is_cached = False


class DeferredKernel(Kernel):
    """A kernel that runs as plain Python until it has had enough work to repay compiling it."""

    allowance = 20_000  # the elements of arrays that each such kernel may handle in Python
    _handled = 0

    def __call__(self, *arguments: Any) -> Any:
        if self._handled < self.allowance:
            self._handled += sum(array.size for array in arguments)
        return (self.py_func if self._handled < self.allowance else self.dispatcher)(*arguments)


class Compiler:
    """A decorator that makes a kernel of a function over arrays that allocates nothing.

    Numba notices an edit only in a function's own file, and keeps running old copies of callees
    from other files. So the cache entry's name carries a digest of every source it may call.
    """

    def __init__(self, *sources: Path) -> None:
        self._sources = sources
        self.digest = hashlib.sha256(b"".join(s.read_bytes() for s in sources)).hexdigest()[:12]

    def including(self, *sources: Path) -> "Compiler":
        return Compiler(*self._sources, *sources)

    def with_runtime(self, function: Function) -> Function:
        """Compile a kernel that takes a NumPy `Generator`, which would otherwise leak."""
        return self(function, runtime=True)

    def out_of_line(self, function: Function) -> Function:
        """Compile a kernel that is seldom called, and would slow the loop that it was put into."""
        return self(function, inline=False)

    def without_cache(self, function: Function, runtime: bool = False) -> Function:
        """Compile a kernel that calls code from outside the sources, afresh in each process."""
        return self(function, runtime, kind=UncachedKernel)

    def deferred(self, function: Function) -> Function:
        """Make a `DeferredKernel`. It takes arrays alone, calls no kernel, and rounds nothing."""
        return self(function, kind=DeferredKernel)

    def __call__(
        self,
        function: Function,
        runtime: bool = False,
        inline: bool = True,
        kind: type[Kernel] = Kernel,
    ) -> Function:
        function.__qualname__ += f"_{self.digest}"
        # Without the runtime, a call does not count references to each array that it passes on.
        # Inlined, it does not copy the whole simulation's tuple either.
        options = {
            "nopython": True,
            "_nrt": runtime,
            "error_model": "numpy",
            "no_cfunc_wrapper": True,
            "nogil": True,
            "forceinline": inline,
        }
        return function if numba.config.DISABLE_JIT else cast(Function, kind(function, options))


def entry_point(function: Any, *sample: Any) -> Callable[..., Any]:
    """Return a version of a kernel that does not inspect its arguments' types.

    That inspection takes longer than a step. Every call must pass the types that the sample has.
    """
    dispatcher = function.dispatcher if isinstance(function, Kernel) else function
    found: Callable[..., Any] = function
    if hasattr(dispatcher, "compile"):  # it is a plain function if the JIT is off
        found = dispatcher.compile(tuple(map(numba.typeof, sample)))
    return found


class CompileNotice(event.Listener):  # type: ignore[misc]
    """Calls `say` when Numba first compiles, which it does not if it finds its cache."""

    listening = 0

    def __init__(self, say: Callable[[], object]) -> None:
        self._say: Callable[[], object] | None = say

    def on_start(self, _: Any) -> None:
        if say := self._say:
            self._say = None
            say()

    def on_end(self, _: Any) -> None:
        pass


@contextmanager
def on_compiling(say: Callable[[], object]) -> Iterator[None]:
    """Give one notice if anything is compiled meanwhile. Only the outermost of these gives it."""
    listener = CompileNotice(say if not CompileNotice.listening else lambda: None)
    CompileNotice.listening += 1
    try:
        with event.install_listener("numba:compile", listener):
            yield
    finally:
        CompileNotice.listening -= 1


def _log_notice() -> None:
    logging.getLogger("fog_offload_env").warning(
        "FogOffload is compiling its simulator. This takes a few seconds, and the result is "
        "cached for later runs."
    )


class Direct:
    """`call` is the kernel's `entry_point` for the arguments of the first call.

    With `notice`, the user is told if that call has to wait for the compiler.
    """

    call: Callable[..., Any]

    def __init__(self, function: Any, notice: bool = False) -> None:
        def first_call(*arguments: Any) -> Any:
            with on_compiling(_log_notice) if notice else nullcontext():
                self.call = entry_point(function, *arguments)
            return self.call(*arguments)

        self.call = first_call


def sources_in(package: str) -> list[Path]:
    """Return every source file of a package, those in its folders included."""
    return sorted(Path(*sys.modules[package].__path__).rglob("[!.]*.py"))


kernel = Compiler(*sources_in("fog_offload_env"))
