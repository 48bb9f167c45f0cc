"""A function that the user hands in, as itself or as text such as `mine.py:markov(stay=0.99)`."""

import copy
import inspect
import os
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, Self

from fog_offload_env.errors import InputError, abridged
from fog_offload_env.user_code.calls import SPEC, fitted_arguments, literal_arguments
from fog_offload_env.user_code.importing import import_factory, user_frames
from fog_offload_env.user_code.values import refuse_too_long


class UserFunction:
    """The function, with the arguments that follow those of each call.

    One that is named in text is imported when it is first needed, and is pickled as its name.
    `source` is then its module, or the absolute path of its file.
    """

    is_repeatable = False  # known to give the same result for the same values

    def __init__(self, given: object, folder: Path = Path()) -> None:
        self.args: list[Any] = []
        self.kwargs: dict[str, Any] = {}
        self.source, self._found, self._ready = "", given, dict[int, Callable[..., Any]]()
        if callable(given):
            named = getattr(given, "func", given)  # of a partial
            self.name = str(getattr(named, "__name__", type(named).__name__))
            return
        refuse_too_long(text := given.strip() if isinstance(given, str) else "")
        if not (match := SPEC.fullmatch(text)) or not match["source"]:
            raise InputError(
                f"Cannot read the function {abridged(repr(given))}. Give a function, or name one "
                'as in "mine.py:function", "mine.py:function(rate=0.5)" or "module:function".'
            )
        self.source, self.name, self._found = match["source"], match["name"], None
        self.args, self.kwargs = literal_arguments(match["call"], text)
        if self.is_in_a_file:
            self.source = os.path.abspath(folder / os.path.expanduser(self.source))

    @classmethod
    def of(cls, given: object) -> "UserFunction":
        return given if isinstance(given, UserFunction) else cls(given)

    @property
    def is_in_a_file(self) -> bool:
        return self.source.lower().endswith(".py")

    @property
    def title(self) -> str:
        """Its name with that of its file or module, and without folders or arguments."""
        return f"{os.path.basename(self.source)}:{self.name}" if self.source else self.name

    def with_keywords(self, **keywords: Any) -> Self:
        twin = copy.copy(self)
        twin.kwargs, twin._ready = self.kwargs | keywords, {}
        return twin

    def load(self) -> Any:
        """Return the function or class itself."""
        if self._found is None:
            self._found = import_factory(self.source, self.name, "function")
        return self._found

    def __call__(self, *given: Any) -> Any:
        """Raise an `InputError` that shows the user's own lines, if the function fails."""
        try:
            if len(given) not in self._ready:
                self._ready[len(given)] = self._taking(len(given))
            return self._ready[len(given)](*given)
        except (Exception, SystemExit) as error:
            raise InputError(user_frames(error, libraries=False)) from error

    def _taking(self, count: int) -> Callable[..., Any]:
        """Return a function of `count` values. What is named may be a factory that makes one."""
        found, room = self.load(), [None] * count
        if not callable(found):
            raise InputError(f"{self.name} is {abridged(repr(found))}, and not a function.")
        if _is_a_factory(found, room, self.args, self.kwargs):
            args, kwargs = fitted_arguments(found, self.args, self.kwargs)
            return found(*args, **kwargs)  # type: ignore[no-any-return]
        args, kwargs = fitted_arguments(partial(found, *room), self.args, self.kwargs)
        return lambda *given: found(*given, *args, **kwargs)

    def description(self) -> Any:
        """Return what stands for it in JSON data."""
        return str(self)

    def __str__(self) -> str:
        arguments = [*map(repr, self.args), *(f"{k}={v!r}" for k, v in self.kwargs.items())]
        call = f"({', '.join(arguments)})" if arguments else ""
        return (f"{self.source}:{self.name}" if self.source else self.name) + call

    def __repr__(self) -> str:
        return repr(str(self))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, UserFunction) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self.name)

    def _identity(self) -> tuple[Any, ...]:
        return self.source or self._found, self.name, self.args, self.kwargs

    def __getstate__(self) -> dict[str, Any]:
        # No other process could import a file's module by the name that it has here.
        return vars(self) | {"_ready": {}, "_found": None if self.source else self._found}

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __deepcopy__(self, memo: object) -> Self:
        return self  # like any function, so that a copy of an env runs the same code


def _is_a_factory(found: Any, room: list[None], args: list[Any], kwargs: dict[str, Any]) -> bool:
    """Tell whether something has no place for the values of a call, which `room` stands for."""
    if isinstance(found, type):
        return True
    with suppress(TypeError, ValueError):  # it needs those values, or has no signature
        signature = inspect.signature(found)
        signature.bind(*args, **kwargs)
        if all(
            one.default is not one.empty or one.kind is one.VAR_KEYWORD
            for one in signature.parameters.values()
        ):
            return True
        with suppress(TypeError):
            signature.bind(*room, *args, **kwargs)
            return False
        return True
    return False
