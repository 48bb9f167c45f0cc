"""The label in front of a SPEC, and a pattern that stands for several training runs."""

import glob
import os
import re
from collections.abc import Iterator

from fog_offload_agents.specs.syntax import LONGEST_PATH, path_and_call
from fog_offload_env.errors import InputError, abridged
from fog_offload_env.user_code.calls import SPEC
from fog_offload_env.user_code.values import refuse_too_long

MAX_RUNS = 1000
WILDCARD = re.compile(r"[*?[]")


def split_label(text: str) -> tuple[str | None, str]:
    """Split `LABEL=SPEC`. An equals sign inside brackets or inside a path does not split it."""
    refuse_too_long(text)
    place = next(bare_equals_signs(text), None)
    if place is None or _is_in_a_path(text, place):
        return None, text
    label, spec = text[:place].strip(), text[place + 1 :].strip()
    if not (label and spec):
        raise InputError(
            f"Cannot read the agent {abridged(repr(text))}. Write LABEL=SPEC, as in "
            '"Ours=mine.py:MyAgent".'
        )
    return label, spec


def bare_equals_signs(text: str) -> Iterator[int]:
    """Yield the index of each equals sign that is outside round brackets."""
    depth = 0
    for mark in re.finditer("[()=]", text):
        if mark[0] == "(":
            depth += 1
        elif mark[0] == ")":
            depth = max(depth - 1, 0)
        elif not depth:
            yield mark.start()


def _is_in_a_path(text: str, place: int) -> bool:
    path = os.path.expanduser(_path_in(text))
    if place >= len(_path_in(text)):
        return False
    # If an existing folder precedes the sign, this is a mistyped path, and is reported as one.
    folder = os.path.dirname(os.path.expanduser(text[:place]))
    return os.path.exists(path) or os.path.isdir(folder) or bool(_matches(path))


def _path_in(spec: str) -> str:
    """Return the start of a SPEC that may be a path."""
    if model := path_and_call(spec):
        return model[0]
    if match := SPEC.fullmatch(spec):
        return match["source"] or match["name"]
    before_call = spec.partition("(")[0].rstrip()
    return before_call if spec.endswith(")") and WILDCARD.search(before_call) else spec


def runs_matching(spec: str) -> list[str] | None:
    """Return a SPEC for each path that a pattern such as `runs/ppo-*` matches, if it is one."""
    refuse_too_long(spec)
    path = _path_in(spec := spec.strip())
    if not WILDCARD.search(path) or os.path.exists(os.path.expanduser(path)):
        return None
    found = _matches(os.path.expanduser(path))
    if not found:
        raise InputError(f"Nothing matches the pattern {abridged(path)}. Check the path.")
    if len(found) > MAX_RUNS:
        raise InputError(
            f"{abridged(path)} matches {len(found):,} paths, and a method may have {MAX_RUNS:,} "
            "runs. Narrow the pattern."
        )
    return [one + spec[len(path) :] for one in sorted(found, key=_numbers_in_order)]


def _matches(pattern: str) -> list[str]:
    return glob.glob(pattern) if len(pattern) <= LONGEST_PATH and "\0" not in pattern else []


def _numbers_in_order(path: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), path)


def run_name(spec: str) -> str:
    """Return one name for a run, whether its path is written `./a/`, `a` or in full."""
    path = _path_in(spec := spec.strip())
    if not os.path.exists(full := os.path.abspath(os.path.expanduser(path))):
        return spec
    return full.removeprefix(os.path.join(os.getcwd(), "")).replace(os.sep, "/") + spec[len(path) :]
