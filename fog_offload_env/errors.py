"""Errors for bad input, and help in wording them."""

import difflib
from collections.abc import Iterable

from gymnasium.error import InvalidAction


class InputError(ValueError):
    """Raised when an argument, a setting or a file from the user is not valid.

    The message names the cause and the fix. It is a subclass of `ValueError`.
    """


class ActionError(InputError, InvalidAction):
    """Raised when an action is not the index of a node. It is also Gymnasium's `InvalidAction`."""


class WorldError(InputError):
    """The user's `world_function` failed, or made a world that is not valid."""


class UnknownKeyword(InputError, TypeError):
    """An unknown keyword of an env. Libraries test for a keyword by catching `TypeError`."""

    def __init__(self, message: str) -> None:
        super().__init__(abridged(message, 2000))  # `gym.make` appends every keyword's value


class MissingExtra(InputError, ImportError):
    """An optional dependency is not installed."""

    def __init__(self, what: str, extra: str) -> None:
        super().__init__(f"{what} needs the {extra} extra: {install_hint(extra)}")


def install_hint(extra: str) -> str:
    in_a_clone = f'pip install -c constraints.txt ".[{extra}]"'
    return f'pip install "fog-offload[{extra}]", or in a clone {in_a_clone}'


def abridged(text: object, limit: int = 200) -> str:
    """Shorten a user's text, so that a message about it stays readable."""
    text = str(text)
    return text if len(text) <= limit else f"{text[: limit // 2]} ... {text[-limit // 2 :]}"


def refuse_unknown(kind: str, names: Iterable[object], known: Iterable[str]) -> None:
    """Raise an `InputError` about the first of `names` that is not known."""
    known = list(known)
    for name in names:
        if name not in known:
            raise InputError(unknown_name(kind, name, known))


def refuse_unknown_keywords(names: Iterable[str], known: list[str]) -> None:
    for name in names:
        if name not in known:
            # TorchRL retries without `frameskip` only if the message has Python's own wording.
            raise UnknownKeyword(
                f"{unknown_name('keyword', name, known)} "
                f"(The env got an unexpected keyword argument {name!r}.)"
            )


def unknown_name(kind: str, name: object, known: Iterable[str]) -> str:
    """Return the error message for an unknown name, with the nearest known name as a hint."""
    names = list(known)
    nearest = nearest_name(name, names)
    hint = f" Did you mean {nearest!r}?" if nearest else ""
    choices = f"Choose from: {', '.join(names)}." if names else "There are none to give."
    return f"Unknown {kind} {abridged(repr(name))}.{hint} {choices}"


def nearest_name(name: object, known: Iterable[str], likeness: float = 0.6) -> str | None:
    """Return the known name that is most like `name`, if any is this alike, from 0 to 1."""
    by_lower_case = {known_name.lower(): known_name for known_name in known}
    found = difflib.get_close_matches(abridged(name).lower(), by_lower_case, 1, likeness)
    return by_lower_case[found[0]] if found else None
