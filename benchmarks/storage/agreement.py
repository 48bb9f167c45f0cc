"""Making sure that one name never stands for two scenarios, or two agents."""

import reprlib
from collections.abc import Iterable, Iterator
from typing import Any

from fog_offload_agents.specs.spec import OUR_NAMES, runs_users_code
from fog_offload_agents.specs.syntax import SPEC
from fog_offload_benchmarks.episodes.cells import Cell
from fog_offload_benchmarks.episodes.entrant import Entrant
from fog_offload_benchmarks.episodes.fingerprint import entrant_sources, fingerprints
from fog_offload_benchmarks.episodes.plan import Job, Plan
from fog_offload_benchmarks.storage.families import family_of, strangers
from fog_offload_benchmarks.storage.store import AgentRecord, Store
from fog_offload_env import InputError
from fog_offload_env.generation.generator import world_of_seed
from fog_offload_env.support.forwarding import forward

forward(__name__)

REPLACE_CHANGED = (
    "Choose another folder, or drop those episodes with --replace-changed "
    "(replace_changed=True in Python)."
)
OTHER_WORLD = (
    "which may have been run on a different world. Release 0.1.0 generated different worlds for "
    "some seeds under NumPy 2.5 or later"
)


def enter_plan(store: Store, plan: Plan, replace_changed: bool = False) -> None:
    """Record the plan's scenarios and agents, after checking them against the stored ones."""
    store.enter("agent", check_plan(store, plan, replace_changed))


def check_plan(store: Store, plan: Plan, replace_changed: bool) -> dict[str, AgentRecord]:
    """Check the plan against the store, record its scenarios, and return its agents' records.

    The caller stores the agents' records.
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
    agents = {entrant.name: _record(entrant, bool(store.path)) for entrant in plan.entrants}
    for entrant in plan.entrants if store.path else ():
        family = family_of(entrant, plan.agent_origins.get(entrant.name))
        agents[entrant.name] = agents[entrant.name]._replace(family=family)
    changed = strangers(store, plan.cells(), scenarios, agents)
    changed |= differences(store, scenarios, agents) | relabelled(store, plan.cells())
    drop_or_refuse(store, changed, replace_changed)
    store.enter("scenario", scenarios)
    if others := list(_other_worlds(store, plan)):
        if not replace_changed:
            raise InputError(
                f"{store.path and store.path.parent} holds episodes of {others[0][0]}, seed "
                f"{others[0][1]}, {OTHER_WORLD}. {REPLACE_CHANGED}"
            )
        store.drop_worlds(others)
    return agents


def drop_or_refuse(store: Store, changed: dict[tuple[str, str], str], drop: bool) -> None:
    """Drop the stored episodes of changed scenarios and agents, or raise unless `drop` is true.

    `changed` maps each kind and name to a phrase that says how it differs from the stored one.
    """
    for (kind, name), cause in changed.items():
        if not drop and (count := store.finished(kind, name)):
            raise InputError(
                f"{store.path and store.path.parent} holds {count:,} episodes of the {kind} "
                f"{name}, {cause}. {REPLACE_CHANGED}"
            )
    for kind, name in changed:
        store.drop(kind, [name])


def _record(entrant: Entrant, with_fingerprints: bool) -> AgentRecord:
    versions = fingerprints(entrant) if with_fingerprints else ()
    return AgentRecord(
        entrant.privileged,
        versions[0] if versions else None,
        entrant.code_version if entrant.is_a_stored_model else None,
        {one.text: one.digest for one in entrant.sources.data},
        versions[1:],
        entrant.cautions,
    )


def _other_worlds(store: Store, plan: Plan) -> Iterator[tuple[str, int]]:
    """Yield each scenario and seed that the plan adds to, if its world is not the stored one."""
    for (scenario, seed), digest in store.world_digests().items():
        if digest and scenario in plan.scenarios and seed in plan.seeds:
            settings = plan.scenarios[scenario]
            jobs = (Job(scenario, settings, entrant, seed) for entrant in plan.entrants)
            whole = all(store.has(job, plan.options.tasks) for job in jobs)
            if not whole and world_of_seed(settings, seed).digest() != digest:
                yield scenario, seed


def keep_only(store: Store, plan: Plan) -> None:
    store.drop("scenario", set(store.scenarios()) - set(plan.scenarios))
    store.drop("agent", set(store.agents()) - {entrant.name for entrant in plan.entrants})
    store.keep_seeds(plan.seeds)
    store.keep_cells(list(plan.cells()))


def relabelled(store: Store, cells: Iterable[Cell]) -> dict[tuple[str, str], str]:
    """Find stored agents whose label would name both a single agent and a set of training runs."""
    has_runs = {cell.agent: cell.run is not None for cell in cells}
    return {
        ("agent", cell.stored_agent): (
            f"and the label {cell.agent} cannot stand both for one agent and for training runs"
        )
        for cell in store.cells()
        if has_runs.get(cell.agent) == (cell.run is None)
    }


def differences(
    store: Store, scenarios: dict[str, Any], agents: dict[str, AgentRecord]
) -> dict[tuple[str, str], str]:
    """Say how each stored scenario or agent differs from the given one of its name."""
    causes = {}
    for name, stored in store.scenarios().items():
        for key, value in scenarios.get(name, {}).items():
            if _plain(stored[key]) != _plain(value):
                causes["scenario", name] = (
                    f"with other {key}"
                    if key in ("traces", "world")
                    else f"with {key}={reprlib.repr(stored[key])}, not {reprlib.repr(value)}"
                )
                break
    for name, record in store.agents().items():
        if name in agents and not _same_agent(name, record, agents[name]):
            known = record.version and agents[name].version
            causes["agent", name] = (
                "with other code, arguments or weights"
                if known
                else "and format 1 did not record the contents of the agent's file, so it may "
                "have changed"
            )
    return causes


def _plain(value: Any) -> Any:
    """Leave out a world's empty parts, which an earlier release did not have."""
    if not isinstance(value, dict):
        return value
    devices = {"other_users": [_plain(device) for device in value.get("other_users", ())]}
    return {key: part for key, part in (value | devices).items() if part}


def _same_agent(name: str, one: AgentRecord, other: AgentRecord) -> bool:
    if one.version and other.version:
        return one.version in (other.version, *other.earlier_versions) or (
            other.version in one.earlier_versions
        )
    if one.model_digest or other.model_digest:
        return one.model_digest == other.model_digest
    match = SPEC.fullmatch(name)
    return bool(match and not match["source"] and match["name"] in OUR_NAMES)
