"""Getting a table's text out of an archive, JSON Lines, Parquet or a workbook."""

import bz2
import csv
import gzip
import io
import json
import lzma
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

from fog_offload_env.errors import InputError, MissingExtra
from fog_offload_env.traces.layout import are_few
from fog_offload_env.traces.spec import OTHER_FORMS

MAX_TRACE_BYTES = 250_000_000
MAX_NESTING = 3
JSON = re.compile(r'\s*(\[\s*)?\{\s*"')
_STREAMS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d[1\x17]": bz2, rb"\xfd7zXZ": lzma}
_UNREAD = re.compile(rb"\xd0\xcf\x11\xe0|\(\xb5/\xfd|7z\xbc\xaf|Rar!|.{257}ustar", re.DOTALL)


def unpacked(raw: bytes, depth: int = 0) -> tuple[Any, bool]:
    """Unpack a file, whose format is recognised from its content and not from its name.

    Return the bytes of its text or, for Parquet, an Arrow table. Also return whether its values
    had types (Parquet or xlsx), in which case the decimal mark is known.
    """
    stream = next((module for mark, module in _STREAMS.items() if re.match(mark, raw)), None)
    if _UNREAD.match(raw) or depth > MAX_NESTING:
        raise InputError(
            "this kind of archive or workbook is not supported. Save its table as CSV."
        )
    try:
        if raw.startswith(b"PAR1"):
            return _parquet(raw), True
        if raw.startswith(b"PK\x03\x04"):
            archive = zipfile.ZipFile(io.BytesIO(raw))
            if "xl/workbook.xml" in archive.namelist():
                return _limited(_workbook(archive, raw)), True
            names = [n for n in archive.namelist() if not re.search(r"(^|/)(\.|__MACOSX)|/$", n)]
            file = archive.open(_only(names, "files"))
        elif stream:
            file = stream.open(io.BytesIO(raw))
        else:
            return raw, False
        return unpacked(_limited(iter(lambda: file.read(1 << 20), b"")), depth + 1)
    except (InputError, MemoryError):
        raise
    except ImportError:
        raise MissingExtra("reading Parquet or xlsx", "tables") from None
    except Exception as error:  # each library has errors of its own
        raise InputError(
            f"this archive or workbook is damaged ({error}). Download or export it again."
        ) from None


def _only(names: list[str], kind: str) -> str:
    if len(names) != 1:
        raise InputError(
            f"it holds {len(names)} {kind}, {names[:5]}, and exactly one is needed. Save the one "
            "to read alone in a new file."
        )
    return names[0]


def _limited(chunks: Iterable[bytes]) -> bytes:
    whole = io.BytesIO()
    for chunk in chunks:
        whole.write(chunk)
        _check_size(whole.tell())
    return whole.getvalue()


def _check_size(size: int) -> None:
    if size > MAX_TRACE_BYTES:
        raise InputError(
            f"unpacked, it is over {MAX_TRACE_BYTES / 1e6:g} MB, which is the limit. Use a "
            "smaller part of the trace."
        )


def _parquet(raw: bytes) -> Any:
    from pyarrow import compute, parquet, types

    about = parquet.read_metadata(io.BytesIO(raw))
    _check_size(sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups)))
    flat = [
        field.name for field in about.schema.to_arrow_schema() if not types.is_nested(field.type)
    ]
    table = parquet.ParquetFile(io.BytesIO(raw), read_dictionary=flat).read(flat)
    # Parquet stores a repeated string once, so it may be far larger when it is read.
    texts = (part for one in table.columns if types.is_dictionary(one.type) for part in one.chunks)
    sizes = (compute.binary_length(own.dictionary).take(own.indices) for own in texts)
    _check_size(sum(compute.sum(own).as_py() or 0 for own in sizes))
    return table


def arrow_cells(column: Any) -> list[str]:
    """Return an Arrow column's values as text, with every digit that they have."""
    try:
        return list(column.cast("string").fill_null("").to_pylist())
    except (ValueError, NotImplementedError):  # bytes that are not text
        return [""] * len(column)


def _workbook(archive: zipfile.ZipFile, raw: bytes) -> Iterator[bytes]:
    from openpyxl import load_workbook

    _check_size(sum(part.file_size for part in archive.infolist()))  # zipfile enforces these sizes
    with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which are not read
        book = load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
        filled = [sheet.title for sheet in book.worksheets if any(map(any, sheet.values))]
        sheet = book[_only(filled, "sheets")]
        # A sheet that does not state its size leaves out each row's empty last cells.
        width = sheet.max_column or max(map(len, sheet.values))
        yield from _lines(sheet.iter_rows(max_col=width, values_only=True))


def json_table(text: str) -> str:
    """Convert JSON records to CSV: a header, and then one line for each line of the input."""
    rows: list[dict[str, Any] | None] = []  # None stands for a line that is not a record
    parse = json.JSONDecoder(parse_float=str, parse_int=str).decode  # which keeps the digits
    for line in [text] if text.lstrip().startswith("[") else text.split("\n"):
        try:
            parsed = parse(line.strip() or "{}")
            rows += map(_flat, parsed) if isinstance(parsed, list) else [_flat(parsed)]
        except (ValueError, AttributeError, RecursionError):
            rows.append(None)
    if not are_few(rows.count(None), len(rows)):
        raise InputError(
            f"line {rows.index(None) + 1} is not one whole JSON object. Put each record on a line "
            f"of its own. {OTHER_FORMS}"
        )
    names = list(dict.fromkeys(chain.from_iterable(filter(None, rows))))
    if sum(map(bool, rows)) == 1 and any("." in name for name in names):
        raise InputError(
            "it is one JSON object, not a table. Write one record for each row, each on a line "
            f"of its own. {OTHER_FORMS}"
        )
    cells = (["?"] if row is None else map(row.get, names) for row in rows)
    return _limited(_lines(chain([names], cells))).decode()


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    if {dict, list}.isdisjoint(map(type, record.values())):
        return record
    flat: dict[str, Any] = {}
    for key, value in record.items():
        if isinstance(value, dict):
            flat |= {f"{key}.{inner}": part for inner, part in _flat(value).items()}
        elif not isinstance(value, list):
            flat[key] = value
    return flat


def _lines(rows: Iterable[Iterable[Any]]) -> Iterator[bytes]:
    class Echo:
        write = str

    lines = map(csv.writer(Echo, lineterminator="\n").writerow, rows)
    return (line.encode(errors="replace") for line in lines)
