"""Making wrappers from text such as `FrameStackObservation(4)`, and storing them in a file."""

import pickle
import sys
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle

from fog_offload_agents.policies.wrapping import Env, Wrapper, checked_wrappers
from fog_offload_env.errors import InputError, abridged
from fog_offload_env.user_code.calls import SPEC, literal_arguments
from fog_offload_env.user_code.importing import import_factory, user_frames
from fog_offload_env.user_code.values import Word, refuse_too_long

PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"


@dataclass(frozen=True)
class NamedWrapper:
    name: str
    factory: Any
    args: list[Any]
    kwargs: dict[str, Any]

    def __call__(self, env: Env) -> Any:
        return self.factory(env, *self.args, **self.kwargs)

    @property
    def parts(self) -> tuple[Any, ...]:
        """The factory and its arguments, as plain values that can be pickled without this class."""
        return self.factory, self.args, self.kwargs

    @property
    def source(self) -> str | None:
        """The file or the module that its name gives."""
        match = SPEC.fullmatch(self.name)
        return match["source"] if match else None


def named_wrappers(given: str | Wrapper | Iterable[str | Wrapper] | None) -> list[NamedWrapper]:
    """Resolve wrappers: classes, functions, `file.py:Name(...)` or `gymnasium.wrappers` names."""
    return list(map(_named, checked_wrappers(given, _from_text)))


def _named(wrapper: Wrapper) -> NamedWrapper:
    if isinstance(wrapper, NamedWrapper):
        return wrapper
    function = getattr(wrapper, "func", wrapper)  # of a partial
    return NamedWrapper(getattr(function, "__name__", "a wrapper"), wrapper, [], {})


def _from_text(text: str) -> NamedWrapper:
    refuse_too_long(text := text.strip())
    if not (match := SPEC.fullmatch(text)):
        raise InputError(
            f"Cannot read the wrapper {abridged(repr(text))}. Write file.py:MyWrapper, or the name "
            'of one of Gymnasium\'s, as in "FrameStackObservation(4)".'
        )
    args, kwargs = literal_arguments(match["call"], text)
    factory = import_factory(match["source"] or "gymnasium.wrappers", match["name"])
    return NamedWrapper(
        text, factory, list(map(_plain, args)), {k: _plain(v) for k, v in kwargs.items()}
    )


def _plain(value: Any) -> Any:
    return str(value) if isinstance(value, Word) else value


def pickled_whole(value: object, own_modules: Iterable[str]) -> bytes:
    """Pickle with the code of the user's own modules, so that loading needs no other file."""
    with ExitStack() as stack:
        for name in set(own_modules) - set(cloudpickle.list_registry_pickle_by_value()):
            cloudpickle.register_pickle_by_value(sys.modules[name])
            stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        try:
            content: bytes = cloudpickle.dumps(value, protocol=5)
        except Exception as error:
            raise InputError(
                f"The wrappers cannot be stored with the model ({error}). They must not hold "
                "anything that cannot be pickled. For example, open a file only while writing to "
                "it."
            ) from error
    return content


def stored_form(wrappers: list[NamedWrapper], own_modules: Iterable[str]) -> bytes:
    content = pickled_whole([one.parts for one in wrappers], own_modules)
    # Pickled code is bytecode, which can crash another version of Python.
    python = PYTHON if b"cloudpickle" in content else None
    return pickle.dumps({"python": python, "names": [w.name for w in wrappers], "content": content})


def stored_wrappers(path: Path) -> list[NamedWrapper]:
    names: list[str] = []
    try:
        stored = pickle.loads(path.read_bytes())
        names = stored["names"]
        if stored["python"] not in (None, PYTHON):
            raise InputError(f"It holds code for Python {stored['python']}, and this is {PYTHON}.")
        return [
            NamedWrapper(name, *one)
            for name, one in zip(names, pickle.loads(stored["content"]), strict=True)
        ]
    except Exception as error:
        raise InputError(
            f"Cannot load {path}. {user_frames(error)}\nGive the wrappers yourself, as in "
            f'"{path.parent.name}(wrappers={names or "..."})".'
        ) from error
