"""Noticing that a world function now makes other worlds than those of a folder's episodes."""

from collections import defaultdict
from contextlib import suppress
from typing import Any

from fog_offload_benchmarks.display.terminal import say
from fog_offload_benchmarks.episodes.pinned import PinnedFunction, world_functions
from fog_offload_benchmarks.planning.cells import Cell
from fog_offload_benchmarks.planning.functions import home_of
from fog_offload_benchmarks.planning.plan import Plan
from fog_offload_benchmarks.planning.value_labels import DIGEST_MARK
from fog_offload_benchmarks.storage.store import Store
from fog_offload_env.errors import InputError, WorldError
from fog_offload_env.generation.generator import digest_of_seed
from fog_offload_env.settings import Settings
from fog_offload_env.user_code.values import read_arguments

# With a stored scenario's name, the fact that says where its function was defined.
HOME = "world function of "
MANY_WORLDS = 200
NOT_IN_THE_RUN = "If the edit changes no world, add that scenario to this run to have it checked"


def note_homes(store: Store, plan: Plan) -> None:
    if functions := world_functions(plan.scenarios):
        store.note(**{HOME + name: home_of(function) for name, function in functions.items()})


def redraw_stored_worlds(store: Store, plan: Plan) -> dict[str, str]:
    """Return each stored scenario whose worlds the plan's functions no longer make, with the cause.

    Only drawing tells, since a version does not show the files that a function opens by itself. If
    an edit has changed none of a scenario's worlds, the store takes the new version.
    """
    stored, causes = store.scenarios(), dict[str, str]()
    if not (functions := _todays_functions(store, plan)):
        return causes
    worlds = defaultdict[str, dict[int, str | None]](dict)
    for (name, seed), digest in store.world_digests().items():
        worlds[name][seed] = digest
    if (
        plan.options.progress
        and (count := sum(len(worlds[one]) for one in functions)) > MANY_WORLDS
    ):
        say(f"Drawing the folder's {count:,} worlds again, to check that they have not changed.")
    for name, function in functions.items():
        old = stored[name]["world_function"]
        settings = plan.scenarios.get(name) or _rebuilt(stored[name], function)
        new = old | {"version": function.version}
        if name in plan.scenarios:
            new = function.description()
        if settings is None:
            if new != old:
                causes[name] = f"which another version of {function.title} made. {NOT_IN_THE_RUN}"
        elif not _gives(settings, worlds[name]):
            causes[name] = f"whose worlds {function.title} now makes differently"
        elif new != old:
            store.enter("scenario", {name: stored[name] | {"world_function": new}})
    return causes


def _todays_functions(store: Store, plan: Plan) -> dict[str, PinnedFunction]:
    """Return the plan's function for each stored scenario that had the same one."""
    if not (planned := world_functions(plan.scenarios)):
        return {}
    by_home = {home: one for one in planned.values() if (home := home_of(one))}
    by_curve = {
        _curve(cell, function.title): function
        for cell in plan.cells()
        if (function := planned.get(cell.stored_scenario))
    }
    found, stored, facts = {}, store.scenarios(), store.facts()
    for cell in store.cells():
        name = cell.stored_scenario
        if not (old := stored[name]["world_function"]):
            continue
        function = planned.get(name)
        if name not in plan.scenarios:
            home, curve = facts.get(HOME + name, ""), _curve(cell, old["function"])
            function = by_home.get(home) or by_curve.get(curve)
        if function:
            found[name] = function
    return found


def _curve(cell: Cell, title: str) -> tuple[Any, ...]:
    return cell.scenario, cell.point.get("world_function"), title


def refuse_if_worlds_changed(store: Store, plan: Plan) -> None:
    """At the end of a run, draw its first worlds again, in case a file has been replaced."""
    names = world_functions(plan.scenarios)
    digests, seed = store.world_digests() if names else {}, plan.seeds[0]
    for name in names:
        stored = digests.get((name, seed))
        if stored and not _gives(plan.scenarios[name], {seed: stored}):
            raise InputError(
                f"The world function of {name} changed during the run, perhaps because a file that "
                "it reads did, so the results mix two versions. Run again with --replace-changed."
            )


def _gives(settings: Settings, digests: dict[int, str | None]) -> bool:
    with suppress(WorldError):  # it may no longer take the stored arguments
        return all(digest_of_seed(settings, seed) == digest for seed, digest in digests.items())
    return False


def _rebuilt(stored: dict[str, Any], planned: PinnedFunction) -> Settings | None:
    """Return a stored scenario under today's function, unless it has parts that were not stored."""
    arguments, function = stored["world_function"]["arguments"], planned.with_keywords()
    if any(text.startswith(DIGEST_MARK) for _, text, _ in arguments):
        return None
    call = ", ".join(f"{key}={text}" if key else text for key, text, _ in arguments)
    function.args, function.kwargs = read_arguments(call)
    with suppress(ValueError):  # of traces, only a digest is stored
        return Settings(**stored | {"world_function": function})
    return None
