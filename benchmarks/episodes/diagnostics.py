"""Recording what an agent's `diagnostics()` returns after each call of `act`."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from fog_offload_agents import Agent
from fog_offload_env.errors import InputError, abridged
from fog_offload_env.simulator.state import LABELS, LOG_COLUMNS
from fog_offload_env.world import Floats, Records

PREFIX = "diagnostic_"  # of their fields in a stored log
MAX_NAMES, LONGEST_NAME = 1000, 100


class Diagnosed:
    """Wraps an agent. `columns` has each diagnostic's value for each task, or NaN if none."""

    def __init__(self, agent: Any, num_tasks: int) -> None:
        self._agent, self._num_tasks, self._task = agent, num_tasks, 0
        self.columns: dict[str, Floats] = {}

    def act(self, observation: Any, info: dict[str, Any]) -> Any:
        node = self._agent.act(observation, info)
        values = self._agent.diagnostics()
        if not isinstance(values, Mapping | None):
            raise InputError(
                f"diagnostics() returned {abridged(repr(values))}. Return a dict of numbers."
            )
        for name, value in (values or {}).items():
            column = self.columns[name] if name in self.columns else self._new_column(name)
            column[self._task] = _number(name, value)
        self._task += 1
        return node

    def _new_column(self, name: object) -> Floats:
        if not (isinstance(name, str) and name.isprintable() and 0 < len(name) <= LONGEST_NAME):
            raise InputError(
                f"diagnostics() has the key {abridged(repr(name))}. Use text of 1 to "
                f"{LONGEST_NAME} printable characters."
            )
        if len(self.columns) == MAX_NAMES:
            raise InputError(
                f"diagnostics() has returned over {MAX_NAMES:,} names. Use the same "
                "names in every call."
            )
        return self.columns.setdefault(name, np.full(self._num_tasks, np.nan))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._agent, name)


def _number(name: str, value: Any) -> float:
    try:
        if isinstance(value, str) or len(getattr(value, "shape", ())):
            raise TypeError
        return np.nan if value is None else float(value)
    except (TypeError, ValueError):
        raise InputError(
            f"diagnostics() gave {name}={abridged(repr(value))}, which is not a single number. "
            "Return one number for each name. To log an array, give each element its own name."
        ) from None


def diagnosed(agent: Agent, num_tasks: int) -> Any:
    return Diagnosed(agent, num_tasks) if callable(getattr(agent, "diagnostics", None)) else agent


def with_diagnostics(log: Records, agents: Sequence[object]) -> Records:
    """Return the users' log with a field for each name that one of their agents gave."""
    given = [agent.columns if isinstance(agent, Diagnosed) else {} for agent in agents]
    names = {name: 0 for columns in given for name in columns}
    if not names:
        return log
    wider = np.empty(len(log), log.dtype.descr + [(PREFIX + name, "f8") for name in names])
    for field in log.dtype.names or ():
        wider[field] = log[field]
    for name in names:
        blank = np.full(len(log) // len(agents), np.nan)
        wider[PREFIX + name] = np.concatenate([columns.get(name, blank) for columns in given])
    return wider


def column_names(fields: Collection[str], others: Collection[str] = ()) -> dict[str, str]:
    """Name a log's fields. A diagnostic drops its prefix, unless the shorter name is taken."""
    taken = {*fields, *others, *LOG_COLUMNS, "user"}
    names = {one: one if (short := one.removeprefix(PREFIX)) in taken else short for one in fields}
    # An agent's swept argument may be named like a task's deadline or class, and keeps its name.
    clashes = (one for one in LABELS.names or () if one in fields and one in others)
    return names | {one: f"{one}_of_task" for one in clashes}
