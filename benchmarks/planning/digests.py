"""A digest of any Python object, which is the same in every process."""

import hashlib
import secrets
import sys
from collections.abc import Mapping
from functools import cached_property
from importlib import import_module
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from fog_offload_agents.kernels.booking import attributes_as_written
from fog_offload_agents.specs.sources import Sources, is_installed, module_sources
from fog_offload_env.compat.forwarding import first_path
from fog_offload_env.user_code.importing import global_names

# What Python itself puts in a class, which differs between runs or says nothing of its behaviour.
BOOKKEEPING = {
    "__dict__",
    "__weakref__",
    "__doc__",
    "__firstlineno__",
    "__slotnames__",
    "_abc_impl",
}


def old_fingerprints() -> Any:
    """Return the module with the names under which our own code is digested, and stays stored."""
    return import_module("fog_offload_benchmarks.compat.old_fingerprints")


def walked(value: object) -> "Walk":
    walk = Walk()
    try:
        walk.add(value)
    except Exception:  # what cannot be looked into may have changed
        walk.add(secrets.token_hex())
    return walk


def digest_and_modules(value: object) -> tuple[str, list[str]]:
    """Return the digest of any object, and the user's own modules that it refers to."""
    walk = walked(value)
    return walk.digest.hexdigest()[:16], list(walk.modules)


def object_sources(value: object) -> Sources:
    """Return the files of the user's own modules that any object refers to."""
    parts = walked(value).modules.values()
    return Sources(
        tuple(dict.fromkeys(file for part in parts for file in part.files)),
        tuple(dict.fromkeys(root for part in parts for root in part.roots)),
    )


def value_digest(value: object) -> str | None:
    """Return the digest of a value in a grid, or None if the value cannot be looked into."""
    walk = _ValueWalk()
    try:
        walk.add(value)
    except Exception:
        return None
    return walk.digest.hexdigest()[:8]


class Walk:
    """Digests an object alike in every process, which a pickle does not."""

    def __init__(self) -> None:
        self.digest = hashlib.sha256()
        self.modules: dict[str, Sources] = {}
        self._seen: dict[int, tuple[int, object]] = {}  # each with its place in the walk

    def add(self, value: Any) -> None:
        if value is None or isinstance(value, str | bytes | int | float | complex):
            self.digest.update(ascii(value).encode() + b",")
        elif type(value) in (tuple, list):
            for part in "[", *value, "]":
                self.add(part)
        elif id(value) not in self._seen:
            self._seen[id(value)] = len(self._seen), value
            self.add(self._parts(value))

    def _parts(self, value: Any) -> Any:
        if isinstance(value, ModuleType):
            return first_path(value.__name__), self._own_files(value.__name__)
        if isinstance(value, type | FunctionType):
            files = self._own_files(value.__module__)
            return value.__qualname__ if files is None else (files, _body(value))
        if isinstance(value, CodeType):
            return value.co_code, value.co_names, value.co_consts
        if isinstance(value, property) and value.fset:
            return value.fget, value.fset
        if isinstance(value, cached_property):
            return value.func
        if hasattr(type(value), "cache_info"):  # of functools.cache, which pickles by name
            return value.__wrapped__
        if isinstance(value, staticmethod | classmethod | property):
            return getattr(value, "__func__", None), getattr(value, "fget", None)
        if isinstance(value, Mapping):
            return list(value.items())
        if isinstance(value, set | frozenset):
            return sorted(value, key=repr)
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).digest()
        if (torch := sys.modules.get("torch")) and isinstance(value, torch.Tensor):
            return value.detach().cpu().numpy()
        if torch and isinstance(value, torch.nn.Module):
            return type(value), repr(value), value.state_dict()
        if function := getattr(value, "py_func", None):  # compiled by Numba
            return old_fingerprints().kernel_name(function) or function
        recipe = value.__reduce_ex__(4)
        if isinstance(recipe, str):
            return recipe
        return recipe[:3], [list(items or ()) for items in recipe[3:5]]

    def _own_files(self, module: str) -> list[str] | None:
        """Return the digests of a user's module, or None for a library, which goes by name."""
        file = getattr(sys.modules.get(module), "__file__", None)
        if module == "__main__" or module not in sys.modules:
            return []  # a script also holds the call of bench, which is no part of the agent
        if not file or module.startswith("fog_offload_") or is_installed(Path(file)):
            return None
        if module not in self.modules:
            self.modules[module] = module_sources(module)
        return [digest for _, digest in self.modules[module].files]


class _ValueWalk(Walk):
    """Tells apart more than `Walk`, whose digests are in stored folders and so cannot change."""

    def add(self, value: Any) -> None:
        if id(value) in self._seen:
            super().add(self._seen[id(value)][0])
        super().add(value)

    def _parts(self, value: Any) -> Any:
        if not isinstance(value, type | FunctionType):
            return super()._parts(value)
        if self._own_files(value.__module__) is not None:
            return _body(value)  # without its file, so that an edit elsewhere keeps its label
        name = value.__module__.partition(".")[0], value.__qualname__
        if isinstance(value, FunctionType) and "<locals>" in value.__qualname__:
            return name, [cell.cell_contents for cell in value.__closure__ or ()]
        return name


def _body(value: type | FunctionType) -> Any:
    if isinstance(value, type):
        attributes = attributes_as_written(value).items()
        return value.__bases__, [item for item in attributes if item[0] not in BOOKKEEPING]
    names = value.__globals__
    return (
        value.__code__,
        value.__defaults__,
        value.__kwdefaults__,
        [cell.cell_contents for cell in value.__closure__ or ()],
        [names[name] for name in global_names(value.__code__) if name in names],
    )
