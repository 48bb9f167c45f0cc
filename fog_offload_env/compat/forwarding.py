"""Making the paths and names of earlier releases import, and give today's objects."""

import sys
import warnings
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

HOMES: dict[str, str] = {}
_HAVE_LOST_NAMES: set[str] = set()


def forward(package: str, **lazy: str) -> None:
    """Let a package still provide what its table in `compat/old_paths.py` lists.

    A plain key is a module that has moved. A key `module:name` is a name that has left today's
    module, and `module:*` is any name that it no longer has. A value is the module that it is in
    now, or `module:name` if it was renamed. Paths are relative to the package, unless they start
    with the name of another.

    `lazy` adds names to import on first use, each with the module that defines it.
    """
    moves = import_module(f"{package}.compat.old_paths").OLD_PATHS
    for old, new in (moves | {f":{name}": home for name, home in lazy.items()}).items():
        path = f"{package}.{old}".replace(".:", ":")
        HOMES[path] = new if new.startswith("fog_offload_") else f"{package}.{new}"
        _HAVE_LOST_NAMES.add(path.partition(":")[0] if ":" in path else path.rpartition(".")[0])
    for module in _HAVE_LOST_NAMES & sys.modules.keys():
        _provide_lost_names(sys.modules[module])


def first_path(module: str) -> str:
    """Return the path under which a module was first released."""
    return next((old for old, new in HOMES.items() if new == module and ":" not in old), module)


def _provide_lost_names(module: ModuleType) -> None:
    vars(module)["__getattr__"] = partial(_lost_name, module.__name__)


def _lost_name(module: str, name: str) -> Any:
    for path in module, first_path(module):
        if f"{path}.{name}" in HOMES:
            return import_module(f"{path}.{name}")
    if home := HOMES.get(f"{module}:{name}"):
        home, _, new_name = home.partition(":")
        return getattr(import_module(home), new_name or name)
    home = HOMES.get(f"{module}:*")
    if home and not name.startswith("__") and hasattr(import_module(home), name):
        return getattr(sys.modules[home], name)
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


class _LoaderOfLostNames(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _provide_lost_names(module)


class _OldPathImporter:
    """A finder for Python's import system, and the loader of the modules that have moved."""

    def find_spec(self, name: str, path: Sequence[str] | None, *_: object) -> ModuleSpec | None:
        if name in HOMES:
            return ModuleSpec(name, self)  # type: ignore[arg-type]
        spec = PathFinder.find_spec(name, path) if path and name in _HAVE_LOST_NAMES else None
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _LoaderOfLostNames(name, spec.loader.path)
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, placeholder: ModuleType) -> None:
        old = placeholder.__name__
        message = f"{old} has moved to {HOMES[old]}. Import it from there."
        warnings.warn(message, DeprecationWarning, stacklevel=_importers_level())
        # The import gives whatever is here in the end, so both paths name one module.
        sys.modules[old] = import_module(HOMES[old])


def _importers_level() -> int:
    """Return the stack level of the user's import, since Python hides the warning otherwise."""
    frame, level = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith((__name__, "importlib")):
        level += "_bootstrap" not in frame.f_code.co_filename  # which `warn` skips by itself
        frame = frame.f_back
    return level


# First, so that a stale file of the old name, left by an upgrade, is never imported.
sys.meta_path.insert(0, _OldPathImporter())
