"""Turning the options of `fog-offload trace` into entries of `[traces]`, and back into commands."""

import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from fog_offload_benchmarks.trace_import.offers import listed
from fog_offload_env.errors import InputError, refuse_unknown
from fog_offload_env.traces.formats import FORMATS
from fog_offload_env.traces.spec import PLAIN, CpuSource, LinkSource, Question, Source, TaskSource

KINDS: dict[str, tuple[str, type[Source]]] = {
    "cpu": ("cpu", CpuSource),
    "links": ("link", LinkSource),
    "tasks": ("task", TaskSource),
}


def entries(options: dict[str, Any]) -> dict[str, Any]:
    """Return the `[traces]` entries for the command's options.

    An option that starts with `cpu_`, `link_` or `task_` applies to that kind of file. Any other
    option applies to every kind of file that accepts it.
    """
    formats, tables = [name.lower() for name in options.get("format", ())], dict[str, Any]()
    refuse_unknown("format", formats, FORMATS)
    for key, (kind, model) in KINDS.items():
        named = {
            field: options.get(f"{kind}_{field}", options.get(field))
            for field in model.model_fields
        }
        fitting = sorted((one for one in formats if kind in FORMATS[one].kinds), key=PLAIN.__eq__)
        named["format"] = next(iter(fitting), None)
        keys = {field: value for field, value in named.items() if value is not None}
        files = [options[key]] if key == "tasks" and key in options else options.get(key, [])
        tables[key] = [keys | {"file": file} for file in files]
    used = {entry.get("format") for own in tables.values() for entry in own}
    for name in formats:
        if name not in used:
            kinds = " or ".join(f"--{key}" for key in KINDS if KINDS[key][0] in FORMATS[name].kinds)
            raise InputError(f"--format {name} fits none of the files. It is for {kinds}.")
    if options.get("arrivals") and not tables["tasks"]:
        raise InputError(
            "--arrivals reads the arrival times from a task file. Give it with --tasks."
        )
    return tables


@contextmanager
def with_whole_commands(options: dict[str, Any]) -> Iterator[None]:
    """If a file is ambiguous, add to the error a full command for each way that reads it."""
    try:
        yield
    except Question as question:
        if question.offers:
            written = partial(_command, options)
            question.__notes__[0] = listed(question.offers, written, "Run the command")
        raise


def _command(options: dict[str, Any], answer: dict[str, Any]) -> str:
    formats = [*options.get("format", []), answer["format"]] if "format" in answer else None
    options = options | answer | ({"format": formats} if formats else {})
    words = ["fog-offload", "trace"]
    for name, value in sorted(options.items(), key=lambda pair: pair[0] not in KINDS):
        flag = "--set" if name == "assignments" else f"--{name.replace('_', '-')}"
        values = [str(one) for one in (value if isinstance(value, list) else [value])]
        if name in ("assignments", "format") or any(one.startswith("-") for one in values):
            words += [f"{flag}={one}" for one in values]
        else:
            words += [flag] if value is True else [flag, *values]
    return shlex.join(words)
