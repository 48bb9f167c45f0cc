"""Finding a file's time column, and turning it into seconds."""

import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from fog_offload_env.traces import units
from fog_offload_env.traces.cells import read_numbers
from fog_offload_env.traces.layout import DATE_OR_CLOCK, TIME_NAME
from fog_offload_env.traces.spec import NO_COLUMN, Question, Source
from fog_offload_env.traces.spellings import DIGITS_ONLY, moment
from fog_offload_env.traces.table import Table
from fog_offload_env.world import Floats, Integers

UNIX_SECONDS = 6e8, 4e9  # 1989 to 2096
DAY = 86_400
MOST_SECONDS_BACK = 2
_CLOCK = re.compile(r"\d+:\d\d[\d:.]*( ?[AP]M)?", re.IGNORECASE)
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)(?:\2 ?(\d{4}|\d\d)(?!\d)|\.?(?= \d\d?:))")
_NO_YEAR = re.compile(rf"(\d\d?[-/.]\d\d?\.?|\D+\d\d?|\d\d?\W+[^\W\d]+),? +{_CLOCK.pattern}", re.I)
_DURATION = r"^duration( (ms|s|secs?|seconds))?$"


def time_places(table: Table, source: Source, taken: list[int] | None = None) -> list[int]:
    """Return the time columns: none, one, or a date column and a time-of-day column.

    `taken` lists the columns that are known to hold something else. If it is given, any other
    column of rising numbers may be the time too.
    """
    if source.time_column == NO_COLUMN:
        return []
    dated = table.dated_places()
    # Of a date and a time stamp, the one that changes more is the time.
    places = sorted(
        table.named(f"^({TIME_NAME.pattern})$") or dated,
        key=lambda place: (-len(set(table.sample(place))), place not in dated),
    )
    places = [table.place_of(source.time_column)] if source.time_column else places
    if not places and taken is not None:
        lengths = [p for p in table.named(_DURATION) if _are_durations(table, p) and p not in taken]
        places = _rising_column(table, taken + lengths) or lengths
    apart = [p for p in dated if ":" not in table.sample(p)[0]][:1]
    apart += [p for p in dated if table.holds(p, _CLOCK)][:1]
    return apart if len(apart) == 2 and places[0] in apart else places[:1]


def rises(table: Table, place: int) -> bool:
    cells = pd.Series(table.sample(place), dtype=object).str.replace(",", ".")
    steps = pd.to_numeric(cells, errors="coerce").diff().dropna()
    return bool(steps.any() and 3 * (steps < 0).sum() <= (steps > 0).sum())


def _are_durations(table: Table, place: int) -> bool:
    """Tell whether a column says how long each row lasts, and not how long the run has."""
    cells = pd.to_numeric(pd.Series(table.sample(place)), errors="coerce")
    is_elapsed = cells.is_monotonic_increasing and 2 * cells.nunique() > len(cells) + 2
    is_named = table.kind != "task" and table.named(_DURATION, [place])
    is_whole = table.holds(place) and len(cells) == len(table.rows)
    return bool(is_named and is_whole and not is_elapsed)


def _rising_column(table: Table, taken: list[int]) -> list[int]:
    numeric = [place for place in table.places if table.holds(place)]
    if len(numeric) < 2 or (first := numeric[0]) in taken:
        return []
    name, is_short = table.names[first], len(table.rows) < 5
    if name and (not rises(table, first) or units.unit_in_name(name, units.TIME)):
        return [first] if rises(table, first) else []
    if name and (is_short or re.search(r"\d|cpu|%|/s|bps", name.lower())):
        return []  # it is measured, and rises by chance
    rising = [
        table.reference(p)
        for p in numeric[: 1 if name else 3]
        if p not in taken and rises(table, p)
    ]
    is_clear = first + 1 in rising and (len(rising) == 1 or len(numeric) == 2)
    is_clear &= not (is_short and re.search("[1-9]", table.sample(first)[0]))
    if not name and (is_clear or (table.kind == "link" and table.names == ["", ""])):
        return [first]
    doubt = "keeps rising, so it may be the time" if name else "has no heading, and may be the time"
    answers = [*rising, NO_COLUMN] if name else rising or [first + 1, NO_COLUMN]
    raise table.ask(f"column {table.labels(first)} {doubt}", "time_column", answers)


def read_times(
    table: Table, places: list[int], source: Source
) -> "tuple[pd.Series[float], dict[str, Any]]":
    """Return each row's seconds from the earliest, and the keys that say how they were read."""
    cells, sample = table[places[0]], table.sample(places[0])
    keys: dict[str, Any] = {"time_column": table.reference(places[0])}
    is_compact = not source.time_unit and sample and all(map(DIGITS_ONLY.fullmatch, sample))
    if is_compact or table.holds(places[0], DATE_OR_CLOCK):
        cells = (cells + " " + table[places[1]]).rename(str(cells.name)) if places[1:] else cells
        keys["date_order"] = source.date_order or _date_order(table, cells)
        moments = _microseconds(table, cells, keys["date_order"] == "day-first")
        table.period = DAY if _CLOCK.fullmatch(first := cells.iloc[0].strip()) else 0
        if _NO_YEAR.fullmatch(first):
            table.period = 366 * DAY
            table.notes.append("The dates have no year, so they were read as those of a leap year.")
        return pd.Series((moments - moments.min()) / 1e6, cells.index), keys
    values, suffix, _ = read_numbers(table, places[0])
    table.refuse(values.isna(), cells, "is not a time. Correct or remove the line.")
    unit = source.time_unit or units.unit_named(suffix, units.TIME)
    if not (unit := unit or units.unit_in_name(table.names[places[0]], units.TIME)):
        low, high = UNIX_SECONDS
        fitting = (u for u in ("ms", "us", "ns") if low < values.min() * units.TIME[u] < high)
        unit = next(fitting, "s")
        if table.kind != "task":  # task times are rescaled, so their unit does not matter
            table.notes.append(
                f"The times were taken as {unit}. Use {table.option('time_unit')} to set another "
                "unit."
            )
    table.has_durations = _are_durations(table, places[0])
    if table.has_durations:
        table.refuse(values < 0, cells, "is negative. Correct or remove the line.")
        table.notes.append(f"Each row lasts as long as column {cells.name} says.")
    start = 0 if table.has_durations else values.min()
    return (values - start) * units.TIME[unit], keys | {"time_unit": unit}


def _microseconds(table: Table, cells: "pd.Series[str]", day_first: bool) -> np.ndarray:
    codes, distinct = pd.factorize(cells.to_numpy(object))
    if all(re.match(r"\d{4}-\d\d-\d\d", cell) for cell in distinct):
        with suppress(ValueError):  # this way is ten times as fast
            dates = pd.to_datetime(distinct, format="ISO8601", utc=True).as_unit("us")
            return np.array(dates.astype("int64"))[codes]
    moments, zones = [], []
    for code, cell in enumerate(distinct):
        try:
            value, zone = moment(" ".join(cell.split()), day_first)
        except ValueError:
            bad = pd.Series(codes == code, cells.index)
            table.refuse(bad, cells, "is not a date. Write it like 2024-01-31 14:30:00.")
        moments.append(value)
        zones.append(zone)
    other = pd.Series(np.array(zones)[codes] != zones[0], cells.index)
    table.refuse(other, cells, "changes the time zone. Write each zone as an offset, like +01:00.")
    if zones[0]:
        table.notes.append(
            f"Every time is in the zone {zones[0]}, so the name of the zone was ignored."
        )
    return np.array(moments)[codes]


def _date_order(table: Table, cells: "pd.Series[str]") -> str | None:
    if not _YEAR_LAST.match(first := cells.iloc[0]):
        return None
    dates = [match for match in map(_YEAR_LAST.match, {cell[:12] for cell in cells}) if match]
    lefts, middles, years = ({int(date[field] or 0) for date in dates} for field in (1, 3, 4))
    if len(lefts) == 1 < len(years) and max(years) < 100:
        cause = "may have the year first. Write the years with four digits."
        raise table.error(f"{first!r} {cause}", cells.index[0])
    # Only differences count, so a single day reads the same either way.
    if (
        max(*lefts, *middles) > 12
        or dates[0][2] == "."
        or len(lefts) == len(middles) == len(years) == 1
    ):
        return "month-first" if max(middles) > 12 else "day-first"
    doubt = f"{first!r} may have the day or the month first"
    raise table.ask(doubt, "date_order", ["day-first", "month-first"], cells.index[0])


def past_midnight(table: Table, times: "pd.Series[float]", rows: Integers) -> Floats:
    """Return one series' times.

    If the file has no dates, a time that falls by over half a day is taken to be on the next day.
    Likewise for dates that have no year.
    """
    seconds = np.asarray(times, np.float64)[rows]
    laps = (np.diff(seconds, prepend=seconds[0]) < -table.period / 2).cumsum()
    return np.asarray(seconds + table.period * laps)


def in_order_of_time(
    table: Table, times: "pd.Series[float]", values: Floats, rows: Integers, is_named: bool
) -> tuple[Integers, Floats, set[str]]:
    """Return one series' rows and times, oldest first, and notes on any flaws in the times."""
    seconds, flaws = past_midnight(table, times, rows), set()
    if (np.diff(seconds) < 0).sum() > (np.diff(seconds) > 0).sum():  # newest first
        rows, seconds = rows[::-1], seconds[::-1]
    back = np.maximum.accumulate(seconds) - seconds
    far = back > min(MOST_SECONDS_BACK, float(np.ptp(seconds)) / 2)
    if far.any() and not is_named:
        doubt = "its time is out of order, so the rows need sorting, or else it holds"
        raise _several_series(table, doubt, times.index[rows[far.argmax()]])
    if back.any():
        flaws.add("Rows were sorted by time." if far.any() else "The clock steps back a little.")
        seconds = seconds if far.any() else seconds + back
        order = np.argsort(seconds, kind="stable")
        rows, seconds = rows[order], seconds[order]
    again = np.diff(seconds) == 0
    differing = again & (np.diff(np.nan_to_num(values[rows])) != 0)
    if len(set(seconds[1:][differing])) > len(set(seconds)) / 2 or differing.sum() > len(rows) / 2:
        doubt = "most of its times repeat with different values, so it seems to hold"
        raise _several_series(table, doubt, times.index[rows[differing.argmax() + 1]])
    if again.any():
        flaws.add("Some rows repeat a time, and the later value holds.")
    return rows, seconds, flaws


def _several_series(table: Table, doubt: str, line: object) -> Question:
    counts = {p: len(set(table.sample(p))) for p in table.places if not rises(table, p)}
    labels = [
        [table.reference(p)] for p, count in counts.items() if 1 < count <= len(table.rows) / 2
    ]
    doubt += " several series, which some column must tell apart"
    return table.ask(doubt, "machine_column", [*labels, NO_COLUMN], line)
