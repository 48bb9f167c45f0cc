"""Writing a scenario that names the traces' files and how to read them."""

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from fog_offload_env import InputError
from fog_offload_env.support.task_classes import TaskClass
from fog_offload_env.traces.reading import Reading
from fog_offload_env.traces.spec import Source, Spec


def scenario_text(
    settings: Mapping[str, Any], spec: Spec, reading: Reading, folder: Path, draft: Path
) -> bytes:
    """`draft` holds the files that will be moved beside the scenario, into `folder`."""
    entry = partial(_source, folder=folder, draft=draft)
    shared = {"floor": spec.floor if spec.cpu else None}
    shared["link_scale"] = spec.link_scale if spec.links else None
    shared["training_share"] = spec.training_share or None
    tables = [
        _table("# Written by `fog-offload trace`. Paths are relative to this file.", settings),
        _table("[traces]", shared),
        *(entry("[[traces.cpu]]", file.source) for file in reading.cpu),
        *(entry("[[traces.links]]", file.source) for file in reading.links),
    ]
    if reading.tasks:
        tables.append(entry("[traces.tasks]", reading.tasks.source))
    return "\n".join(tables).encode()


def _source(heading: str, source: Source, folder: Path, draft: Path) -> str:
    folder = draft if source.file.parent == draft else folder
    # Resolve symbolic links among the folders, since `..` is relative to the real location.
    path = os.path.join(os.path.realpath(source.file.parent), source.file.name)
    with suppress(ValueError):  # on another drive
        path = os.path.relpath(path, os.path.realpath(os.path.expanduser(folder)))
    if any("\ud800" <= character <= "\udfff" for character in path):
        raise InputError(
            f"The path {source.file} is not Unicode text, so it cannot be written to a TOML file. "
            "Rename the file or its folder."
        )
    name = Path(path).as_posix()
    keys = {"file": f"./{name}" if name[0] == "~" else name, "confirm": None}
    return _table(heading, dict(source) | keys)


def _table(heading: str, values: Mapping[str, Any]) -> str:
    lines = [f"{key} = {_toml(value)}" for key, value in values.items() if value is not None]
    return "\n".join([heading, *lines, ""])


def _toml(value: object) -> str:
    """Write a value as JSON, which is valid TOML but for tables and control characters."""
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, TaskClass):
        pairs = (f"{key} = {_toml(part)}" for key, part in value if part is not None)
        return f"{{{', '.join(pairs)}}}"
    text = json.dumps(value, ensure_ascii=False)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in text)
