"""Making the paths in `old_paths` import, and give the same objects as the new ones."""

import sys
import warnings
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from fog_offload_env.support.old_paths import OLD_PATHS

HOMES = {
    f"{package}.{old}": f"{package}.{new}"
    for package, moves in OLD_PATHS.items()
    for old, new in moves.items()
}


def forward(module: str, **homes: str) -> None:
    """Let `module` still provide the names and submodules that have moved out of it.

    `homes` adds names to import on first use, each with the module that defines it.
    """
    package, old = module.partition(".")[0], first_path(module)

    def find(name: str) -> Any:
        if name in homes:
            return getattr(import_module(f"{package}.{homes[name]}"), name)
        if f"{old}.{name}" in HOMES:
            return import_module(f"{old}.{name}")
        home = HOMES.get(f"{old}:{name}") or HOMES.get(f"{old}:*")
        if home and not name.startswith("__") and hasattr(import_module(home), name):
            return getattr(sys.modules[home], name)
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    vars(sys.modules[module])["__getattr__"] = find


def first_path(module: str) -> str:
    """Return the path under which a module was first released."""
    return next((old for old, new in HOMES.items() if new == module and ":" not in old), module)


class _OldPathImporter:
    """A finder and a loader, for Python's import system."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in HOMES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, placeholder: ModuleType) -> None:
        old = placeholder.__name__
        message = f"{old} has moved to {HOMES[old]}. Import it from there."
        warnings.warn(message, DeprecationWarning, stacklevel=_importers_level())
        # The import gives whatever is here in the end, so both paths name one module.
        sys.modules[old] = import_module(HOMES[old])
        forward(HOMES[old])


def _importers_level() -> int:
    """Return the stack level of the user's import, since Python hides the warning otherwise."""
    frame, level = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith((__name__, "importlib")):
        level += "_bootstrap" not in frame.f_code.co_filename  # which `warn` skips by itself
        frame = frame.f_back
    return level


# First, so that a stale file of the old name, left by an upgrade, is never imported.
sys.meta_path.insert(0, _OldPathImporter())
