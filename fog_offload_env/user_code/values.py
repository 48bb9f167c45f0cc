"""Reading values as people type them, in a SPEC's arguments and in KEY=VALUE options.

A value is a Python literal, in which `true`, `false`, `none` and `null` may have any letter case
and text needs quotes only where it could be read as something else. Nothing is ever evaluated.
"""

import ast
import re
import warnings
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from fog_offload_env.errors import InputError, abridged

MAX_CHARACTERS = 1_000_000
MAX_DEPTH = 50
WORDS = {"true": True, "false": False, "none": None, "null": None}
SWITCHES = {"yes": True, "on": True, "no": False, "off": False}
CLOSING = {"(": ")", "[": "]", "{": "}"}

# A quotation mark within a word is an apostrophe.
OPENING_QUOTE = r"""(?<!\w)[rRbBuU]{0,2}(?P<quote>'''|\"\"\"|'|")"""
MARK = re.compile(OPENING_QUOTE + r"|[()\[\]{},:]")
QUOTED = re.compile(OPENING_QUOTE + r"(?:\\.|[^\\])*?(?P=quote)", re.DOTALL)
KEYWORD = re.compile(r"(?P<key>[^\W\d]\w*)\s*=(?P<value>.*)", re.DOTALL)
MISSING_COMMA = re.compile(r"\s[^\W\d]\w*\s*=")
THOUSANDS = re.compile(r"\d{1,3}(,\d{3})*,0\d\d(,\d{3})*")
CALL = re.compile(r"[\w.]+\(.*\)", re.DOTALL)
ARITHMETIC = re.compile(r"(?![\d-]+\Z)(?=.*[\d)] *[-+*/^])[-+*/^\d.eE() ]+")


class Word(str):
    """Text that was typed without quotes, so it may be a switch such as `yes`, or a typo."""


def is_switch(value: object) -> bool:
    """Tell whether this is a word such as `yes`, which must not be put in quotes."""
    return isinstance(value, Word) and value.lower() in SWITCHES


def read_value(text: str) -> Any:
    """Read one value. Several that are joined by commas, as in `1,30`, make a tuple."""
    refuse_too_long(text)
    try:
        items = _split(text)
    except InputError:  # such as a path with one bracket in it
        return _value(text, 0)
    if items == [text.strip()] or not items or not all(items):
        return _value(text, 0)
    values = _values(text)
    # A comma between words is part of the text, as in the name of a file.
    return text.strip() if any(isinstance(value, Word) for value in values) else tuple(values)


def read_values(text: str) -> list[Any]:
    """Read values that are joined by commas, with or without square brackets around them all."""
    refuse_too_long(text)
    values = _values(text)
    return _values(_split(text)[0][1:-1]) if [*map(type, values)] == [list] else values


def read_arguments(text: str) -> tuple[list[Any], dict[str, Any]]:
    """Read what stands between the brackets of a call."""
    if "#" in text and "\n" in text:  # it may have Python's comments
        with suppress(SyntaxError, ValueError, RecursionError, MemoryError):
            text = ast.unparse(ast.parse(f"_({text}\n)"))[2:-1]
    positional, keywords = [], []
    for item in _split(text):
        if (match := KEYWORD.fullmatch(item)) and match["value"].strip():
            keywords.append((match["key"], _marked(match["value"].strip())))
        elif match or keywords or item.startswith("*") or _has_bare_equals(item):
            raise _unreadable(
                item,
                "Write KEY=VALUE, with no hyphen in the key. Positional values must come first.",
            )
        else:
            positional.append(_marked(item))
    return positional, each_once(keywords)


def each_once(pairs: Iterable[tuple[Any, Any]]) -> dict[Any, Any]:
    """Return the pairs as a dict, unless a key has two different values."""
    found: dict[Any, Any] = {}
    for key, value in pairs:
        first = found.setdefault(key, value)
        equal = first == value and isinstance(first, bool) == isinstance(value, bool)
        if not equal and repr(first) != repr(value):
            raise InputError(
                f"{abridged(key)} is given twice, as {abridged(repr(first))} and as "
                f"{abridged(repr(value))}. Give each once."
            )
    return found


def refuse_too_long(text: str) -> None:
    if len(text) > MAX_CHARACTERS:
        raise InputError(
            f"{abridged(text)} has {len(text):,} characters, and the limit is "
            f"{MAX_CHARACTERS:,}. Put the data in a file, and give its path."
        )


def _value(text: str, depth: int) -> Any:
    text = text.strip()
    if text.lower() in WORDS:
        return WORDS[text.lower()]
    for number in int, float:
        with suppress(ValueError):
            return number(text)
    if text[:1] in CLOSING and text.endswith(CLOSING[text[0]]):
        return _collection(text, depth)
    # Python's parser runs out of stack, or of memory, on thousands of operators.
    with suppress(SyntaxError, ValueError, TypeError, RecursionError, MemoryError, OverflowError):
        return _literal(text)
    if text.startswith((*CLOSING, "'", '"')) or CALL.fullmatch(text) or ARITHMETIC.fullmatch(text):
        raise _unreadable(
            text,
            "Nothing is worked out here: expressions and calls are not evaluated. Give the "
            "value as a literal, with text in quotes.",
        )
    if depth and MISSING_COMMA.search(text):
        raise _unreadable(text, "Put a comma between two arguments, or the text in quotes.")
    if depth and not text:
        raise InputError(
            "A value is missing beside a comma or a colon. Add the value, or remove the extra "
            "comma or colon."
        )
    return text


def _literal(text: str) -> Any:
    if text == "..." or ("#" in text and not QUOTED.match(text)):
        raise ValueError("Python would see an ellipsis or a comment in this text.")
    with warnings.catch_warnings(action="ignore"):
        return ast.literal_eval(text)


def _collection(text: str, depth: int) -> Any:
    if depth >= MAX_DEPTH:
        raise _unreadable(text, f"Use at most {MAX_DEPTH} levels of brackets.")
    items = _split(text[1:-1])
    pairs = [_split(item, ":") for item in items] if text[0] == "{" else []
    try:
        if text[0] == "{" and all(len(pair) == 2 for pair in pairs):
            return each_once((_value(k, depth + 1), _value(v, depth + 1)) for k, v in pairs)
        values = [_value(item, depth + 1) for item in items]
        if text[0] == "(":
            return values[0] if items == [text[1:-1].strip()] else tuple(values)
        if any(len(pair) > 1 or item.endswith(":") for pair, item in zip(pairs, items)):  # noqa: B905
            raise _unreadable(text, "Give each key one value, as in {rate: 0.1, steps: 5}.")
        return values if text[0] == "[" else set(values)
    except TypeError:
        raise _unreadable(text, "A list or a dict cannot be a key, or be in a set.") from None


def _split(text: str, separator: str = ",") -> list[str]:
    """Split at each separator outside quotes and brackets. A trailing separator is allowed."""
    parts, expected, start, place = [], [], 0, 0
    while mark := MARK.search(text, place):
        place = mark.end()
        if mark["quote"]:
            if not (quoted := QUOTED.match(text, mark.start())):
                raise _unreadable(text, "Close its quotation mark.")
            place = quoted.end()
        elif mark[0] in CLOSING:
            expected.append(CLOSING[mark[0]])
        elif mark[0] in CLOSING.values():
            if not expected or expected.pop() != mark[0]:
                raise _unreadable(text, "Match its brackets, or put the text in quotes.")
        elif mark[0] == separator and not expected:
            parts.append(text[start : mark.start()].strip())
            start = place
    if expected:
        raise _unreadable(text, "Close its brackets, or put the text in quotes.")
    return [*parts, last] if (last := text[start:].strip()) else parts


def _values(text: str) -> list[Any]:
    if THOUSANDS.fullmatch(text.strip()):
        raise _unreadable(text, "A comma separates values, so write 1000 or 1_000 for a thousand.")
    return [_marked(item) for item in _split(text)]


def _marked(item: str) -> Any:
    value = _value(item, 1)
    return Word(value) if value == item else value


def _has_bare_equals(item: str) -> bool:
    return "=" in item and isinstance(_marked(item), Word)


def _unreadable(text: str, fix: str) -> InputError:
    return InputError(f"Cannot read {abridged(text)}. {fix}")
