"""Parsing a column of text as numbers, with any decimal mark, digit grouping and unit."""

import re
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from fog_offload_env.traces.layout import DATE_OR_CLOCK, MISSING, NUMBER, are_few
from fog_offload_env.traces.spec import PLAIN
from fog_offload_env.traces.table import Table
from fog_offload_env.traces.units import unit_named
from fog_offload_env.world import Floats

FEWEST_TO_SUM = 5  # a few values may add up by chance
_PLACEHOLDER = re.compile(
    r"(?!down|offline)\D+|#\S+[!?]|-(1|9{2,})([.,]0+)?|\W*(error|fail).*", re.IGNORECASE
)
_OTHER = {".": ",", ",": "."}
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{mark}' ]\d{{3}})+([{other}]\d*)?")
    for mark, other in _OTHER.items()
}


class Numbers(NamedTuple):
    values: "pd.Series[float]"  # NaN where a value is missing
    suffix: str  # the unit written after the numbers in the cells, if any
    is_by_row: bool = False  # each row stated its own unit, and was converted to `suffix`


def unit_column(table: Table, place: int, known: Mapping[str, float]) -> list[int]:
    """Return a list with the next column's index if it holds this one's units, or else []."""
    if table.is_literal or place + 1 == len(table.names):
        return []
    beside = table.sample(place + 1)[:9]
    return [place + 1] if beside and all(unit_named(cell, known) for cell in beside) else []


def read_numbers(
    table: Table, place: int, known: Mapping[str, float] = {}, small: bool = False
) -> Numbers:
    """Parse a column as numbers.

    `known` has the conversion factor of each accepted unit. `small` says that no value reaches
    1,000, so that 1.234 cannot mean 1234.
    """
    digits = cells = _without_placeholders(table, table[place])
    if units := unit_column(table, place, known):
        table.format = "unit-column" if table.format == PLAIN else table.format
        with_unit = (cells + " " + table[units[0]]).rename(table.labels(place))
        cells = with_unit.where(cells.str.contains(r"\d"), cells)
    values, suffix, factors = _plain(cells), "", np.ones(len(cells))
    if values is None:
        digits, suffix, factors = _split_off_units(table, cells, known)
    mark = _decimal_mark(table, digits, small)
    if mark == "," or values is None:
        bare = digits.map(lambda text: _without_grouping(text, mark))
        if (values := _plain(bare)) is None:
            unread = pd.to_numeric(bare, errors="coerce").isna() & (bare != "nan")
            table.refuse(
                unread,
                cells,
                f"is not a number with {mark!r} as its decimal mark. Correct the value.",
            )
    numbers = pd.Series(values, cells.index) * factors
    table.refuse(
        numbers.abs() == np.inf, cells, "is not finite. Correct the value, or leave the cell empty."
    )
    return Numbers(numbers, suffix, bool(units) or bool((factors != 1).any()))


def _without_placeholders(table: Table, cells: "pd.Series[str]") -> "pd.Series[str]":
    """Take a few words or impossible numbers, such as `timeout` or -999, for missing values."""
    if (values := _plain(cells)) is not None and not (values < 0).any():
        return cells
    found = [one for one in cells.unique() if _PLACEHOLDER.fullmatch(one.strip())]
    is_one = cells.isin([one for one in found if one.strip().lower() not in MISSING])
    if not (is_one.any() and are_few(is_one.sum(), len(cells))):
        return cells
    table.notes.append(
        f"Took {is_one.sum():,} value(s) of column {cells.name} as missing, such as "
        f"{cells[is_one].iloc[0].strip()[:60]!r} on line {is_one.idxmax()}. "
        "A missing value is not 0."
    )
    return cells.mask(is_one, "nan")


def refuse_sum(table: Table, cells: "pd.Series[str]", values: "pd.Series[float]") -> None:
    """Raise an error if the last value is the sum of the others, as in a row of totals."""
    above = values.iloc[:-1]
    if (above > 0).sum() >= FEWEST_TO_SUM and np.isclose(values.iloc[-1], above.sum(), 1e-4, 0):
        table.refuse(
            values[-1:] > 0,
            cells[-1:],
            "is the sum of the rows above, so it looks like a total. Remove the line.",
        )


def _plain(cells: "pd.Series[str]") -> Floats | None:
    with suppress(ValueError):
        return cells.to_numpy(object).astype(float)
    return None


def _split_off_units(
    table: Table, cells: "pd.Series[str]", known: Mapping[str, float]
) -> "tuple[pd.Series[str], str, Floats]":
    """Return the digits, the commonest unit, and the factor that brings each cell to that unit."""
    # Measurements repeat, so each distinct text is looked at once.
    codes, distinct = pd.factorize(cells.to_numpy(object))
    texts = [
        unicodedata.normalize("NFKC", text).strip().replace("\u2019", "'") for text in distinct
    ]
    parts = [match.groups("") if (match := NUMBER.fullmatch(t)) else ("nan", "") for t in texts]
    digits, suffixes = np.array(parts, object).reshape(-1, 2).T
    present = np.array([text.lower() not in MISSING for text in texts])

    def refuse(bad: np.ndarray, cause: str) -> None:
        table.refuse(pd.Series((bad & present)[codes], cells.index), cells, cause)

    refuse(digits == "nan", "is not a number. Correct the value, or leave the cell empty.")
    suffix = pd.Series(suffixes[codes][present[codes]]).mode().get(0, "")
    usual = f"are in {suffix!r}" if suffix else "are bare numbers"
    worth = {one: known.get(unit_named(one, known) or "", np.nan) for one in {*suffixes, suffix}}
    factors = np.array([1 if one == suffix else worth[one] / worth[suffix] for one in suffixes])
    refuse(
        np.isnan(factors),
        f"is unlike the others, which {usual}. Use one unit for the whole column.",
    )
    return (
        pd.Series(digits[codes], cells.index, object, cells.name),
        suffix,
        np.nan_to_num(factors[codes], nan=1),
    )


def _decimal_mark(table: Table, digits: "pd.Series[str]", small: bool) -> str:
    doubtful = None
    for line, text in zip(digits.index, digits.to_numpy(object), strict=True):
        if "." in text or "," in text:
            if mark := _mark_shown_by(text.strip(), small):
                return mark
            doubtful = doubtful or (line, text.strip())
    if doubtful is None or table.decimal:
        return table.decimal or "."
    line, text = doubtful
    table.marks_shown = table.marks_shown or {
        _mark_shown_by(match[1], False)
        for place in table.places
        if table.holds(place) and not table.holds(place, DATE_OR_CLOCK)
        for match in map(NUMBER.fullmatch, table.sample(place))
        if match
    } | {None}
    if len(elsewhere := table.marks_shown - {None}) == 1:
        return str(elsewhere.pop())
    # A program that prints three decimals prints them on every row.
    is_continental = table.separator == ";" and len(table.names) > 1
    if not is_continental and not digits.str.fullmatch(r" *[1-9]\d* *|.*,.*").any():
        return "."
    doubt = f"{text!r} in column {digits.name} has a mark that may separate decimals or thousands"
    raise table.ask(doubt, "decimal", ".,", line)


def _mark_shown_by(text: str, small: bool) -> str | None:
    marks = [character for character in text if character in _OTHER]
    if len(marks) > 1:
        return marks[-1] if marks[0] != marks[-1] else _OTHER[marks[0]]
    if marks and (small or not re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", text)):
        return marks[0]
    return None


def _without_grouping(text: str, decimal: str) -> str:
    grouping = _OTHER[decimal]
    if grouping in text or " " in text or "'" in text:
        if not _GROUPED[grouping].fullmatch(text.strip()):
            return text if grouping not in text else "?"
        text = re.sub(f"[{grouping}' ]", "", text)
    return text.replace(",", ".")
