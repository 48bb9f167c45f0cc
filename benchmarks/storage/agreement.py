"""Making sure that one name never stands for two scenarios, or two agents."""

import json
import math
import reprlib
from collections.abc import Container
from typing import Any

from fog_offload_agents.spec import NAMES, SPEC
from fog_offload_benchmarks.fingerprint import entrant_sources, fingerprint
from fog_offload_benchmarks.plan import Plan
from fog_offload_benchmarks.storage.store import OVERWRITING, TABLES_OF, AgentRecord, Store
from fog_offload_env import InputError


def enter_plan(store: Store, plan: Plan, replace_changed: bool = False) -> None:
    """Record the plan's scenarios and agents, unless episodes of other ones have their names."""
    for entrant in plan.entrants:
        stale = entrant_sources(entrant).stale_file()
        imported_afresh = plan.workers and isinstance(entrant.source, str) and not entrant.built_in
        if stale and store.path and not imported_afresh:
            raise InputError(
                f"{stale} has changed since Python imported it, so the old {entrant.name} would "
                "be stored as the new one. Restart Python, or reload that module."
            )
    scenarios = {name: one.model_dump(mode="json") for name, one in plan.scenarios.items()}
    agents = {
        entrant.name: AgentRecord(
            entrant.privileged,
            fingerprint(entrant) if store.path else None,
            entrant.code_version if entrant.batched and isinstance(entrant.source, str) else None,
        )
        for entrant in plan.entrants
    }
    changed = _differences(store, scenarios, agents)
    for (kind, name), cause in changed.items():
        if not replace_changed and (count := store.finished(kind, name)):
            raise InputError(
                f"{store.path and store.path.parent} holds {count:,} episodes of the {kind} "
                f"{name}, {cause}. Choose another folder, or drop those episodes with "
                "--replace-changed (replace_changed=True in Python)."
            )
    for kind, name in changed:
        store.drop(kind, [name])
    store.enter("scenario", scenarios)
    store.enter("agent", agents)


def keep_only(store: Store, plan: Plan) -> None:
    store.drop("scenario", set(store.scenarios()) - set(plan.scenarios))
    store.drop("agent", set(store.agents()) - {entrant.name for entrant in plan.entrants})
    store.keep_seeds(plan.seeds)


def merge(store: Store, other: Store, label: object) -> None:
    """Copy another store's episodes in. One that both hold must agree, and counts once."""

    def worth_taking(kind: str, listed: dict[str, Any], own: Container[str]) -> dict[str, Any]:
        return {n: one for n, one in listed.items() if n not in own or other.finished(kind, n)}

    scenarios = worth_taking("scenario", other.scenarios(), store.scenarios())
    agents = worth_taking("agent", other.agents(), store.agents())
    for (kind, name), cause in _differences(store, scenarios, agents).items():
        if store.finished(kind, name):
            raise InputError(
                f"Cannot merge {label}: an earlier folder has the {kind} {name} too, {cause}. "
                "Report on them separately."
            )
        store.drop(kind, [name])
    store.enter("scenario", scenarios)
    # Rows of format 1 have no fingerprint, and take that of the rows that they join.
    store.enter("agent", {n: r for n, r in agents.items() if r.version or n not in store.agents()})
    store.note(**other.facts() | store.facts())
    store.forget(OVERWRITING)
    store.note_versions(other.facts().get("versions", {}))
    with store.writing() as db:
        for row in other.select("SELECT * FROM episodes"):
            query = "SELECT metrics, curves FROM episodes WHERE (scenario, agent, seed) = (?, ?, ?)"
            metrics, curves = db.execute(query, row[:3]).fetchone() or (None, None)
            if metrics and row[3]:
                _refuse_disagreement(label, row[:3], json.loads(metrics), json.loads(row[3]))
            if not metrics or (row[3] and not curves):
                db.execute("REPLACE INTO episodes VALUES (?, ?, ?, ?, ?, ?, ?)", row)
        for key in other.select("SELECT scenario, agent, seed FROM logs WHERE first_row = 0"):
            db.execute("DELETE FROM logs WHERE (scenario, agent, seed) = (?, ?, ?)", key)
        for table in TABLES_OF["scenario"][1:]:
            db.executemany(
                f"REPLACE INTO {table} VALUES (?, ?, ?, ?, ?)",
                other.select(f"SELECT * FROM {table}"),
            )


def _differences(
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
                else "and format 1 did not record what its file held"
            )
    return causes


def _plain(value: Any) -> Any:
    """Leave out a world's empty parts, which an earlier release did not have."""
    return {key: part for key, part in value.items() if part} if isinstance(value, dict) else value


def _same_agent(name: str, one: AgentRecord, other: AgentRecord) -> bool:
    if one.version and other.version:
        return one.version == other.version
    if one.model_digest or other.model_digest:
        return one.model_digest == other.model_digest
    match = SPEC.fullmatch(name)
    return bool(match and not match["source"] and match["name"] in NAMES)


def _refuse_disagreement(
    label: object, key: tuple[Any, ...], one: dict[str, float], other: dict[str, float]
) -> None:
    rewards = one["mean_reward"], other["mean_reward"]
    if not math.isclose(*rewards, rel_tol=1e-9, abs_tol=1e-9):
        raise InputError(
            f"Cannot merge {label}: {json.loads(key[1])} has a mean reward of {rewards[1]:.6g} on "
            f"{json.loads(key[0])}, seed {key[2]}, and of {rewards[0]:.6g} in an earlier folder. "
            "Report on them separately, or give them different seeds."
        )
