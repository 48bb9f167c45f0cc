"""Telling from a file's first lines how it is laid out: separator, title, header and units."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import NamedTuple

from fog_offload_env.errors import InputError
from fog_offload_env.traces import units
from fog_offload_env.traces.spec import OTHER_FORMS, Question

SAMPLE_LINES = 1000
NUMBER = re.compile(
    r"([-+]?[.,]?\d(?:[\d.,' ]*\d)?\.?(?:[eE][-+]?\d+)?) ?(%|[^\W\d][^\s\d]{0,11})?"
)
DATE_OR_CLOCK = re.compile(
    r"(?!\d{1,3}(\.\d+){3}(:\d+)?$)"  # an IP address
    r"\d{1,4}[-/.]\d\d?[-/.]\d{2,4}\b.*|\d{4}[-/.]\d\d?[-/.]\d.*|\d{8}T\d.*|\d+:\d\d.*"
    r"|(\w+,? )?(\d\d?\.?[- /][a-z]{3,9}\.?[- /]|[a-z]{3,9}\.? +\d\d?,? )\d\d.*"
    # In any language: a day and a year around a month, or a year first, or a clock after a number.
    r"|(\S+ )?\d\d?\.?[- /](de )?([^\W\d]{3,}|\d\d?\.)\.?[- /](de )?(19|20)\d\d\b.*"
    r"|\d{4}[.年년] ?\d\d?[.月월] ?\d.*|[^,;\d]{0,20}\d[^,;]{0,24},? \d\d?:\d\d(:\d\d)?( [AP]M)?",
    re.IGNORECASE,
)
MISSING = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none", "--"}
TIME_NAME = re.compile(
    r"((unix|epoch|utc|local|start|arrival|sample|elapsed|rel) ?)?"
    r"(t|ts|time|arrived at|date|date ?time|time ?stamp|epoch|elapsed|arrival|slot|step|zeit|datum)"
    r"( (utc|[mun]?s|secs?|seconds|min|h))?|seconds?|secs?|minutes?|hours?"
)
_UNITS = [*units.CPU, *units.RATE, *units.SIZE, *units.TIME]
_NO_TABLE = f"its numbers do not stand in columns of their own, so it is not a table. {OTHER_FORMS}"
_MESSAGE = re.compile(r"\W*(error:|warning:|cannot |unable to |failed to )", re.IGNORECASE)


class Layout(NamedTuple):
    separator: str
    names: list[str]  # one for each column, and empty where it has none
    first_line: int  # of the data, counted from 1
    skipped_lines: int  # non-empty lines above the header
    sample: list[list[str]]  # the first rows of data
    numeric: Sequence[int] = ()  # the columns that hold numbers or dates
    headers: Collection[list[str]] = ()  # the rows above the data, which a tool may print again

    def is_row(self, cells: list[str]) -> bool:
        """Tell a row of the table from a header, a tool's message or a line that is cut short."""
        if len(cells) < len(self.names) or "".join(cells[len(self.names) :]).strip():
            return False
        own = [cells[place].strip() for place in self.numeric]
        if len(self.names) > 1 and not any(map(is_value, own)):
            return all(cell.lower().lstrip("+-") in {*MISSING, "inf"} for cell in own)
        return cells not in self.headers


def are_few(odd: int, total: int) -> bool:
    """Tell whether this many odd lines or cells may be passed over."""
    return odd <= min(total / 5, max(total / 20, 5))


class _Row(NamedTuple):
    line: int
    cells: list[str]


def words_of(name: str) -> str:
    """Return a heading in lower case, without its unit and with spaces between its words."""
    spaced = re.sub(
        r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", units.without_unit(name)
    )
    return " ".join(re.findall(r"[^\W\d_]+|\d+", spaced)).lower()


def is_value(cell: str) -> bool:
    if number := NUMBER.fullmatch(cell):
        word = number[2] if f" {number[2]}" in cell else None  # as in the title `2024 report`
        return not word or bool(units.unit_named(word, _UNITS))
    return bool(DATE_OR_CLOCK.fullmatch(cell))


def find_layout(text: str, decimal: str | None) -> Layout:
    lines = text[:2_000_000].split("\n")[:SAMPLE_LINES]
    telling = [one.strip(" ") for one in lines if one.strip(" \t,;") and not _MESSAGE.match(one)]
    separator = _separator(telling, decimal)
    rows = _rows(lines, separator)
    with_values = [row.cells for row in rows if any(map(is_value, row.cells))]
    if not re.search(r"\d", "".join(lines)):
        raise InputError("it has no rows of numbers. Check that the export finished.")
    if not with_values:
        raise InputError(_NO_TABLE)
    typical = with_values[len(with_values) // 2 :]  # the first half may be the export's metadata
    usual, overall = Counter(map(len, typical)), Counter(len(row.cells) for row in rows)
    width = max(usual, key=lambda count: (usual[count], overall[count]))
    typical = [cells for cells in typical if len(cells) == width]
    numeric = [p for p in range(width) if 2 * sum(is_value(c[p]) for c in typical) >= len(typical)]
    start = next((i for i, row in enumerate(rows) if _is_data(row.cells, numeric)), None)
    if start is None:
        raise InputError(_NO_TABLE)
    if rows[start].cells == ["", *map(str, range(width - 1))] and len(rows) > start + 1:
        start += 1  # the header that pandas writes for unnamed columns
    else:
        while start and _is_broken_data(rows[start - 1].cells, rows[start].cells, numeric):
            start -= 1
    above = [row.cells for row in rows[:start]]
    # In a space-separated file, the words of a title can pass for column names.
    is_set_off = above and separator == " " and rows[start].line > rows[start - 1].line + 1
    if is_set_off and not any(TIME_NAME.fullmatch(words_of(cell)) for cell in above[-1]):
        above = []
    names, header_rows = _names(above, typical[0], separator)
    sample = [_padded(row.cells, len(names)) for row in rows[start:]]
    while len(names) > 1 and not names[-1] and not any(cells[len(names) - 1] for cells in sample):
        names.pop()  # a separator at the end of each line
    found = Layout(separator, names, rows[start].line, start - header_rows, [], numeric, above)
    return found._replace(sample=list(filter(found.is_row, sample)) or sample)


def _separator(lines: list[str], decimal: str | None) -> str:
    data = [re.sub(r'"[^"]*"', "x", line) for line in lines if re.search(r"\d", line)]
    data = data[len(data) // 2 :]

    def is_usual(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in data) > len(data)

    is_spaced = all(re.fullmatch(r"[\d.]+(\s+[\d.]+)+", line) for line in data)
    if is_spaced and not all("\t" in line for line in data):
        return " "
    for separator, pattern in (";", ";"), ("\t", r"(?<!,)\t"), ("|", r"\|"):
        if is_usual(pattern):
            return separator
    if is_usual(r"^[\d.]+ +[\d.]+,\d+$|^(\d+,\d+ +)+\d+,\d+$"):
        return " "
    if all(re.fullmatch(r"\d+(,\d+)? ?%?", line) for line in data):
        return "," if _commas_part_columns(lines, decimal) else ";"
    if is_usual(","):
        return ","
    # With only one column, any separator that the file lacks will do.
    return " " if is_usual(r"\S +[-+]?\.?\d") else ";"


def _commas_part_columns(lines: list[str], decimal: str | None) -> bool:
    """Tell whether lines such as `12,5` hold two numbers or one."""
    first = next((i for i, line in enumerate(lines) if re.fullmatch(r"[\d,]+ ?%?", line)), 0)
    with_comma = [line for line in lines[first:] if re.fullmatch(r"\d+,\d+ ?%?", line)]
    # A title or a heading such as `CPU, %` has a space after its comma, and so settles nothing.
    if not with_comma or (first and ", " not in lines[first - 1]):
        return bool(with_comma) and "," in lines[first - 1]
    if decimal:
        return decimal == "."
    starts = [int(line.partition(",")[0]) for line in with_comma]
    if len(with_comma) == len(lines) - first > 3 and all(a < b for a, b in pairwise(starts)):
        return True
    raise Question(
        f"{with_comma[0]!r} may be one number or two, since the comma may be a decimal mark",
        "decimal",
        ".,",
    )


def _rows(lines: list[str], separator: str) -> list[_Row]:
    if separator != "\t":
        lines = [line.replace("\t", " ").strip() for line in lines]
    reader = csv.reader([f"{line}\n" for line in lines], delimiter=separator, skipinitialspace=True)
    rows, line = [], 1
    for cells in reader:
        rows.append(_Row(line, [" ".join(cell.split()) for cell in cells]))
        line = reader.line_num + 1
    return [row for row in rows if any(row.cells) and not row.cells[0].startswith("```")]


def _padded(cells: list[str], width: int) -> list[str]:
    return cells + [""] * (width - len(cells))


def _is_data(cells: list[str], numeric: list[int]) -> bool:
    own = [cells[place] for place in numeric if place < len(cells)]
    return any(map(is_value, own)) and all(is_value(c) or c.lower() in MISSING for c in own)


def _is_broken_data(cells: list[str], below: list[str], numeric: list[int]) -> bool:
    """Return whether this is a data row with a bad or missing value, and not the header."""
    own = [cells[place] for place in numeric if place < len(cells)]
    if _MESSAGE.match(cells[0]) and len(cells) != len(below):
        return True
    if cells[0].startswith("# ") or TIME_NAME.fullmatch(words_of(cells[0])):
        return False  # nodes may be named by numbers
    if len(cells) > 1 and set(cells) <= {"", "-"}:
        return False  # a row of units, for columns that have no unit
    no_names = all(c.lower() in MISSING or re.fullmatch(r"#\S+[!?]|inf\w*", c) for c in cells)
    has_a_label = any(one == other != "" for one, other in zip(cells[1:], below[1:], strict=False))
    return no_names or has_a_label or (len(own) == len(numeric) and any(map(is_value, own)))


def _names(above: list[list[str]], data: list[str], separator: str) -> tuple[list[str], int]:
    """Return the columns' names, and how many of the rows `above` the data they take up."""
    width = len(data)
    header = [above[-1][0].lstrip("# "), *above[-1][1:]] if above else []
    if separator == " ":
        header = re.findall(r"\S+(?: [\[(].*?[\])])?", " ".join(header))
        if len(header) == width - 1 > 1 and DATE_OR_CLOCK.fullmatch(data[1]):
            header.insert(1, "")  # one name for a date and its clock
        elif len(header) == width - 1 > 1 and DATE_OR_CLOCK.fullmatch(data[-2]):
            header.append("")  # the same, as `vmstat -t` has them at the end
        elif len(header) == width + 1 and all(name.startswith("%") for name in header[1:]):
            del header[0]  # a caption, as `iostat` has
        if len(header) != width or header[0].endswith(":"):
            header = []
    if len(header) < max(width - 1, 1) or (len(header) == 1 < width and data[1]):
        return [""] * width, 0  # at most a title
    if len(header) < width and data[-1]:
        raise InputError(
            f"its header has {len(header)} names for {width} columns. Name every column."
        )
    header = _padded(header, width)
    if len(above) > 1 and len(above[-2]) == len(header) and _are_units(header, above[-2]):
        pairs = zip(above[-2], (cell.strip("[]()-") for cell in header), strict=True)
        return [f"{name} [{unit}]" if unit else name for name, unit in pairs], 2
    return header, 1


def _are_units(cells: list[str], names: list[str]) -> bool:
    if any(cell and not name for cell, name in zip(cells, names, strict=True)):
        return False
    marked = [units.without_unit(c) in ("", "-") or units.unit_named(c, _UNITS) for c in cells]
    return all(marked) or bool(names[0] and not cells[0])
