"""Reading the command line's KEY=VALUE options."""

import ast
from typing import Any

from fog_offload_env import InputError


def parse_assignments(texts: list[str] | None, flag: str, example: str) -> dict[str, Any]:
    return {key: _literal_or_text(value) for key, value in _split(texts, flag, example)}


def parse_grid(texts: list[str]) -> dict[str, list[Any]]:
    """Read options such as `gamma=0.9,0.99`. A key that is given again gets more values."""
    grid: dict[str, list[Any]] = {}
    for key, text in _split(texts, "--grid", "gamma=0.99,0.999"):
        values = _literal_or_text(text if text.startswith("[") else f"[{text}]")
        if not isinstance(values, list | tuple):  # words without quotes
            values = [_literal_or_text(word.strip()) for word in text.strip("[]").split(",")]
        grid.setdefault(key, []).extend(values)
    return grid


def _split(texts: list[str] | None, flag: str, example: str) -> list[tuple[str, str]]:
    pairs = []
    for text in texts or []:
        key, equals, value = (part.strip() for part in text.partition("="))
        if not (key and equals):
            raise InputError(f"Cannot read {flag} {text}. Write KEY=VALUE, as in {flag} {example}.")
        pairs.append((key, value))
    return pairs


def _literal_or_text(text: str) -> Any:
    try:
        return ast.literal_eval(text)
    except (SyntaxError, ValueError, TypeError):
        return text
