"""Where stored episodes appear in the results: under which scenario, label and swept values.

Each variant of a scenario or of an agent is stored under a name of its own, such as
`paper[load=0.5]`, so that a sweep is resumed, merged and sent to a cluster like any other run.
"""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

Point = Mapping[str, Any]  # a value for each swept key: a number, a switch or text


class Origin(NamedTuple):
    """What a stored scenario or agent is a variant of."""

    name: str
    point: Mapping[str, Any] = {}
    run: str | None = None
    identities: Mapping[str, str] = {}  # of an agent's swept values, by their `KEY=LABEL`


class Cell(NamedTuple):
    """Where the episodes of one stored scenario and agent appear in the results.

    An agent that does not take a swept argument is run once, and has a cell for each value of that
    argument.
    """

    stored_scenario: str
    stored_agent: str
    scenario: str
    agent: str
    run: str | None = None
    point: Mapping[str, Any] = {}


def value_text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def point_text(point: Point) -> str:
    return ", ".join(f"{key}={value_text(value)}" for key, value in point.items())


def variant_name(name: str, point: Point) -> str:
    return f"{name}[{point_text(dict(sorted(point.items())))}]" if point else name


def in_order(cells: Iterable[Cell]) -> list[Cell]:
    """Sort by scenario, point and label: numbers ascending, the rest by first appearance."""
    cells, ranks = list(cells), dict[tuple[int, str], int]()
    keys = swept_keys_of(cells)

    def rank(column: int, value: Any) -> tuple[int, Any]:
        if isinstance(value, int | float):
            return 0, value
        return 1, ranks.setdefault((column, repr(value)), len(ranks))

    def place(cell: Cell) -> list[tuple[int, Any]]:
        values = cell.scenario, *map(cell.point.get, keys), cell.agent
        return [rank(*pair) for pair in enumerate(values)]

    return sorted(cells, key=place)


def swept_keys_of(cells: Iterable[Cell]) -> list[str]:
    return list(dict.fromkeys(key for cell in cells for key in cell.point))
