"""Reading users' files, however an editor saved them."""

import json
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from fog_offload_env.errors import InputError

MAX_FILE_BYTES = 1_000_000_000
# Commonest first, which settles ties: a few accents fit most of them equally well.
CODE_PAGES = [
    *["cp1252", "cp1251", "gb18030", "cp932", "cp949", "cp950", "cp1250", "cp1253", "cp1254"],
    *["cp1255", "cp1256", "cp1257", "cp1258", "cp874", "mac_roman", "cp850", "cp866", "koi8_r"],
]
LINES_FOR_A_GUESS = 200
# Characters that come with text pasted from a web page, and are hard to spot.
PASTED = {
    "\xa0": "no-break spaces: type plain ones",
    "\u201c": "curly quotes: type straight ones",
    "```": "a code fence: remove it",
}


def read_file(path: Path, parse: Callable[[str], Any], form: str) -> Any:
    """Decode and parse a file, with its keys in lower case. `form` names the format in errors."""
    return parsed(path, next(readings(path)), parse, form)


def parsed(path: Path, text: str, parse: Callable[[str], Any], form: str) -> Any:
    try:
        return _with_plain_keys(parse(text))
    except (ValueError, RecursionError) as error:
        hints = "".join(f" It has {what}." for mark, what in PASTED.items() if mark in text)
        raise InputError(f"{path} is not valid {form}: {str(error).rstrip('.')}.{hints}") from None


def readings(path: Path, max_bytes: int = MAX_FILE_BYTES) -> Iterator[str]:
    """Give the file's text: once if it is Unicode, else in each code page, likeliest first."""
    return texts_of(read_bytes(path, max_bytes))


def texts_of(raw: bytes) -> Iterator[str]:
    for text in _decodings(raw):
        yield text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def with_lower_case_keys(values: Mapping[Any, Any]) -> dict[str, Any]:
    spellings: dict[str, Any] = {}
    for key in values:
        if (other := spellings.setdefault(str(key).strip().lower(), key)) != key:
            raise InputError(f"{other!r} and {key!r} are the same key. Keep one.")
    return {lower: values[key] for lower, key in spellings.items()}


def _with_plain_keys(data: Any) -> Any:
    """Put keys in lower case, except in nested tables, where they may be a user's own names."""
    if isinstance(data, list) and data and isinstance(data[0], dict):
        return [_with_plain_keys(item) for item in data]
    if not isinstance(data, dict):
        return data
    return {
        key: _with_plain_keys(value) if isinstance(value, list) else value
        for key, value in with_lower_case_keys(data).items()
    }


def read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        with open(os.path.expanduser(path), "rb") as file:
            # A pipe has no size, so the length of what was read counts too.
            if (size := os.fstat(file.fileno()).st_size) <= max_bytes:
                raw = file.read(size or max_bytes + 1)
                if len(raw) <= max_bytes:
                    return raw
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise InputError(f"Cannot read {path}: {cause}. Check the path.") from None
    raise InputError(
        f"{path} is over the limit of {max_bytes / 1e6:,.0f} MB. Check that it is the right file."
    )


def _decodings(raw: bytes) -> Iterator[str]:
    unicode_form = json.detect_encoding(raw)
    try:
        text = raw.decode(unicode_form, "strict" if unicode_form == "utf-8" else "replace")
    except UnicodeDecodeError:
        for code_page in _likeliest_first(raw):
            with suppress(UnicodeDecodeError):
                yield raw.decode(code_page)
        text = raw.decode(errors="replace")  # UTF-8 after all, with a stray byte
    yield text


def _likeliest_first(raw: bytes) -> list[str]:
    from charset_normalizer import from_bytes

    # Rows of digits say nothing about the code page, and would drown the lines that do.
    telling = [line[:1000] for line in raw.splitlines() if not line.isascii()][:LINES_FOR_A_GUESS]
    mess = {
        code_page: match.chaos
        for match in from_bytes(b"\n".join(telling), cp_isolation=CODE_PAGES)
        for code_page in match.could_be_from_charset
    }
    return sorted(CODE_PAGES, key=lambda code_page: mess.get(code_page, 1.0))
