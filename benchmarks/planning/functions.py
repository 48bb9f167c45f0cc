"""Noting which version of a user's function a run uses, and trying a world function out."""

import secrets

from fog_offload_agents.specs.named_data import named_data
from fog_offload_agents.specs.sources import Sources, code_of
from fog_offload_benchmarks.episodes.pinned import PinnedFunction
from fog_offload_benchmarks.planning.digests import object_sources, value_digest
from fog_offload_benchmarks.planning.value_labels import labelled
from fog_offload_env import InputError
from fog_offload_env.generation.generator import digest_of_seed
from fog_offload_env.settings import Settings
from fog_offload_env.user_code.functions import UserFunction
from fog_offload_env.user_code.values import is_switch

# By id, since a callable object need not be hashable. The value keeps it alive.
_first_digests: dict[int, tuple[str | None, object]] = {}


def pinned(given: object) -> PinnedFunction:
    """Import a function, and take its version.

    That covers what the function refers to and the files that its own file imports, but not the
    rest of its own file, which often holds an agent that is still being written.
    """
    function = PinnedFunction(UserFunction.of(given), "", Sources(), [])
    found = function.load()
    sources = code_of(function.source, {}) if function.source else object_sources(found)
    if stale := sources.stale_file():
        raise InputError(
            f"{stale} has changed since Python imported it, so {function.title} would still run "
            "the old code. Restart Python, or reload that module."
        )
    others = [digest for path, digest in sources.files if str(path) != _own_file(found)]
    code = _digest_as_imported(found) if function.is_in_a_file else value_digest(found)
    version = str(value_digest([code or secrets.token_hex(), others]))
    sources = sources._replace(data=named_data([function.args, function.kwargs]))
    return PinnedFunction(function, version, sources, _arguments(function, sources))


def _own_file(found: object) -> str:
    return str(getattr(getattr(found, "__code__", None), "co_filename", ""))


def home_of(function: UserFunction) -> str | None:
    """Return where a function is defined, or None if other functions may come from there too."""
    if function.source:
        return f"{function.source}:{function.name}"
    name = getattr(found := function.load(), "__qualname__", "<an object>")
    return None if "<" in name else f"{_own_file(found)}:{name}"  # as for a lambda or a closure


def _digest_as_imported(found: object) -> str | None:
    """Calls may fill a cache among its globals, which is no change of the function."""
    if id(found) not in _first_digests:
        _first_digests[id(found)] = value_digest(found), found
    return _first_digests[id(found)][0]


def _arguments(function: UserFunction, sources: Sources) -> list[list[str]]:
    described = []
    for key, value in [*(("", one) for one in function.args), *sorted(function.kwargs.items())]:
        named = {one.text for one in named_data([value])}
        digests = (str(one.digest) for one in sources.data if one.text in named)
        text = value if is_switch(value) else labelled([value], repr)[0].identity
        described.append([key, str(text), " ".join(digests)])
    return described


def with_tried_functions(scenarios: dict[str, Settings], seed: int) -> dict[str, Settings]:
    """Pin each world function, and draw this seed's world so that a fault shows at once."""
    # All are pinned before any is called, since a call may change a function's globals.
    functions = {name: pinned(f) for name, one in scenarios.items() if (f := one.world_function)}
    tried = dict(scenarios)
    for name, function in functions.items():
        settings = scenarios[name].model_copy(update={"world_function": function})
        if digest_of_seed(settings, seed) != digest_of_seed(settings, seed):
            raise InputError(
                f"The world function {function.title} made two different worlds for seed {seed}, "
                "so agents could not be compared on the same worlds. Draw every random number "
                "from the rng that it is given, and keep nothing from one call to the next."
            )
        inputs = tuple(one for one in function.sources.data if not one.has_changed())  # not logs
        sources = function.sources._replace(data=inputs)
        arguments = _arguments(function, sources)
        function = PinnedFunction(
            function, function.version, sources, arguments, is_repeatable=True
        )
        tried[name] = settings.model_copy(update={"world_function": function})
    return tried
