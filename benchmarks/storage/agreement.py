"""Making sure that one name never stands for two scenarios, or two agents."""

from collections.abc import Collection, Iterable, Iterator
from typing import Any

from fog_offload_agents.specs.spec import runs_users_code
from fog_offload_benchmarks.episodes.job import Job
from fog_offload_benchmarks.planning.cells import Cell, swept_keys_of
from fog_offload_benchmarks.planning.fingerprint import entrant_sources
from fog_offload_benchmarks.planning.own_metrics import BETWEEN_USERS, name_is_taken
from fog_offload_benchmarks.planning.plan import Plan
from fog_offload_benchmarks.storage.families import (
    conflicting_agents,
    conflicting_scenarios,
    how_settings_differ,
    same_setting,
)
from fog_offload_benchmarks.storage.identity import how_agents_differ, record_of
from fog_offload_benchmarks.storage.store import AgentRecord, Store
from fog_offload_benchmarks.storage.world_functions import note_homes, redraw_stored_worlds
from fog_offload_env import InputError
from fog_offload_env.generation.generator import digest_of_seed

REPLACE_CHANGED = (
    "Choose another folder, or drop those episodes with --replace-changed "
    "(replace_changed=True in Python)."
)
OTHER_WORLD = (
    "which may have been run on a different world. Release 0.1.0 generated different worlds for "
    "some seeds under NumPy 2.5 or later"
)

# For the kind and the name of a stored scenario or agent, a phrase that says how it differs.
Causes = dict[tuple[str, str], str]


def check_plan(store: Store, plan: Plan, replace_changed: bool) -> dict[str, AgentRecord]:
    """Check the plan against the store, record its scenarios, and return its agents' records.

    The caller stores the agents' records. It also compares the files that their arguments name,
    since only playing an agent shows which of those are its logs.
    """
    for entrant in plan.entrants:
        stale = entrant_sources(entrant).stale_file()
        imported_afresh = plan.options.jobs and runs_users_code(entrant.source)
        if stale and store.path and not imported_afresh:
            raise InputError(
                f"{stale} has changed since Python imported it, so the results of the old code of "
                f"{entrant.name} would be stored as those of the new code. Restart Python, or "
                "reload that module."
            )
    scenarios = {name: one.model_dump(mode="json") for name, one in plan.scenarios.items()}
    agents = {
        entrant.name: record_of(entrant, plan.agent_origins.get(entrant.name), bool(store.path))
        for entrant in plan.entrants
    }
    without_files = {name: record._replace(data=None) for name, record in agents.items()}
    cells = list(plan.cells())
    changed = {
        ("scenario", name): cause for name, cause in redraw_stored_worlds(store, plan).items()
    }
    changed |= changed_scenarios(store, cells, scenarios)
    changed |= changed_agents(store, cells, without_files)
    drop_or_refuse(store, changed, replace_changed)
    store.enter("scenario", scenarios)
    note_homes(store, plan)
    if others := list(_other_worlds(store, plan)):
        if not replace_changed:
            raise InputError(
                f"{store.path and store.path.parent} holds episodes of {others[0][0]}, seed "
                f"{others[0][1]}, {OTHER_WORLD}. {REPLACE_CHANGED}"
            )
        store.drop_worlds(others)
    return agents


def drop_or_refuse(store: Store, changed: Causes, drop: bool) -> None:
    """Drop the stored episodes of changed scenarios and agents, or raise unless `drop` is true."""
    for (kind, name), cause in changed.items():
        if not drop and (count := store.finished(kind, name)):
            raise InputError(
                f"{store.path and store.path.parent} holds {count:,} episodes of the {kind} "
                f"{name}, {cause}. {REPLACE_CHANGED}"
            )
    for kind, name in changed:
        store.drop(kind, [name])


def _other_worlds(store: Store, plan: Plan) -> Iterator[tuple[str, int]]:
    """Yield each scenario and seed that the plan adds to, if its world is not the stored one."""
    for (scenario, seed), digest in store.world_digests().items():
        settings = plan.scenarios.get(scenario)
        # A function's worlds have all been drawn again already.
        if digest and settings and not settings.world_function and seed in plan.seeds:
            jobs = (Job(scenario, settings, e, seed) for e in plan.entrants if e.fits(settings))
            whole = all(store.has(job, plan.options.tasks) for job in jobs)
            if not whole and digest_of_seed(settings, seed) != digest:
                yield scenario, seed


def refuse_clashes(store: Store, metrics: Collection[str], plan: Plan | None = None) -> None:
    """Refuse the user's metrics if one has the name of another column of the store or the plan."""
    if not metrics:
        return
    cells, stored = store.cells(), store.scenarios()
    users = [stored[cell.stored_scenario]["num_users"] for cell in cells]
    if plan:
        cells += plan.cells()
        users += [settings.num_users for settings in plan.scenarios.values()]
    taken = {*swept_keys_of(cells), *(BETWEEN_USERS if max(users, default=1) > 1 else ())}
    if name := min(taken.intersection(metrics), default=None):
        if not plan or name not in [metric.name for metric in plan.metrics]:
            raise InputError(
                f"One set of results has a metric of your own called {name}, and the other uses "
                "that name for something else. Keep them in separate folders."
            )
        raise name_is_taken(name)


def keep_only(store: Store, plan: Plan) -> None:
    store.drop("scenario", set(store.scenarios()) - set(plan.scenarios))
    store.drop("agent", set(store.agents()) - {entrant.name for entrant in plan.entrants})
    store.keep_seeds(plan.seeds)
    store.keep_cells(list(plan.cells()))


def relabelled(store: Store, cells: Iterable[Cell]) -> Causes:
    """Find stored agents whose label would name both a single agent and a set of training runs."""
    has_runs = {cell.agent: cell.run is not None for cell in cells}
    return {
        ("agent", cell.stored_agent): (
            f"and the label {cell.agent} cannot stand both for one agent and for training runs. "
            "A label stands for runs only if it is given a pattern or several agents, so name a "
            "new run together with an earlier one"
        )
        for cell in store.cells()
        if has_runs.get(cell.agent) == (cell.run is None)
    }


def changed_agents(
    store: Store, cells: list[Cell], agents: dict[str, AgentRecord], verb: str = "has changed"
) -> Causes:
    """Say how each stored agent differs from the given one of its name, or of its curve."""
    given = (cell for cell in cells if cell.stored_agent in agents)
    causes = dict(conflicting_agents(store, given, agents, verb))
    for name, record in store.agents().items():
        if name in agents and (cause := how_agents_differ(record, agents[name], name, verb)):
            causes[name] = cause
    return {("agent", name): cause for name, cause in causes.items()} | relabelled(store, cells)


def changed_scenarios(store: Store, cells: list[Cell], scenarios: dict[str, Any]) -> Causes:
    """Say how each stored scenario differs from the given one of its name, or of its curve."""
    given = (cell for cell in cells if cell.stored_scenario in scenarios)
    causes = dict(conflicting_scenarios(store, given, scenarios))
    for name, stored in store.scenarios().items():
        for key, value in scenarios.get(name, {}).items():
            if not same_setting(stored[key], value):
                causes[name] = how_settings_differ(key, stored[key], value)
                break
    return {("scenario", name): cause for name, cause in causes.items()}
