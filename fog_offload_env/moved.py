"""Keeping a released name importable from the module where it used to be."""

import sys
from importlib import import_module
from typing import Any


def forward(module: str, **homes: str) -> None:
    """Let `module` give each name from its new home, which may itself import `module`."""

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return getattr(import_module(f"{module.partition('.')[0]}.{homes[name]}"), name)

    vars(sys.modules[module])["__getattr__"] = find
