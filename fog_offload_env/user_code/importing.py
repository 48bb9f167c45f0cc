"""Importing a user's own code, and wording what goes wrong inside it."""

import dis
import hashlib
import importlib
import linecache
import os
import sys
import traceback
from functools import lru_cache
from importlib.util import decode_source
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from fog_offload_env.errors import InputError, abridged, unknown_name

GLOBAL_READS = {"LOAD_GLOBAL", "LOAD_NAME"}

_folders: set[Path] = set()


def import_factory(source: str, name: str, kind: str = "class") -> Any:
    """Return a class or a function from a Python file or an importable module."""
    is_file = source.lower().endswith(".py")
    path = Path(os.path.expanduser(source))
    if is_file:
        if not os.path.isfile(path):
            file = "agent file" if kind == "class" else "file"
            raise InputError(f"There is no {file} {abridged(source)}. Check the path.")
        path = path.resolve()
        _refuse_shared_names(path.parent)
    # As when Python runs a script or a module, the code beside it can be imported.
    search_folder(path.parent if is_file else Path.cwd())
    try:
        module = _import_file(path) if is_file else importlib.import_module(source)
    except (Exception, SystemExit) as error:
        raise InputError(f"Cannot import {abridged(source)}: {user_frames(error)}") from error
    if not hasattr(module, name):
        public = [key for key, value in vars(module).items() if callable(value) and key[0] != "_"]
        raise InputError(f"In {source}: {unknown_name(kind, name, public)}")
    return getattr(module, name)


def search_folder(folder: Path) -> None:
    """Let imports find the folder's modules, after the installed ones."""
    if str(folder) not in sys.path:
        sys.path.append(str(folder))


def _refuse_shared_names(folder: Path) -> None:
    """Python imports a name once, so a second file would silently get the first one's module."""
    _folders.add(folder)
    for other in _folders - {folder}:
        for own in [*folder.glob("*.py"), *folder.glob("*/__init__.py")]:
            relative = own.relative_to(folder)
            name = relative.parts[0].removesuffix(".py")
            if getattr(sys.modules.get(name), "__file__", None) == str(other / relative):
                raise InputError(
                    f"{own} and {other / relative} would both be imported as {name!r}. "
                    "Rename one of them, or use the two folders in separate commands."
                )


def source_text(code: bytes) -> str:
    utf16 = code.startswith((b"\xff\xfe", b"\xfe\xff"))
    return code.decode("utf-16") if utf16 else decode_source(code)


def _import_file(path: Path) -> ModuleType:
    code = path.read_bytes()
    # Named by content, so that a file edited between two runs in one process is read afresh.
    name = "user_agent_" + hashlib.sha256(bytes(path) + code).hexdigest()[:16]
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(compile(source_text(code), path, "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


@lru_cache(maxsize=1024)
def global_names(code: CodeType) -> tuple[str, ...]:
    """Return the globals that the code, or a function within it, reads."""
    inner = (one for one in code.co_consts if isinstance(one, CodeType))
    reads = (step for step in dis.get_instructions(code) if step.opname in GLOBAL_READS)
    return (
        *(step.argval for step in reads),
        *(name for one in inner for name in global_names(one)),
    )


def user_frames(error: BaseException, libraries: bool = True) -> str:
    """Describe an error with the lines of the user's own code, and none of ours.

    Without `libraries` theirs are left out too, as is a traceback within the message.
    """
    ours = ("fog_offload_", "importlib")
    lines = [
        frame_text(frame.f_code.co_filename, line, frame.f_code.co_name)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if not frame.f_globals.get("__name__", "").startswith(ours)
        and (libraries or "site-packages" not in frame.f_code.co_filename)
    ]
    message = str(error)
    if not libraries and "Traceback" in message:
        message = message.strip().splitlines()[-1]
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return f"{kind}{abridged(message, 2000)}{''.join(lines)}"


def frame_text(file: str, line: int, function: str = "") -> str:
    linecache.checkcache(file)
    code = linecache.getline(file, line).strip()
    within = f", in {function}" if function else ""
    return f"\n  at {file}, line {line}{within}" + (f"\n    {code}" if code else "")
