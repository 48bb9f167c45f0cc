"""Finding a file's time column, and turning it into seconds."""

import re
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from fog_offload_env.traces import units
from fog_offload_env.traces.cells import read_numbers
from fog_offload_env.traces.layout import DATE_OR_CLOCK, TIME_NAME, words_of
from fog_offload_env.traces.spec import NO_COLUMN, DateOrder, SeriesSource, how_to_give
from fog_offload_env.traces.spellings import respelled
from fog_offload_env.traces.table import Table

MAX_DATE_FORMATS = 6
MAX_REPEATED_SHARE = 0.2
UNIX_SECONDS = 6e8, 4e9  # 1989 to 2096
SPREADSHEET_DAYS = 32_000, 73_000  # 1987 to 2099
_CLOCK = re.compile(r"\d+:\d\d[\d:.]*( ?[AP]M)?", re.IGNORECASE)
_DIGITS_ONLY = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d{4}|\d{6})?")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|(?<!-)\d\d)(?!\d)(.*)")


class Times(NamedTuple):
    seconds: "pd.Series[float]"  # from the earliest row
    unit: str | None  # of numbers; dates have none
    date_order: DateOrder | None


def find_time_column(table: Table) -> int | None:
    """Return the column that has dates, or a name such as `time`."""
    places = range(len(table.names))
    dated = [place for place in places if table.holds(place, DATE_OR_CLOCK)]
    named = [place for place in places if TIME_NAME.fullmatch(words_of(table.names[place]))]
    return next(iter(dated + named), None)


def time_places(table: Table, source: SeriesSource, kind: str) -> list[int]:
    """Return no column, one, or a date's and a clock's."""
    if source.time_column == NO_COLUMN:
        return []
    if source.time_column is not None:
        place: int | None = table.place_of(source.time_column)
    elif (place := find_time_column(table)) is None:
        place = _rising_first_column(table, source, kind)
    if place is None:
        return []
    clocks = [p for p in range(len(table.names)) if table.holds(p, _CLOCK)]
    days = [p for p in range(len(table.names)) if table.holds(p, DATE_OR_CLOCK)]
    days = [p for p in days if ":" not in table.sample(p)[0]]
    return [days[0], clocks[0]] if days and clocks and place in (days[0], clocks[0]) else [place]


def _rising_first_column(table: Table, source: SeriesSource, kind: str) -> int | None:
    if len(table.names) < 2 or not table.holds(0) or 0 in map(table.place_of, source.column):
        return None
    if kind == "link" and table.names == ["", ""]:
        return 0
    firsts = pd.to_numeric(pd.Series(table.sample(0)).str.replace(",", "."), errors="coerce")
    steps = firsts.diff().dropna()
    if (steps > 0).mean() < 0.5 or (steps < 0).sum() > (len(steps) + 5) // 10:
        return None
    name = table.names[0]
    may_be_chance = len(steps) < 4
    if units.unit_in_name(name, units.TIME) or not (name or (may_be_chance and firsts[0])):
        return 0
    is_measured = re.search(r"\d|cpu", name.lower()) or units.unit_in_name(
        name, units.CPU | units.RATE
    )
    if name and (may_be_chance or is_measured):
        return None
    raise table.error(
        f"column {table.label(0)} keeps rising, so it may be the time. Name the time's column, "
        f"or {NO_COLUMN}, with {how_to_give('time_column', kind)}."
    )


def read_times(table: Table, cells: "pd.Series[str]", source: SeriesSource, kind: str) -> Times:
    """Return the rows' times, which may run forwards or backwards but not both ways."""
    sample = [cell.strip() for cell in cells.iloc[:: len(cells) // 100 + 1]]
    is_dated = 2 * sum(bool(DATE_OR_CLOCK.fullmatch(cell)) for cell in sample) >= len(sample)
    if is_dated or (not source.time_unit and all(map(_DIGITS_ONLY.fullmatch, sample))):
        times = _read_dates(table, cells.str.strip(), source.date_order)
    else:
        times = _read_numeric(table, cells, source.time_unit, kind)
    steps = times.seconds.diff()
    ignore = f"or count rows instead: give {NO_COLUMN} for {how_to_give('time_column', kind)}"
    table.refuse(
        steps > 0 if (steps < 0).sum() > (steps > 0).sum() else steps < 0,
        cells,
        f"is out of order. Give each node its own file or column and sort the rows, {ignore}.",
    )
    if (steps == 0).mean() > MAX_REPEATED_SHARE:
        table.refuse(
            steps == 0,
            cells,
            f"repeats, as many times do. Give each node its own file or column, {ignore}.",
        )
    return times


def _read_numeric(table: Table, cells: "pd.Series[str]", unit: str | None, kind: str) -> Times:
    values, suffix = read_numbers(table, cells)
    table.refuse(values.isna(), cells, "is not a time. Mend or remove the line.")
    if unit is None:
        stated = units.unit_named(suffix, units.TIME)
        stated = stated or units.unit_in_name(str(cells.name).strip("'"), units.TIME)
        unit = _unit_by_size(values, str(cells.name), stated) or stated or "s"
        if unit != stated:
            why = f"look like dates in {unit}, not {stated}" if stated else f"were taken as {unit}"
            table.notes.append(f"The times {why}. {how_to_give('time_unit', kind)} changes that.")
    return Times((values - values.min()) * units.TIME[unit], unit, None)


def _unit_by_size(values: "pd.Series[float]", name: str, stated: str | None) -> str | None:
    low, high, step = values.min(), values.max(), values.diff().abs().median()
    if stated:
        # Bitbrains' files say ms above Unix seconds. A real count of ms has no such round minutes.
        is_round = np.isclose(step, [60, 300], rtol=0.02).any()
        is_unix = UNIX_SECONDS[0] < low <= high < UNIX_SECONDS[1] and is_round
        return "s" if stated == "ms" and is_unix else None
    for unit in "s", "ms", "us", "ns":
        if UNIX_SECONDS[0] < low * units.TIME[unit] <= high * units.TIME[unit] < UNIX_SECONDS[1]:
            return unit
    is_serial = SPREADSHEET_DAYS[0] < low <= high < SPREADSHEET_DAYS[1] and step < 1
    return "days" if is_serial and re.search("date|stamp", name.lower()) else None


def _read_dates(table: Table, cells: "pd.Series[str]", order: DateOrder | None) -> Times:
    order = order or _date_order(table, cells)
    parts, left, is_respelled = list[pd.Series](), cells, False
    # A file may mix spellings, as when a spreadsheet leaves out the clock at midnight.
    while len(left):
        form = _format_of(left.iloc[0], order) if len(parts) < MAX_DATE_FORMATS else None
        moments = pd.to_datetime(left, format=form or "ISO8601", errors="coerce", utc=True)
        unread = moments.isna()
        if unread.iloc[0] and not is_respelled:
            left, is_respelled = left.map(respelled), True
            continue
        first = cells.loc[left.index[:1]]
        table.refuse(unread[:1], first, "is not a date. Write it like 2024-01-31 14:30:00.")
        parts.append(moments[~unread].dt.as_unit("us"))
        left = left[unread]
    moments = pd.concat(parts).sort_index()
    return Times((moments - moments.min()).dt.total_seconds(), None, order)


def _date_order(table: Table, cells: "pd.Series[str]") -> DateOrder | None:
    if not _YEAR_LAST.match(cells.iloc[0]):
        return None
    dates = [match for match in map(_YEAR_LAST.match, cells.str[:10].unique()) if match]
    fields = np.array([[int(date[1]), int(date[3])] for date in dates])
    if len({date[1] for date in dates}) == 1 < len({d[4] for d in dates if len(d[4]) == 2}):
        raise table.error(
            f"{cells.iloc[0]!r} may have the year first. Write years with four digits, or if they "
            f"are last give {how_to_give('date_order')}.",
            cells.index[0],
        )
    if fields[:, 1].max() > 12:
        return "month-first"
    # Only differences count, so a single day reads the same either way.
    if fields[:, 0].max() > 12 or dates[0][2] == "." or (fields == fields[0]).all():
        return "day-first"
    raise table.error(
        f"{cells.iloc[0]!r} may have the day or the month first. Give day-first or month-first "
        f"with {how_to_give('date_order')}.",
        cells.index[0],
    )


def _format_of(cell: str, order: DateOrder | None) -> str | None:
    if _DIGITS_ONLY.fullmatch(cell):
        return "%Y%m%d%H%M%S"[: len(cell) - 2]
    if re.fullmatch(r"\d{4}-\d\d-\d\d[-+\d:. TZ]*", cell):
        return "ISO8601"
    # pandas guesses no format for two-digit years or twelve-hour clocks.
    clock = re.search(r"\d+:\d\d(:\d\d)?(\.\d+)?( ?[AP]M)?", cell, re.IGNORECASE)
    day, rest = (cell[: clock.start()], cell[clock.end() :]) if clock else (cell, "")
    if not re.fullmatch(r" ?(Z|UTC|GMT|[-+][\d:]+)?", rest):
        return None  # names of other zones are not unique
    form = ""
    if clock:
        seconds, fraction, half = clock.groups("")
        form = ("%I:%M" if half else "%H:%M") + ":%S" * bool(seconds) + ".%f" * bool(fraction)
        form += re.sub(r"\w+", "%p", half) + re.sub(r"Z|[-+][\d:]+", "%z", rest)
    if date := _YEAR_LAST.fullmatch(day):
        fields = ["%d", "%m"] if order == "day-first" else ["%m", "%d"]
        year = "%Y" if len(date[4]) == 4 else "%y"
        if not order or re.search(r"\d", date[5]):  # such digits are a clock, as in 14.30
            return None
        return date[2].join([*fields, year]) + date[5].replace("%", "%%") + form
    if re.fullmatch(r"\d\d?-[A-Za-z]{3}-\d\d *", day):
        return "%d-%b-%y" + " " * day.endswith(" ") + form
    bare = day.rstrip(" ,T")
    with warnings.catch_warnings(action="ignore"):
        guess = guess_datetime_format(bare) if bare else ""
    # With the year last and the month in digits, pandas would put the month first unasked.
    if guess is None or re.search("%[HIMSfz]|%m.*%Y", guess):
        return None
    return guess + day[len(bare) :] + form
