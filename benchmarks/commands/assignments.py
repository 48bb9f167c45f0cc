"""Reading the command line's KEY=VALUE options."""

from collections.abc import Callable
from typing import Any

from fog_offload_agents.specs.labels import bare_equals_signs
from fog_offload_env.errors import InputError, abridged
from fog_offload_env.user_code.values import each_once, read_value, read_values


def parse_assignments(texts: list[str] | None, flag: str, example: str) -> dict[str, Any]:
    return each_once(_pairs(texts or [], flag, example, read_value))


def parse_grid(
    texts: list[str], flag: str = "--grid", example: str = "gamma=0.99,0.999"
) -> dict[str, list[Any]]:
    """Read options such as `gamma=0.9,0.99`. A key that is given again gets more values."""
    grid: dict[str, list[Any]] = {}
    for key, values in _pairs(texts, flag, example, read_values):
        grid.setdefault(key, []).extend(values)
    return grid


def _pairs(
    texts: list[str], flag: str, example: str, read: Callable[[str], Any]
) -> list[tuple[str, Any]]:
    pairs = []
    for text in texts:
        # A swept key may start with an agent's name, which may have arguments in brackets.
        place = next(bare_equals_signs(text), 0)
        key, value = text[:place].strip(), text[place + 1 :].strip()
        if not key:
            raise InputError(
                f"Cannot read {flag} {abridged(text)}. Write KEY=VALUE, as in {flag} {example}."
            )
        try:
            pairs.append((key, read(value)))
        except InputError as error:
            raise InputError(f"In {flag} {abridged(key)}: {error}") from None
    return pairs
