"""A trace file as columns of text, each cell with its line number."""

import csv
import io
import re
import unicodedata
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from itertools import chain, takewhile
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from fog_offload_env.errors import InputError, abridged
from fog_offload_env.support.files import read_bytes, texts_of
from fog_offload_env.traces.containers import (
    JSON,
    MAX_TRACE_BYTES,
    arrow_cells,
    json_table,
    unpacked,
)
from fog_offload_env.traces.formats import FORMATS, format_of
from fog_offload_env.traces.layout import (
    DATE_OR_CLOCK,
    MISSING,
    NUMBER,
    SAMPLE_LINES,
    Layout,
    are_few,
    find_layout,
    words_of,
)
from fog_offload_env.traces.spec import (
    OTHER_FORMS,
    PLAIN,
    AnySource,
    Column,
    Question,
    Source,
    how_to_give,
)

MAX_VALUES = 20_000_000
MAX_TOTAL_ROWS, MAX_SHOWN = 6, 20
_TOTAL = re.compile(
    r"(grand )?(total(s|e|t| général| general| geral)?|sum(me|a|ma)?|average|avg|mean|median|count"
    r"|m(in|ax)(imum)?|gesamt(ergebnis|summe)?|ergebnis|mittelwert|durchschnitt|somme|moyenne"
    r"|promedio|soma|somma|totaal|razem|celkem|toplam|итого?|всего|среднее|合計|合计|总计|平均|합계)"
    r":? *",
    re.IGNORECASE,
)
_OTHER_HEADER = "a header with other columns starts here. Save each table in a file of its own."
_CPU_STATES = {"us": "user", "sy": "system", "id": "idle"}
# The command-line flags of these keys start with the kind of file, as in --cpu-unit.
_OF_ONE_KIND = re.compile("column|unit|time_|machine")


class Table:
    """A trace file. A column's `place` is its index from 0. `notes` has remarks for the user."""

    period = 0  # the seconds after which its times start again, if they lack the date or the year
    has_durations = False  # whether its time column says how long each row lasts
    marks_shown: set[str | None] | None = None  # the decimal marks of its first rows

    def __init__(self, source: Source, kind: str) -> None:
        self.path, self.kind, self.notes, self.names = source.file, kind, list[str](), list[str]()
        self._read: dict[int, pd.Series[str]] = {}
        self._arrow, self._header_added = None, False
        if source.is_settled:
            source = source.model_copy(update={"format": PLAIN})
        raw = read_bytes(source.file, MAX_TRACE_BYTES)
        try:
            content, is_typed = unpacked(raw)
            self.decimal = "." if is_typed else source.decimal
            lay_out = self._from_text if isinstance(content, bytes) else self._from_arrow
            self._layout = layout = lay_out(content, source)
        except Question as doubt:
            raise self.ask(str(doubt), doubt.key, doubt.answers) from None
        except (InputError, csv.Error) as error:
            raise self.error(str(error)) from None
        self.names, self.separator, self.rows = layout.names, layout.separator, layout.sample
        self._words = [words_of(name) for name in self.names]
        if {"us", "sy", "id"} <= set(self._words):  # as vmstat and top abbreviate them
            self._words = [_CPU_STATES.get(words, words) for words in self._words]
        self.is_literal = source.format == PLAIN
        if layout.skipped_lines:
            self.notes.append(f"Skipped the title: {layout.skipped_lines} line(s) above the table.")
        if re.search("[\uff08\uff3b]", "".join(self.names)):
            self.notes.append("Full-width brackets in a heading were read as plain ones.")

    def _from_text(self, raw: bytes, source: Source) -> Layout:
        text = _likeliest_text(raw, source)
        if JSON.match(text) and format_of(text, self.kind, source) != "iperf":
            text, self.decimal, self._header_added = json_table(text), ".", True
        self.format = format_of(text, self.kind, source)
        text = FORMATS[self.format].tidy(text)
        layout = find_layout(text, self.decimal)
        body = text.split("\n", layout.first_line - 1)[-1].replace("\0", "\ufffd") + "\n"
        self._body = (body if layout.separator == "\t" else body.replace("\t", " ")).encode()
        return layout

    def _from_arrow(self, table: Any, source: Source) -> Layout:
        names = [" ".join(name.split()) for name in table.column_names]
        filled = np.flatnonzero(np.any([one.is_valid() for one in table.columns], axis=0))
        rows, last = (
            [*map(list, zip(*map(arrow_cells, table.take(some).columns), strict=True))]
            for some in (filled[:SAMPLE_LINES], filled[-MAX_TOTAL_ROWS:])
        )
        self._lines = self._without_totals((filled + 2).tolist(), last)  # as if below a header
        self._arrow = table.take(filled[: len(self._lines)])
        if not rows:
            raise InputError("it has no rows of numbers. Check that the export finished.")
        start = "".join(f"{','.join(cells)}\n" for cells in (names, rows[0]))
        self.format = format_of(start, self.kind, source)
        return Layout(",", names, 2, 0, rows)

    @property
    def places(self) -> range:
        return range(len(self.names))

    def dated_places(self) -> list[int]:
        """Return the columns that hold dates or times of day."""
        return [place for place in self.places if self.holds(place, DATE_OR_CLOCK)]

    def with_defaults(self, source: AnySource) -> AnySource:
        """Fill in the keys that the file's format implies."""
        preset = FORMATS[self.format].keys.items()
        return source.model_copy(update={k: v for k, v in preset if not getattr(source, k)})

    def findings(self) -> tuple[str | None, list[str]]:
        """Return the format, unless that is the plain one, and all the notes."""
        if self.format == PLAIN:
            return None, self.notes
        note = f"The format is {self.format}. Use --format to choose another."
        return self.format, [note, *self.notes]

    def note_unused(self, places: Sequence[int]) -> None:
        if places:
            self.notes.append(f"Columns not used: {self.labels(*places)}.")

    def error(self, cause: str, line: object = None) -> InputError:
        return InputError(f"{self.path}{'' if line is None else f', line {line}'}: {cause}")

    def option(self, key: str) -> str:
        return how_to_give(key, self.kind if _OF_ONE_KIND.match(key) else "")

    def ask(self, doubt: str, key: str, answers: Sequence[object], line: object = None) -> Question:
        """Return an error that states the `doubt`, names the option `key` and shows the columns."""
        text = f"{self.error(doubt, line)}. Say which it is with {self.option(key)}."
        for place, name in enumerate(self.names[:MAX_SHOWN]):
            cells = ", ".join(abridged(cell, 30) for cell in self.sample(place)[:3])
            label = f" {abridged(name)!r}" if name else ""
            text += f"\n  column {place + 1}{label}: {cells}"
        return Question(text, f"{self.kind}_{key}" if _OF_ONE_KIND.match(key) else key, answers)

    def refuse(self, bad: "pd.Series[bool]", cells: "pd.Series[str]", cause: str) -> None:
        """Raise an error about the first of `cells` that is `bad`."""
        if bad.any():
            cell = cells[bad].iloc[0].strip()[:60]
            raise self.error(f"{cell!r} in column {cells.name} {cause}", bad.idxmax())

    def labels(self, *places: int) -> str:
        shown = [repr(self.names[p]) if self.names[p] else str(p + 1) for p in places]
        return ", ".join(shown[:MAX_SHOWN]) + (", ..." if len(shown) > MAX_SHOWN else "")

    def reference(self, place: int) -> Column:
        """Return the column's name if that is unique, or else its position counted from 1."""
        name = self.names[place]
        return name if name.lower() not in MISSING and self.names.count(name) == 1 else place + 1

    def place_of(self, column: Column) -> int:
        forms: list[Callable[[str], str]] = []
        if isinstance(column, str):
            forms = [str, folded, lambda name: folded(words_of(name)).replace(" ", "")]
        for form in forms:
            places = [p for p in self.places if form(self.names[p]) == form(str(column)) != ""]
            if len(places) > 1:
                raise self.error(
                    f"the name {column!r} fits several columns: {self.labels(*places)}. Give a "
                    "position instead, counted from 1."
                )
            if places:
                return places[0]
        if str(column) in (str(place + 1) for place in self.places):
            return int(column) - 1
        raise self.error(f"it has no column {column!r}. Choose from: {self.labels(*self.places)}.")

    def named(self, pattern: str, places: Iterable[int] | None = None) -> list[int]:
        """Return the columns, among `places` or among all, whose headings match a pattern."""
        places = self.places if places is None else places
        return [place for place in places if re.search(pattern, self._words[place])]

    def sample(self, place: int) -> list[str]:
        """Return a column's first cells, without the missing ones."""
        return [row[place] for row in self.rows if row[place].lower() not in MISSING]

    def holds(self, place: int, pattern: re.Pattern[str] = NUMBER) -> bool:
        """Return whether at least half of the column's first cells match the pattern."""
        cells = self.sample(place)
        return 2 * sum(bool(pattern.fullmatch(cell)) for cell in cells) >= max(len(cells), 1)

    def __getitem__(self, place: int) -> "pd.Series[str]":
        """Return a whole column, indexed by line and named by its label."""
        self.load([place])
        return self._read[place]

    def load(self, places: Iterable[int]) -> None:
        """Read these columns in one pass over the file."""
        if not (new := sorted(set(places) - set(self._read))):
            return
        count = self._body.count(b"\n") if self._arrow is None else len(self._arrow)
        if count * len(new) > MAX_VALUES:
            raise self.error(
                f"it has over {MAX_VALUES:,} values to read. Use fewer rows or fewer columns."
            )
        if self._arrow is None:
            lines, columns = self._parse(new)
        else:
            lines, columns = self._lines, map(arrow_cells, self._arrow.select(new).columns)
        index = pd.Index(lines)
        for place, cells in zip(new, columns, strict=True):
            self._read[place] = pd.Series(cells, index, object, self.labels(place))

    def _parse(self, places: list[int]) -> tuple[Sequence[int], Iterable[Any]]:
        """Return the numbers of the lines that are rows, and these columns of them."""
        text = io.TextIOWrapper(io.BytesIO(self._body), "utf-8", newline="\n")
        reader = csv.reader(text, delimiter=self.separator, skipinitialspace=True)
        layout, pick, width = self._layout, itemgetter(*places, 0), len(self.names)
        line = first = layout.first_line - self._header_added
        lines, cells, last = list[int](), list[str](), deque[list[str]](maxlen=MAX_TOTAL_ROWS)
        skipped, odd, numeric = list[int](), list[tuple[int, int]](), [*layout.numeric, 0][0]
        try:
            for row in reader:
                joined = "".join(row).strip()
                if joined and not joined.startswith(("# ", "```", "\x1a")):
                    if row[-1].endswith("\n") and self._body.count(b'"') % 2:
                        raise csv.Error
                    is_usual = len(row) == width and row[numeric][:1].isdigit()
                    if row != self.names and (is_usual or layout.is_row(row)):
                        lines.append(line)
                        cells += pick(row)
                        last.append(row)
                    else:
                        skipped.append(line)
                        if joined.split() not in ("".join(one).split() for one in layout.headers):
                            odd.append((line, len(row)))
                            if set(filter(None, self.names)) & set(row):
                                raise self.error(_OTHER_HEADER, line)
                line = first + reader.line_num
        except csv.Error:
            raise self.error("a quote is not closed. Close or remove it.", line) from None
        if not (lines and are_few(len(odd), len(lines) + len(odd))):
            line, fields = odd[0] if odd else (first, width)
            cause = f"it has {fields} field(s), and the table has {width}"
            raise self.error(
                f"{'it has no numbers' if fields == width else cause}. In all, {len(odd):,} line(s)"
                f" are not rows of the table. Correct or remove them. {OTHER_FORMS}",
                line,
            )
        grid = np.array(cells, object).reshape(len(lines), -1)
        lines = self._without_totals(lines, last)
        if skipped and not self._read:
            self.notes.append(
                f"Skipped {len(skipped):,} line(s) that are not rows of the table, such as "
                f"headers and messages, the first on line {skipped[0]}."
            )
        return lines, grid[: len(lines), :-1].T

    def _without_totals(self, lines: list[int], last: Sequence[list[str]]) -> list[int]:
        totals = len(list(takewhile(lambda row: any(map(_TOTAL.fullmatch, row)), reversed(last))))
        # A word on every row marks no totals.
        count = len(lines) - totals if totals < len(last) else len(lines)
        if not self._read:
            self.notes += [f"Skipped the totals on line {one}." for one in lines[count:]]
        return lines[:count]


def folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _likeliest_text(raw: bytes, source: Source) -> str:
    """Decode the file, in the likeliest encoding in which the given column names occur."""
    texts = texts_of(raw)
    given = [*getattr(source, "column", ()), *dict(source).values()]
    names = [folded(name) for name in given if isinstance(name, str) and not name.isascii()]
    each = chain([likeliest := next(texts)], texts)
    return next((t for t in each if all(n in folded(t[:99_999]) for n in names)), likeliest)
