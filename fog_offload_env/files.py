"""Reading scenario and world files, however an editor saved them."""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fog_offload_env.errors import InputError

MAX_FILE_BYTES = 1_000_000_000


def read_file(path: Path, parse: Callable[[str], Any], form: str) -> Any:
    """Decode `path` (UTF-8, -16 or -32, marked or not) and parse it as `form`."""
    path = Path(os.path.expanduser(path))
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(f"{path} is over the limit of 1 GB. Check that it is the right file.")
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    # Names and numbers are ASCII, so a legacy code page can only spoil a comment or a path.
    text = raw.decode(json.detect_encoding(raw), errors="replace")
    try:
        return parse("\n".join(text.replace("\r\n", "\n").split("\r")))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid {form}: {error}.") from None
