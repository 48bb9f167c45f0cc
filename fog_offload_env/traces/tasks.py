"""Reading a file with a row for each task."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from fog_offload_env.traces import units
from fog_offload_env.traces.cells import read_numbers, refuse_sum
from fog_offload_env.traces.columns import stated_unit, task_places
from fog_offload_env.traces.layout import words_of
from fog_offload_env.traces.loaded import TaskColumn
from fog_offload_env.traces.spec import NO_COLUMN, TaskSource, how_to_give
from fog_offload_env.traces.table import Table
from fog_offload_env.traces.times import find_time_column

# With these bounds, a column that is scaled to its mean stays within a world's.
LEAST_VALUE, MOST_VALUE = 1e-9, 1e12


class TaskFile(NamedTuple):
    source: TaskSource  # with all that was chosen filled in
    sizes: TaskColumn
    complexities: TaskColumn | None
    rows: int
    notes: list[str]


def read_task_file(source: TaskSource) -> TaskFile:
    table = Table(source.file, source.decimal, [source.size_column, source.complexity_column])
    time = [place for place in [find_time_column(table)] if place is not None]
    size, complexity = task_places(table, source, time)
    places = {"size": size} | ({} if complexity is None else {"complexity": complexity})
    cells = table.read([*time, *places.values()])
    for place in time:
        # The times are not used, but a row without one is a sum or a remark.
        untimed = ~cells[place].str.contains(r"\d")
        table.refuse(untimed, cells[place], "is not a time. Mend or remove the line.")
    chosen: dict[str, Any] = {"complexity_column": NO_COLUMN}
    columns = {}
    for role, place in places.items():
        values, suffix = read_numbers(table, cells[place])
        table.refuse(values < 0, cells[place], "is negative. Mend or remove the line.")
        table.refuse(
            (values > MOST_VALUE) | values.between(0, LEAST_VALUE, "neither"),
            cells[place],
            f"is outside {LEAST_VALUE:g} to {MOST_VALUE:g}. Mend or remove the line.",
        )
        refuse_sum(table, cells[place], values)
        columns[role] = values
        chosen[f"{role}_column"] = table.reference(place)
        chosen[f"{role}_unit"] = getattr(source, f"{role}_unit") or _unit(
            table, place, suffix, role
        )
    frame = pd.DataFrame(columns)
    usable = (frame > 0).all(axis=1)
    if not usable.any():
        raise table.error(
            f"no row has values above 0 in {table.labels(places.values())}. Fill them."
        )
    if not usable.all():
        table.notes.append(
            f"Left out {(~usable).sum():,} row(s) with a zero or missing value, the first on "
            f"line {usable.idxmin()}."
        )

    def column(role: str, known: Mapping[str, float]) -> TaskColumn:
        unit = chosen[f"{role}_unit"]
        values = frame[role][usable].to_numpy() * known[unit]
        return TaskColumn(values, unit == units.RELATIVE, float(values.mean()), float(values.max()))

    return TaskFile(
        source.model_copy(update=chosen),
        column("size", units.SIZE),
        None if complexity is None else column("complexity", units.COMPLEXITY),
        len(frame),
        table.notes,
    )


def _unit(table: Table, place: int, suffix: str, role: str) -> str:
    """Return the stated unit. Without one, only the values' proportions are used."""
    if role == "complexity":
        return "absolute" if words_of(table.names[place]) == "complexity" else units.RELATIVE
    unit = stated_unit(table, place, suffix, units.SIZE)
    sample = table.sample(place)
    is_grouped = sample and all(re.fullmatch(r"[1-9]\d{0,2}\.\d{3}( ?B)?", c) for c in sample)
    if unit == "B" and is_grouped and not table.decimal:  # bytes seldom have fractions
        raise table.error(
            f"column {table.label(place)} may have decimals or thousands. Give the decimal mark "
            f"with {how_to_give('decimal')}."
        )
    if unit in ("KB", "MB") and {"Kb", "Mb"} & {suffix, table.names[place].rstrip("])")[-2:]}:
        raise table.error(
            f"column {table.label(place)} may be in bits or bytes. Give its unit with "
            f"{how_to_give('size_unit')}."
        )
    return unit or units.RELATIVE
