"""Reading text such as `mine.py:Name(0.1, rate=2)`, without importing anything."""

import inspect
import re
from collections.abc import Callable
from itertools import chain, repeat
from typing import Any

from fog_offload_env.errors import InputError, abridged, refuse_unknown
from fog_offload_env.user_code.values import SWITCHES, Word, read_arguments

# The source is matched lazily, so a path may hold brackets and an argument may hold a colon.
SPEC = re.compile(r"(?:(?P<source>.+?):)??(?P<name>[\w-]+)\s*(?P<call>\(.*\))?", re.DOTALL)


def literal_arguments(call: str | None, spec: str) -> tuple[list[Any], dict[str, Any]]:
    try:
        return read_arguments((call or "()")[1:-1])
    except InputError as error:
        raise InputError(f"In the arguments of {abridged(spec)}: {error}") from None


def fitted_arguments(
    factory: Callable[..., Any], args: list[Any], kwargs: dict[str, Any]
) -> tuple[list[Any], dict[str, Any]]:
    """Refuse unknown keywords, and read each word as its parameter needs it."""
    has_words = any(isinstance(value, Word) for value in args)
    parameters = dict(inspect.signature(factory).parameters) if kwargs or has_words else {}
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        refuse_unknown("argument", kwargs, parameters)
    in_order = chain(parameters.values(), repeat(None))
    return (
        [_meant(value, parameter) for value, parameter in zip(args, in_order, strict=False)],
        {name: _meant(value, parameters.get(name)) for name, value in kwargs.items()},
    )


def _meant(value: Any, parameter: inspect.Parameter | None) -> Any:
    """Any text counts as true, so a word is passed on only where it cannot be meant as a switch."""
    if not isinstance(value, Word):
        return value
    hints = f"{type(parameter.default)} {parameter.annotation}" if parameter else ""
    kinds = set(re.findall(r"\b(?:bool|int|float|str)\b", hints))
    if value.lower() in SWITCHES and "str" not in kinds:
        if "bool" in kinds:
            return SWITCHES[value.lower()]
    elif "str" in kinds or not kinds:
        return str(value)
    raise InputError(
        f"Cannot tell what {abridged(value)} means. Write a number, true or false, or put the "
        "word in quotes if it is text."
    )
