"""Reading a file with a row for each task."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fog_offload_env.traces import units
from fog_offload_env.traces.cells import read_numbers, refuse_sum, unit_column
from fog_offload_env.traces.columns import WANTED, numeric_places, stated_unit
from fog_offload_env.traces.loaded import TaskColumn, in_mean_gaps
from fog_offload_env.traces.spec import NO_COLUMN, TaskSource
from fog_offload_env.traces.table import Table
from fog_offload_env.traces.times import past_midnight, read_times, rises, time_places
from fog_offload_env.world import Floats

# These bounds keep a column within a world's limits after it has been scaled to its mean.
LEAST_VALUE, MOST_VALUE = 1e-9, 1e12
_KNOWN = {"size": units.SIZE, "complexity": units.COMPLEXITY}


class TaskFile(NamedTuple):
    source: TaskSource  # with every detected option filled in
    sizes: TaskColumn
    complexities: TaskColumn | None
    rows: int
    notes: list[str]
    arrivals: Floats | None = None


def read_task_file(source: TaskSource) -> TaskFile:
    table = Table(source, "task")
    source = table.with_defaults(source)
    time = time_places(table, source)
    places = _places(table, source, time)
    table.load([*time, *places.values(), *unit_column(table, places["size"], units.SIZE)])
    for place in time:  # a row without a time is a sum or a remark
        untimed = ~table[place].str.contains(r"\d")
        table.refuse(untimed, table[place], "is not a time. Correct or remove the line.")
    chosen: dict[str, Any] = {"complexity_column": NO_COLUMN}
    frame = pd.DataFrame()
    for role, place in places.items():
        (values, suffix, is_by_row), cells = read_numbers(table, place, _KNOWN[role]), table[place]
        table.refuse(values < 0, cells, "is negative. Correct or remove the line.")
        outside = (values > MOST_VALUE) | values.between(0, LEAST_VALUE, "neither")
        table.refuse(
            outside,
            cells,
            f"is outside the range from {LEAST_VALUE:g} to {MOST_VALUE:g}. Correct the value.",
        )
        refuse_sum(table, cells, values)
        unit = getattr(source, f"{role}_unit")
        if not unit or (is_by_row and unit != units.RELATIVE):
            unit = _unit(table, place, suffix, role)
        frame[role] = values * _KNOWN[role][unit]
        chosen |= {f"{role}_column": table.reference(place), f"{role}_unit": unit}
    usable = (frame > 0).all(axis=1)
    if not usable.any():
        raise table.error(
            f"no row has values above 0 in {table.labels(*places.values())}. Check that the right "
            "columns are read."
        )
    if not usable.all():
        table.notes.append(
            f"Left out {(~usable).sum():,} row(s) with a zero or missing value, the first on "
            f"line {usable.idxmin()}."
        )
    frame, arrivals = frame[usable], None
    if source.arrivals:
        _question_arrivals(table, source, time, numeric_places(table, list(places.values())))
        times, keys = read_times(table, time, source)
        frame["time"] = past_midnight(table, times, np.flatnonzero(usable))
        if frame["time"].nunique() < 2:
            raise table.error("all its tasks have the same time. Leave out --arrivals.")
        if not frame["time"].is_monotonic_increasing:
            table.notes.append("Rows were sorted by time.")
        frame, chosen = frame.sort_values("time", kind="stable"), chosen | keys
        arrivals = in_mean_gaps(frame["time"].to_numpy())
    read = {}
    for role in places:
        own, is_relative = frame[role].to_numpy(), chosen[f"{role}_unit"] == units.RELATIVE
        read[role] = TaskColumn(own, is_relative, float(own.mean()), float(own.max()))
    chosen["format"], notes = table.findings()
    filled = source.model_copy(update=chosen)
    return TaskFile(filled, read["size"], read.get("complexity"), len(usable), notes, arrivals)


def _question_arrivals(table: Table, source: TaskSource, time: list[int], free: list[int]) -> None:
    dated = table.dated_places()
    rising = [table.reference(place) for place in dated + [p for p in free if rises(table, p)]]
    if not time:
        raise table.ask("cannot tell which column holds the arrival times", "time_column", rising)
    is_status = all(re.fullmatch(r"[1-5][0-2]\d", cell) for cell in table.sample(time[0]))
    if source.confirm is False and is_status and not table.named("time|^ts?$", time):
        doubt = f"column {table.labels(*time)} looks more like an HTTP status than a time"
        raise table.ask(doubt, "time_column", [*rising, {"confirm": True}])


def _places(table: Table, source: TaskSource, time: list[int]) -> dict[str, int]:
    """Return the column of the sizes and, if there is one, that of the complexities."""
    given = {"size": source.size_column, "complexity": source.complexity_column}
    places = {
        role: table.place_of(one) for role, one in given.items() if one not in (None, NO_COLUMN)
    }
    free = numeric_places(table, [*time, *places.values()])
    hard = table.named(WANTED["complexity"], free)
    others = [place for place in free if place not in hard]
    fitting = {"size": table.named(WANTED["size"], others) or others, "complexity": hard}
    for role, found in fitting.items():
        if role not in places and (role == "size" or (found and not given[role])):
            if len(found) != 1:
                answers = [*map(table.reference, found or free)]
                raise table.ask(
                    f"cannot tell which column holds the {role}", f"{role}_column", answers
                )
            places[role] = found[0]
    table.note_unused([place for place in free if place not in places.values()])
    return places


def _unit(table: Table, place: int, suffix: str, role: str) -> str:
    """Return the stated unit. Without one, only the values' proportions are used."""
    if role == "complexity":
        return "absolute" if table.named("^complexity$", [place]) else units.RELATIVE
    unit, label = stated_unit(table, place, suffix, units.SIZE), table.labels(place)
    is_grouped = all(re.fullmatch(r"[1-9]\d{0,2}\.\d{3}( ?B)?", c) for c in table.sample(place))
    if unit == "B" and is_grouped and not table.decimal:  # bytes seldom have fractions
        raise table.ask(
            f"the dots in column {label} may separate decimals or thousands", "decimal", ".,"
        )
    if unit in ("KB", "MB") and {"Kb", "Mb"} & {suffix, table.names[place].rstrip("])")[-2:]}:
        raise table.ask(f"column {label} may be in bits or bytes", "size_unit", [unit, "relative"])
    return unit or units.RELATIVE
