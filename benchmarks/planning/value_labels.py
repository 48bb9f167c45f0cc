"""Giving each value of a grid a label of its own, even if several values print alike."""

import os
import re
import secrets
from collections.abc import Callable, Iterable
from contextlib import suppress
from types import NoneType
from typing import Any, NamedTuple

from fog_offload_benchmarks.planning.cells import value_text
from fog_offload_benchmarks.planning.digests import value_digest
from fog_offload_env.user_code.values import read_value

ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")
DIGEST_MARK = "#"
LONGEST_LITERAL = 1000
LONGEST_TEXT_BEFORE_A_DIGEST = 60


class GridValue(NamedTuple):
    value: Any
    label: Any  # a number, a switch or text
    identity: str  # the value as a literal, or else DIGEST_MARK and a digest


def labelled(values: Iterable[Any], show: Callable[[Any], Any]) -> list[GridValue]:
    """Return each different value once. Its label is what `show` gives, if that is unambiguous."""
    distinct: list[tuple[GridValue, str]] = []
    alike: dict[str, list[GridValue]] = {}
    for place, value in enumerate(values, 1):
        digest = value_digest(value)
        identity = _literal(value) or DIGEST_MARK + (digest or secrets.token_hex(4))
        one = GridValue(value, show(value), identity)
        others = alike.setdefault(ADDRESS.sub("", value_text(one.label)), [])
        if not any(other.identity == identity or _equal(other.value, value) for other in others):
            others.append(one)
            distinct.append((one, digest or str(place)))

    def label(one: GridValue, digest: str) -> Any:
        text = value_text(one.label)
        if hides_the_value(one.value, text):
            return with_digest(one.value, text, digest)
        is_plain = type(one.value) in (int, float, bool, NoneType)
        if is_plain or len(alike[ADDRESS.sub("", text)]) == 1:
            return one.label
        if one.identity.startswith(DIGEST_MARK) or one.identity in alike.keys() - {text}:
            return with_digest(one.value, text, digest)
        return one.identity

    return [one._replace(label=label(one, digest)) for one, digest in distinct]


def hides_the_value(value: Any, text: str) -> bool:
    """Return whether a value's text could as well be that of another value of its kind."""
    is_vague = "<lambda>" in text or "..." in text or bool(ADDRESS.search(text))
    return is_vague and not isinstance(value, str | os.PathLike) and not _literal(value)


def with_digest(value: Any, text: str, digest: str | None) -> str:
    text = ADDRESS.sub("", text)
    if "..." in text or "\n" in text or len(text) > LONGEST_TEXT_BEFORE_A_DIGEST:
        text = type(value).__name__
    return f"{text} {DIGEST_MARK}{digest}"


def same_value(identity: str, other: str) -> bool:
    """Compare two identities. Those of 5 and 5.0 are spelled differently, and are the same."""
    return identity == other or bool(read_value(identity) == read_value(other))


def _literal(value: Any) -> str | None:
    """Return the text from which `read_value` gives this value back, if there is any."""
    with suppress(ValueError):
        if len(text := repr(value)) <= LONGEST_LITERAL:
            read = read_value(text)
            if isinstance(value, type(read)) and _equal(read, value):
                return text
    return None


def _equal(one: Any, other: Any) -> bool:
    with suppress(Exception):  # arrays and tensors have no single answer
        return one is other or (one == other) is True
    return False
