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
    `source` is then its module, or the absolute path of its file. The paths in the text are
    relative to `folder`.
    """

    is_repeatable = False  # known to give the same result for the same values

    def __init__(self, given: object, folder: Path = Path()) -> None:
        self.args: list[Any] = []
        self.kwargs: dict[str, Any] = {}
        self.source, self._found = "", given
        self._ready: Callable[..., Any] | None = None  # with its arguments, from the first call on
        if callable(given):
            named = given.func if isinstance(given, partial) else given
            if isinstance(given, partial) and not given.args:  # so that its keywords can be stored
                self._found, self.kwargs = named, dict(given.keywords)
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
        self.args = [path_within(folder, value) for value in self.args]
        self.kwargs = {key: path_within(folder, value) for key, value in self.kwargs.items()}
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
        twin.kwargs, twin._ready = self.kwargs | keywords, None
        return twin

    def load(self) -> Any:
        """Return the function or class itself."""
        if self._found is None:
            self._found = import_factory(self.source, self.name, "function")
        return self._found

    def __call__(self, *given: Any) -> Any:
        """Raise an `InputError` that shows the user's own lines, if the function fails."""
        try:
            if self._ready is None:
                self._ready = self._taking(len(given))
            return self._ready(*given)
        except (Exception, SystemExit) as error:
            raise InputError(user_frames(error, libraries=False)) from error

    def _taking(self, count: int) -> Callable[..., Any]:
        """Return a function of `count` values. What is named may be a factory that makes one."""
        found, room = self.load(), [None] * count
        if not callable(found):
            raise InputError(f"{self.name} is {abridged(repr(found))}, and not a function.")
        may_be_a_factory = _binds(found, self.args, self.kwargs)
        takes_values = _binds(found, [*room, *self.args], self.kwargs)
        if isinstance(found, type) or (may_be_a_factory and not takes_values):
            return self._made_by(found)
        if may_be_a_factory and self.source:
            with suppress(Exception):  # it can be called either way, so only trying tells
                return self._made_by(found)
        args, kwargs = fitted_arguments(partial(found, *room), self.args, self.kwargs)
        return lambda *given: found(*given, *args, **kwargs)

    def _made_by(self, factory: Callable[..., Any]) -> Callable[..., Any]:
        args, kwargs = fitted_arguments(factory, self.args, self.kwargs)
        if not callable(made := factory(*args, **kwargs)):
            raise InputError(f"{self.name} takes too few parameters, and returns no function.")
        return made  # type: ignore[no-any-return]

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
        return vars(self) | {"_ready": None, "_found": None if self.source else self._found}

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __deepcopy__(self, memo: object) -> Self:
        return self  # like any function, so that a copy of an env runs the same code


def _binds(function: Any, args: list[Any], kwargs: dict[str, Any]) -> bool:
    with suppress(TypeError, ValueError):  # which is raised if it has no signature
        inspect.signature(function).bind(*args, **kwargs)
        return True
    return False


def path_within(folder: Path, value: Any) -> Any:
    """Join the folder to text that looks like a path, if it leads to something there."""
    is_a_path = isinstance(value, str) and (Path(value).suffix or "/" in value)
    if folder != Path() and is_a_path and os.path.exists(folder / value):
        return str(folder / value)
    return value
