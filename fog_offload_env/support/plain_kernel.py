"""A kernel as Numba's documented API compiles and calls it."""

from collections.abc import Callable
from functools import cached_property, update_wrapper
from typing import Any

import numba


class PlainKernel:
    """A function that Python and other kernels can both call. It is compiled on first use."""

    is_cached = False  # since Numba's own cache would load a damaged entry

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
        return numba.jit(**self._options)(self.py_func)


def plain_kernel(function: Callable[..., Any], options: dict[str, Any]) -> PlainKernel:
    """Other kernels call it as an overload, which is compiled without a wrapper for Python."""
    kernel = PlainKernel(function, options)
    numba.extending.overload(kernel, options, strict=False)(lambda *_, **__: function)
    return kernel
