"""One task that a router has placed."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any, Self

from fog_offload_env.errors import InputError, abridged
from fog_offload_env.support.validation import MOST


def checked_amount(name: str, value: Any) -> float:
    if isinstance(value, float | int | Real) and 0 <= float(value) <= MOST:
        return float(value)
    raise InputError(f"Bad {name}={abridged(repr(value))}. Give a number from 0 to {MOST:g}.")


class Call:
    """A task on its way to `node`, which is number `index` in the router's list.

    Use it in `with` or `async with`, or call `finish` when the task has ended.
    """

    node: Any
    index: int
    _processing: float | None = None
    # The rest is the router's record. Times are in seconds since the router was made.
    requested: int
    queue: float
    started = math.inf  # when a core was free for it

    def __init__(
        self,
        task: int,
        size: float,
        birth: float,
        on_finish: Callable[["Call", BaseException | None], None],
    ) -> None:
        self.task, self.size, self.birth, self._on_finish = task, size, birth, on_finish

    @property
    def processing(self) -> float | None:
        """The seconds that the server worked on the task. Set this if the server tells you."""
        return self._processing

    @processing.setter
    def processing(self, seconds: float | None) -> None:
        self._processing = None if seconds is None else checked_amount("processing", seconds)

    def finish(self, error: BaseException | None = None) -> None:
        """End the task, as a failure if there is an error. A task ends only once."""
        if not isinstance(error, BaseException | None):
            raise InputError(f"Bad error={abridged(repr(error))}. Give an exception, or nothing.")
        self._on_finish(self, error)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self._on_finish(self, error)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self._on_finish(self, error)
