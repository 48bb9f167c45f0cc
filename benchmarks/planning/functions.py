"""Noting which version of a user's function a run uses, and trying a world function out."""

import secrets
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from fog_offload_agents.specs.named_data import named_data
from fog_offload_agents.specs.sources import code_of
from fog_offload_benchmarks.episodes.pinned import PinnedFunction
from fog_offload_benchmarks.planning.digests import object_sources, value_digest
from fog_offload_benchmarks.planning.value_labels import labelled
from fog_offload_env import InputError
from fog_offload_env.generation.generator import world_of_seed
from fog_offload_env.settings import Settings
from fog_offload_env.user_code.functions import UserFunction
from fog_offload_env.user_code.values import is_switch


def pinned(given: object) -> PinnedFunction:
    """Import a function, and take its version.

    That covers what the function refers to and the files that its own file imports, but not the
    rest of its own file, which often holds an agent that is still being written.
    """
    function = object.__new__(PinnedFunction)
    vars(function).update(vars(UserFunction.of(given)), _ready={})
    found = function.load()
    sources = code_of(function.source, {}) if function.source else object_sources(found)
    if stale := sources.stale_file():
        raise InputError(
            f"{stale} has changed since Python imported it, so {function.title} would still run "
            "the old code. Restart Python, or reload that module."
        )
    own_file = getattr(getattr(found, "__code__", None), "co_filename", "")
    others = [digest for path, digest in sources.files if path != Path(own_file)]
    code = _digest_as_imported(found) if function.is_in_a_file else value_digest(found)
    function.version = str(value_digest([code or secrets.token_hex(), others]))
    function.sources = sources._replace(data=named_data([function.args, function.kwargs]))
    _describe_arguments(function)
    return function


@cache
def _digest_as_imported(found: Callable[..., Any]) -> str | None:
    """Calls may fill a cache among its globals, which is no change of the function."""
    return value_digest(found)


def _describe_arguments(function: PinnedFunction) -> None:
    function.arguments = []
    for key, value in [*(("", one) for one in function.args), *sorted(function.kwargs.items())]:
        named = {one.text for one in named_data([value])}
        digests = (str(one.digest) for one in function.sources.data if one.text in named)
        text = value if is_switch(value) else labelled([value], repr)[0].identity
        function.arguments.append([key, str(text), " ".join(digests)])


def with_tried_functions(scenarios: dict[str, Settings], seed: int) -> dict[str, Settings]:
    """Pin each world function, and draw this seed's world so that a fault shows at once."""
    # All are pinned before any is called, since a call may change a function's globals.
    functions = {name: pinned(f) for name, one in scenarios.items() if (f := one.world_function)}
    tried = dict(scenarios)
    for name, function in functions.items():
        tried[name] = settings = scenarios[name].model_copy(update={"world_function": function})
        if world_of_seed(settings, seed).digest() != world_of_seed(settings, seed).digest():
            raise InputError(
                f"The world function {function.title} made two different worlds for seed {seed}, "
                "so agents could not be compared on the same worlds. Draw every random number "
                "from the rng that it is given, and keep nothing from one call to the next."
            )
        inputs = tuple(one for one in function.sources.data if not one.has_changed())  # not logs
        function.sources, function.is_repeatable = function.sources._replace(data=inputs), True
        _describe_arguments(function)
    return tried
