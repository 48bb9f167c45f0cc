"""Noticing that a world function now makes other worlds than those of a folder's episodes."""

import copy
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from fog_offload_benchmarks.episodes.pinned import PinnedFunction
from fog_offload_benchmarks.planning.plan import Plan
from fog_offload_benchmarks.planning.value_labels import DIGEST_MARK
from fog_offload_benchmarks.storage.store import Store
from fog_offload_env.errors import WorldError
from fog_offload_env.generation.generator import world_of_seed
from fog_offload_env.settings import Settings
from fog_offload_env.user_code.values import read_arguments


def edited_scenarios(store: Store, plan: Plan) -> Iterator[tuple[str, str]]:
    """Yield each stored scenario whose function the plan has in another form, with the cause.

    The stored worlds are drawn again, since a version does not show the files that a function
    opens by itself. If an edit has changed none of them, the store takes the new version.
    """
    planned = (settings.world_function for settings in plan.scenarios.values())
    functions = {one.title: one for one in planned if isinstance(one, PinnedFunction)}
    digests = store.world_digests() if functions else {}
    for name, stored in store.scenarios().items():
        old = stored["world_function"]
        if not old or old["function"] not in functions:
            continue
        settings: Settings | None = plan.scenarios.get(name)
        if settings:
            new = settings.model_dump(mode="json", include={"world_function"})["world_function"]
        elif DIGEST_MARK in name:  # which tells it from any other function of the same name
            continue
        else:
            settings = _rebuilt(stored, functions[old["function"]])
            new = old | {"version": functions[old["function"]].version}
        worlds = {seed: digest for (own, seed), digest in digests.items() if own == name}
        seeds = list(worlds)[: 1 if new == old else None]
        if not (_gives(settings, seeds, worlds) if settings else new == old):
            yield name, f"whose worlds {old['function']} now makes differently"
        elif new != old:
            store.enter("scenario", {name: stored | {"world_function": new}})


def _gives(settings: Settings, seeds: list[int], digests: dict[int, str | None]) -> bool:
    with suppress(WorldError):  # it may no longer take the stored arguments
        return all(world_of_seed(settings, seed).digest() == digests[seed] for seed in seeds)
    return False


def _rebuilt(stored: dict[str, Any], planned: PinnedFunction) -> Settings | None:
    """Return a stored scenario under today's function, unless it has parts that were not stored."""
    arguments, function = stored["world_function"]["arguments"], copy.copy(planned)
    if any(text.startswith(DIGEST_MARK) for _, text, _ in arguments):
        return None
    call = ", ".join(f"{key}={text}" if key else text for key, text, _ in arguments)
    function.args, function.kwargs = read_arguments(call)
    with suppress(ValueError):  # of traces, only a digest is stored
        return Settings(**stored | {"world_function": function.with_keywords()})
    return None
