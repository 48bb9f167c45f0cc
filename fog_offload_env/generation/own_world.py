"""Letting the user's `world_function` replace parts of a drawn world."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fog_offload_env.errors import InputError, abridged
from fog_offload_env.explicit import ROWS, with_parts
from fog_offload_env.feedback import Problem
from fog_offload_env.settings import Settings
from fog_offload_env.world import World


class _Parts(dict[str, Any]):
    """An exported world or device. A part that an export leaves out can be read all the same."""

    def __init__(self, exported: dict[str, Any], settings: Settings) -> None:
        super().__init__(exported)
        self._settings = settings

    def __missing__(self, name: str) -> Any:
        if name == "breakpoints":  # not stored, or an outdated count would come back with the world
            return self._settings.problem.breakpoints
        count = len(self["sizes"])
        if name == "births":
            self[name] = list(range(count))
        elif name in ("deadlines", "classes"):
            self[name] = [self._settings.max_latency if name == "deadlines" else 0] * count
        elif name == "cores":
            self[name] = self._settings.node_cores.tolist()
        elif name in (*ROWS, "other_users"):
            self[name] = []
        else:
            raise KeyError(name)
        return self[name]


def changed_world(
    settings: Settings, drawn: World, rng: np.random.Generator
) -> tuple[World, Problem]:
    """Return the world that the function makes and its problem, or raise a `ValueError`."""
    assert settings.world_function
    breakpoints = settings.problem.breakpoints
    given = _Parts(drawn.export(), settings)
    if drawn.other_users:
        given["other_users"] = [_Parts(one, settings) for one in given["other_users"]]
    parts = settings.world_function(given, rng)
    if not isinstance(parts, Mapping):
        raise InputError(
            f"It returned {abridged(repr(parts))}. Return a dict of the parts to replace, such as "
            '{"cpu": speeds}.'
        )
    world = with_parts(drawn, parts)
    for name, part, count in (
        ("num_tasks", "sizes", len(world.sizes)),
        ("num_nodes", "cpu", len(world.cpu)),
        ("num_users", "other_users", 1 + len(world.other_users)),
    ):
        if count != getattr(settings, name):
            raise InputError(
                f"The {part} that it returned mean {name}={count}, but that setting is "
                f"{getattr(settings, name)}. Keep the length of {part}, or change the setting."
            )
    if parts.get("breakpoints") is not None:
        breakpoints = int(float(parts["breakpoints"]))
    elif world.changes.tobytes() != drawn.changes.tobytes():
        breakpoints = world.count_breakpoints()
    return world, settings.problem_in(world, breakpoints)
