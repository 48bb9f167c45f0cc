"""Getting a table's text out of an archive, JSON Lines, Parquet or a workbook."""

import bz2
import csv
import gzip
import io
import json
import lzma
import re
import zipfile
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

from fog_offload_env.errors import InputError, MissingExtra

MAX_TRACE_BYTES = 250_000_000
MAX_NESTING = 3
JSON = re.compile(r'\s*(\[\s*)?\{\s*"')
_STREAMS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d[1\x17]": bz2, rb"\xfd7zXZ": lzma}
_UNREAD = re.compile(rb"\xd0\xcf\x11\xe0|\(\xb5/\xfd|7z\xbc\xaf|Rar!|.{257}ustar", re.DOTALL)


def unpacked(raw: bytes, depth: int = 0) -> tuple[bytes, bool]:
    """Unpack a file, whose format is recognised from its content and not from its name.

    Also return whether the text was generated here from typed values (Parquet or xlsx), in which
    case its decimal mark is known.
    """
    stream = next((module for mark, module in _STREAMS.items() if re.match(mark, raw)), None)
    if _UNREAD.match(raw) or depth > MAX_NESTING:
        raise InputError(
            "this kind of archive or workbook is not supported. Save its table as CSV."
        )
    try:
        if raw.startswith(b"PAR1"):
            return _limited(_parquet(raw)), True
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
        _check_size(whole.write(chunk) and whole.tell())
    return whole.getvalue()


def _check_size(size: int) -> None:
    if size > MAX_TRACE_BYTES:
        raise InputError(
            f"unpacked, it is over {MAX_TRACE_BYTES / 1e6:g} MB, which is the limit. Use a "
            "smaller part of the trace."
        )


def _parquet(raw: bytes) -> Iterator[bytes]:
    from pyarrow import compute, parquet, types
    from pyarrow import csv as arrow_csv

    about = parquet.read_metadata(io.BytesIO(raw))
    _check_size(sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups)))
    flat = [
        field.name for field in about.schema.to_arrow_schema() if not types.is_nested(field.type)
    ]
    file = parquet.ParquetFile(io.BytesIO(raw), read_dictionary=flat)
    for number, batch in enumerate(file.iter_batches(4096, columns=flat)):
        # Parquet stores a repeated string once, so it may be far larger when written out.
        texts = (column for column in batch.columns if types.is_dictionary(column.type))
        sizes = (compute.binary_length(own.dictionary).take(own.indices) for own in texts)
        _check_size(sum(compute.sum(own).as_py() or 0 for own in sizes))
        arrow_csv.write_csv(
            batch, text := io.BytesIO(), arrow_csv.WriteOptions(include_header=not number)
        )
        yield text.getvalue()


def _workbook(archive: zipfile.ZipFile, raw: bytes) -> Iterator[bytes]:
    from openpyxl import load_workbook

    _check_size(sum(part.file_size for part in archive.infolist()))  # zipfile enforces these sizes
    book = load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
    filled = [sheet.title for sheet in book.worksheets if any(map(any, sheet.values))]
    return _lines(book[_only(filled, "sheets")].values)


def json_table(text: str) -> str:
    """Convert JSON records to CSV: a header, and then one line for each line of the input."""
    rows: list[dict[str, Any]] = []
    parse = json.JSONDecoder(parse_float=str, parse_int=str).decode  # which keeps the digits
    try:
        for line in [text] if text.lstrip().startswith("[") else text.split("\n"):
            parsed = parse(line.strip() or "{}")
            rows += map(_flat, parsed) if isinstance(parsed, list) else [_flat(parsed)]
    except (ValueError, AttributeError, RecursionError):
        raise InputError(
            f"line {len(rows) + 1} is not one whole JSON object. Put each record on a line of its "
            "own."
        ) from None
    names = list(dict.fromkeys(chain.from_iterable(rows)))
    if sum(map(bool, rows)) == 1 and any("." in name for name in names):
        raise InputError(
            "it is one JSON object, not a table. Write one record for each row, each on a line "
            "of its own."
        )
    return _limited(_lines(chain([names], (map(row.get, names) for row in rows)))).decode()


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
