"""Reading files of CPU or link measurements, and mapping their time to slots."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fog_offload_env.errors import InputError
from fog_offload_env.support.validation import MOST
from fog_offload_env.traces import columns, machines, units
from fog_offload_env.traces.cells import read_numbers, refuse_sum, unit_column
from fog_offload_env.traces.loaded import Series
from fog_offload_env.traces.spec import NO_COLUMN, SeriesSource, how_to_give
from fog_offload_env.traces.table import Table
from fog_offload_env.traces.times import in_order_of_time, read_times, time_places
from fog_offload_env.world import Floats

SLOTS_PER_ROW = 10.0
FEWEST_STEPS_TO_JUDGE = 10
NEXT_TO_NOTHING, MOST_MBITS = 0.05, 1e6  # a free share of a CPU, and the rate of a link


class SeriesFile(NamedTuple):
    """A CPU or link file. `names`, `times` and `columns` have one item for each series."""

    source: SeriesSource  # with every detected option filled in
    names: list[str | int]  # of its column or its machine
    times: list[Floats]  # in seconds from the file's first row, or in rows
    columns: list[Floats]  # in the file's unit, with NaN where a value is missing
    step: float  # the median time between rows
    end: float  # the last row's time
    stop: float  # when that row ends
    notes: list[str]

    @property
    def is_timed(self) -> bool:
        return self.source.time_column != NO_COLUMN

    @property
    def slots_per_step(self) -> float:
        seconds = self.source.seconds_per_slot
        return self.step / seconds if seconds else self.source.slots_per_row or SLOTS_PER_ROW

    @property
    def length(self) -> int:
        """Return the slots that the file lasts."""
        last, end = self._slots(np.array([self.end, self.stop]))
        return int(max(end, last + 1))

    def free_share(self, values: Floats) -> Floats:
        unit, cores = str(self.source.unit), getattr(self.source, "cores", None) or 1
        share = values * units.UTILISATION[unit] / cores
        # Rounded, so that 7% and 0.07 give the same world.
        return np.round(np.minimum(share, 1) if unit in units.IDLE_SHARE else 1 - share, 12)

    def series(self, times: Floats, values: Floats, relative: bool = False) -> Series:
        """Map one column's times to slots. Where a value is missing, the previous one holds."""
        present = ~np.isnan(values)
        slots, values = self._slots(times[present]), values[present]
        slots[0] = 0
        last_in_slot = np.append(slots[1:] > slots[:-1], True)
        slots, values = slots[last_in_slot], values[last_in_slot]
        moved = np.append(True, values[1:] != values[:-1])
        return Series(slots[moved], values[moved], self.length, relative)

    def _slots(self, times: Floats) -> np.ndarray:
        # Rounded twice, so that a time halfway between two slots gets the same one in any unit.
        exact = np.round(times / self.step * self.slots_per_step, 4)
        return np.floor(exact + 0.5).astype(np.int64)


def read_series_files(sources: Sequence[SeriesSource], kind: str) -> list[SeriesFile]:
    """Read files of one kind. Files with times share a time scale, unless they set their own."""
    files = [_read(source, kind) for source in sources]
    steps = sorted(file.step for file in files if file.is_timed)
    return [_with_clock(file, steps[len(steps) // 2] if steps else 1.0) for file in files]


def _with_clock(file: SeriesFile, usual_step: float) -> SeriesFile:
    source = file.source
    slots_per_row = source.slots_per_row or SLOTS_PER_ROW
    clock: dict[str, float | None] = {"slots_per_row": slots_per_row}
    if file.is_timed:
        seconds = source.seconds_per_slot or float(f"{usual_step / slots_per_row:.12g}")
        clock = {"seconds_per_slot": seconds, "slots_per_row": None}
    elif source.seconds_per_slot:
        raise InputError(
            f"{source.file} has no times to count seconds by, so seconds_per_slot does not apply. "
            f"Use {how_to_give('slots_per_row')} instead."
        )
    file = file._replace(source=source.model_copy(update=clock))
    if file.stop / file.step * file.slots_per_step > MOST:
        raise InputError(
            f"{source.file} would last over {MOST:g} slots. Check its times and their unit."
        )
    return file


def _read(source: SeriesSource, kind: str) -> SeriesFile:
    table = Table(source, kind)
    looks_for_machines = not source.is_settled and source.machine_column != [NO_COLUMN]
    source = table.with_defaults(source)
    places = [table.place_of(column) for column in source.column]
    keys = [table.place_of(one) for one in source.machine_column or () if one != NO_COLUMN]
    capacity = getattr(source, "capacity", None)
    limits = [table.place_of(capacity)] if isinstance(capacity, str) else []
    if not places:
        columns.refuse_matrix(table)
    time, unit = time_places(table, source, places + keys + limits), source.unit
    if both := set(places) & set(time):
        raise table.error(
            f"column {table.labels(*both)} is the time column. Choose another column to read the "
            "measurements from."
        )
    labels = machines.label_places(table, time + places + limits) if looks_for_machines else []
    if not places:
        numbered = [place for place in labels if table.holds(place)]
        places, fixed = columns.series_places(table, time + keys + numbered + limits, source.unit)
        unit = fixed or unit
    beside = [one for place in places for one in unit_column(table, place, columns.KNOWN[kind])]
    labels = [place for place in labels if place not in places + beside]
    table.load(time + keys + labels + places + beside + limits)

    is_trusted = source.confirm is None or (source.confirm and bool(source.unit))
    capacity = read_numbers(table, limits[0]).values.replace(0, np.nan) if limits else capacity
    values, unit = _values(table, source, places, unit, capacity, bool(time), is_trusted)
    untimed: dict[str, Any] = {"time_column": NO_COLUMN}
    times, chosen = read_times(table, time, source) if time else (None, untimed)
    references = [table.reference(place) for place in places]
    series = [
        (name, own, np.arange(len(own))) for name, own in zip(references, values, strict=True)
    ]
    steps = np.zeros(0) if times is None or table.has_durations else np.diff(times)
    if keys := machines.machine_places(table, keys, labels, steps):
        if places[1:]:
            raise table.ask(
                "it has several columns of measurements, and only one column can be read for "
                "each machine",
                "column",
                references,
            )
        rows = machines.rows_by_machine(table, keys, source)
        series = [(name or references[0], values[0], own) for name, own in rows.items()]
        chosen["machine_column"] = [table.reference(place) for place in keys]
    elif source.machines:
        raise table.error(f"it has only one machine. Leave out {table.option('machines')}.")
    chosen |= {"column": references, "unit": unit, "format": table.findings()[0]}
    file = _on_one_clock(table, source.model_copy(update=chosen), series, times)
    if not is_trusted:
        _question_result(table, file, places)
    return file


def _question_result(table: Table, file: SeriesFile, places: list[int]) -> None:
    """Ask if the unit gives something that can hardly be meant."""
    unit, labels = str(file.source.unit), table.labels(*places)
    each = [own[~np.isnan(own)] for own in file.columns]
    if unit in units.UTILISATION:
        full = sum((file.free_share(own) <= NEXT_TO_NOTHING).mean() >= 0.9 for own in each)
        is_doubtful, result = 10 * full >= len(each), "a node that is nearly always fully used"
        others = [] if table.named(columns.IN_USE, places) else [*units.IDLE_SHARE][::-1]
        others += [] if unit == units.OF_CAPACITY else units.BUSY_SHARE
        others = others if 2 * full > len(each) else []  # or the other nodes bear the unit out
    else:
        rate = units.RATE.get(unit, 0) * max(own.mean() for own in each)
        is_doubtful, result = rate > MOST_MBITS, f"a link of {rate:,.0f} Mbit/s"
        others = list(units.RATE)
    if is_doubtful:
        answers = [*others, {f"{table.kind}_unit": unit, "confirm": True}]
        raise table.ask(f"column {labels} gives {result}, if its unit is {unit}", "unit", answers)


def _on_one_clock(
    table: Table,
    source: SeriesSource,
    series: list[tuple[Any, Floats, np.ndarray]],
    times: "pd.Series[float] | None",
) -> SeriesFile:
    """Put a file's series on one time axis.

    Each item of `series` is a name, a whole column, and the rows of it that belong to that series.
    """
    names, moments, values, remarks, stops = [], [], [], set(), list[float]()
    is_long = len(series) > len(source.column) or bool(source.machines)
    for name, column, rows in series:
        if np.isnan(column[rows]).all():
            remarks.add("Machines that have no values were left out.")
            continue
        seconds, flaws = np.arange(len(rows), dtype=float), set[str]()
        if times is not None and table.has_durations:
            ends = times.to_numpy()[rows].cumsum()
            seconds, stops = np.append(0.0, ends[:-1]), [*stops, ends[-1]]
        elif times is not None:
            rows, seconds, flaws = in_order_of_time(table, times, column, rows, is_long)
        names.append(name)
        moments.append(seconds)
        values.append(column[rows])
        remarks |= flaws
    if not names:
        raise table.error("the chosen machines have no values. Choose other machines.")
    start = min(own[0] for own in moments)
    moments = [own - start for own in moments]
    steps = np.concatenate([np.diff(own) for own in (moments if is_long else moments[:1])])
    step = float(f"{np.median(steps[steps > 0]):.6g}") if steps.any() else 1.0
    if len(steps) >= FEWEST_STEPS_TO_JUDGE and steps.max() > steps.sum() / 2:
        remarks.add("One gap between two rows takes up most of the trace. Check the times.")
    end = max(own[-1] for own in moments)
    notes, stop = table.findings()[1] + sorted(remarks), max(stops, default=end + step)
    return SeriesFile(source, names, moments, values, step, end, stop, notes)


def _values(
    table: Table,
    source: SeriesSource,
    places: list[int],
    unit: str | None,
    capacity: "pd.Series[float] | float | None",
    is_timed: bool,
    is_trusted: bool,
) -> tuple[list[Floats], str]:
    """Return the columns' numbers, checked, and their unit."""
    known, numbers, cores = columns.KNOWN[table.kind], {}, getattr(source, "cores", None) or 1
    for place in places:
        likely = unit or units.unit_in_name(table.names[place], units.CPU)
        is_small = (
            table.kind == "cpu" and capacity is None and likely not in ("MHz", "MIPS", "speed")
        )
        numbers[place] = one = read_numbers(table, place, known, is_small)
        if not is_timed:
            refuse_sum(table, table[place], one.values)
        if one.values.isna().all():
            raise table.error(f"column {table.labels(place)} has no values. Fill or remove it.")
    if capacity is not None:
        unit = "idle-fraction" if unit in units.IDLE_SHARE else units.OF_CAPACITY
        numbers = {p: one._replace(values=one.values / capacity) for p, one in numbers.items()}
    if capacity is None and (not unit or any(one.is_by_row for one in numbers.values())):
        unit = columns.series_unit(table, numbers)
    elif not is_trusted:
        columns.question_meaning(table, numbers, unit)
    assert unit
    for place, (values, suffix, is_by_row) in numbers.items():
        stated, cells = columns.stated_unit(table, place, suffix, known), table[place]
        if is_by_row:
            table.notes.append(f"Each row of column {cells.name} was read in its own unit.")
        elif stated not in (None, unit.removeprefix("idle").lstrip("-")) and (
            capacity is None or stated == "%"
        ):
            table.notes.append(f"Column {cells.name} says {stated}, and {unit} was given.")
        elif unit == "%" and not source.unit and 0 < values.max() <= 1:
            table.notes.append(
                f"Column {cells.name} never passes 1%. If it holds fractions, say so with "
                f"{table.option('unit')}."
            )
        table.refuse(values < 0, cells, "is negative. Correct the value, or leave the cell empty.")
        table.refuse(
            values > MOST, cells, f"is over {MOST:g}. Correct the value, or leave the cell empty."
        )
        if unit in units.UTILISATION:
            table.refuse(
                values / cores > columns.MAX_PER_CENT / 100 / units.UTILISATION[unit] + 1e-9,
                cells,
                f"is more than a whole node can use, in the unit {unit}. Correct the value. Or, "
                "if the file counts each busy core as 100%, give the number of cores with "
                f"{table.option('cores')}.",
            )
    return [np.asarray(one.values, np.float64) for one in numbers.values()], unit
