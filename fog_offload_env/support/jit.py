"""Kernels: functions that Numba compiles. This module uses only Numba's documented API."""

import hashlib
import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from fog_offload_env.support import speedups
from fog_offload_env.support.plain_kernel import PlainKernel, plain_kernel

if speedups.ENABLED:
    from fog_offload_env.support.speedups.kernels import Kernel, entry_point

Function = TypeVar("Function", bound=Callable[..., Any])

OPTIONS = {"nopython": True, "error_model": "numpy", "nogil": True}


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

    def with_addresses(
        self, function: Function, runtime: bool = False, cached: bool = True
    ) -> Function:
        """Compile a kernel that uses `pointers`. Without the speed-ups it stays plain Python."""
        return self(function, runtime, cached=cached) if speedups.ENABLED else function

    def __call__(
        self, function: Function, runtime: bool = False, inline: bool = True, cached: bool = True
    ) -> Function:
        function.__qualname__ += f"_{self.digest}"
        if speedups.ENABLED:
            return cast(Function, Kernel(function, OPTIONS, runtime, inline, cached))
        if numba.config.DISABLE_JIT:
            return function
        return cast(Function, plain_kernel(function, OPTIONS))


def is_cached(function: Callable[..., Any]) -> bool:
    """Tell whether this is a kernel of ours that the disk cache keeps."""
    return isinstance(function, PlainKernel) and function.is_cached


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


def remark_on_the_wait() -> str:
    """Return what a notice of compiling says of this run and of those to come."""
    if speedups.ENABLED:
        return "This takes some seconds. Our own code is then cached for later runs."
    return (
        "This can take a minute or more. Every run will compile again and be slower, with the "
        f"same results. FogOffload's speed-ups are off, because {speedups.OBSTACLE}"
    )


def _log_notice() -> None:
    logging.getLogger("fog_offload_env").warning(
        "FogOffload is compiling its simulator. %s", remark_on_the_wait()
    )


def direct(function: Callable[..., Any], *samples: Any, notice: bool = False) -> Callable[..., Any]:
    """Return a way to call a kernel from Python without inspecting its arguments every time.

    That inspection takes longer than a step. Here it is done once for each class of the first
    argument, so calls with the same class must pass the same types. If `samples` are given, the
    other arguments are converted to the types that those have.

    With `notice`, the user is told if a call has to wait for the compiler.
    """
    entry_points: dict[type, Callable[..., Any]] = {}

    def call(*arguments: Any) -> Any:
        if known := entry_points.get(type(arguments[0])):
            return known(*arguments)
        with on_compiling(_log_notice) if notice else nullcontext():
            typed_as = (arguments[0], *samples) if samples else arguments
            found = entry_point(function, typed_as) if speedups.ENABLED else function
            entry_points[type(arguments[0])] = found
            return found(*arguments)

    return call


def sources_in(package: str) -> list[Path]:
    """Return every source file of a package, those in its folders included."""
    return sorted(Path(*sys.modules[package].__path__).rglob("[!.]*.py"))


kernel = Compiler(*sources_in("fog_offload_env"))
