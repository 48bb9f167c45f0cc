"""Keeping an agent from drawing the world that it is being scored on.

The harness gives each agent its episode's seed. An agent that passes that seed to an env of its own
would see the future by accident. The forbidden worlds are listed in a file that an environment
variable names, so that the agent's own threads and processes find the list too.
"""

import os
import secrets
import tempfile
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import cache
from itertools import takewhile
from pathlib import Path

from fog_offload_env.errors import InputError

VARIABLE = "FOG_OFFLOAD_SCORED_WORLDS"
DRAWN = "drawn:"  # marks each world that the agent has drawn, in case it catches the error
SAW_ITS_WORLD = (
    "The agent generated the very world that it is being scored on, which shows it the future. "
    "To get a different world, it can call reset(seed=seed + 1_000_000) on an env that has no "
    "explicit world. If it is meant to see the future, set privileged = True and add a method "
    "attach(env)."
)

_exempt: list[object] = []


@cache
def _list_path(process_id: int) -> Path:
    return Path(tempfile.gettempdir(), f"fog-offload-worlds-{secrets.token_hex(8)}")


@contextmanager
def forbidden(names: Collection[str], harness_settings: object = None) -> Iterator[set[str]]:
    """Refuse these worlds to every env but the one that has the object `harness_settings`.

    Yields a set, which in the end holds the names of all the worlds that were drawn.
    """
    drawn: set[str] = set()
    if _exempt:  # the agent is running a benchmark of its own
        yield drawn
        return
    path = _list_path(os.getpid())
    # The variable stays set, since a pool of processes may serve several episodes.
    os.environ[VARIABLE] = str(path)
    try:
        _exempt.append(harness_settings)
        path.write_text("".join(f"{name}\n" for name in names))
        yield drawn
        lines = path.read_text().split()
        drawn.update(line.removeprefix(DRAWN) for line in lines if line.startswith(DRAWN))
        if not drawn.isdisjoint(names):
            raise InputError(SAW_ITS_WORLD)
    finally:
        _exempt.clear()
        path.unlink(missing_ok=True)


def refuse_if_scored(settings: object, name_of_world: Callable[[], str]) -> None:
    if VARIABLE not in os.environ or any(settings is own for own in _exempt):
        return
    try:
        descriptor = os.open(os.environ[VARIABLE], os.O_RDWR | os.O_APPEND)
    except OSError:  # no episode is being scored
        return
    with open(descriptor, "r+") as file:
        name = name_of_world()
        scored = f"{name}\n" in takewhile(lambda line: not line.startswith(DRAWN), file)
        os.write(descriptor, f"{DRAWN}{name}\n".encode())
    if scored:
        raise InputError(SAW_ITS_WORLD)
