"""Copying one store's episodes into another."""

import json
from collections.abc import Container
from typing import Any

from fog_offload_benchmarks.measuring.metrics import agree
from fog_offload_benchmarks.storage.agreement import (
    OTHER_WORLD,
    changed_agents,
    changed_scenarios,
    refuse_clashes,
)
from fog_offload_benchmarks.storage.own_metrics import FACT
from fog_offload_benchmarks.storage.store import FILES_OUTDATED, OVERWRITING, UNKNOWN_WORLD, Store
from fog_offload_env import InputError


def merge(store: Store, other: Store, label: object) -> None:
    """Copy another store's episodes in. An episode in both must agree, and is kept once."""

    def worth_taking(kind: str, listed: dict[str, Any], own: Container[str]) -> dict[str, Any]:
        return {n: one for n, one in listed.items() if n not in own or other.finished(kind, n)}

    scenarios = worth_taking("scenario", other.scenarios(), store.scenarios())
    known = store.agents()
    agents = worth_taking("agent", other.agents(), known)
    cells = other.cells()
    causes = changed_scenarios(store, cells, scenarios)
    causes |= changed_agents(store, cells, agents, verb="differs")
    for (kind, name), cause in causes.items():
        if store.finished(kind, name):
            raise InputError(
                f"Cannot merge {label}: an earlier folder has the {kind} {name} too, {cause}. "
                "Report on them separately."
            )
        store.drop(kind, [name])
    _refuse_other_worlds(store, other, label)
    store.enter("scenario", scenarios)
    # Agents from format 1 have no fingerprint, so they keep the one that is already stored.
    taken = {name: one for name, one in agents.items() if one.version or name not in known}
    for name, one in taken.items():
        if name in known and store.finished("agent", name):
            kept = known[name] if one.data is None and known[name].version else one
            digests = {k: v for k, v in (known[name].data or {}).items() if v}
            swept = {**known[name].swept, **one.swept}  # which release 0.6.0 did not record
            kept = kept._replace(data=kept.data and kept.data | digests, swept=swept)
            taken[name] = kept.cautioned(*known[name].cautions, *one.cautions)
    store.enter("agent", taken)
    own = other.own_metrics() | store.own_metrics()
    store.note(**other.facts() | store.facts() | ({FACT: own} if own else {}))
    store.forget(OVERWRITING, FILES_OUTDATED)
    store.note_versions(other.facts().get("versions", {}))
    store.add_cells(cells)
    with store.writing() as db:
        for row in other.select("SELECT * FROM episodes"):
            query = "SELECT metrics, curves FROM episodes WHERE (scenario, agent, seed) = (?, ?, ?)"
            metrics, curves = db.execute(query, row[:3]).fetchone() or (None, None)
            if metrics and row[3]:
                _refuse_disagreement(label, row[:3], json.loads(metrics), json.loads(row[3]))
            if not metrics or (row[3] and (not curves or _has_more(row[3], metrics))):
                db.execute("REPLACE INTO episodes VALUES (?, ?, ?, ?, ?, ?, ?)", row)
        for key in other.select("SELECT scenario, agent, seed FROM logs WHERE first_row = 0"):
            db.execute("DELETE FROM logs WHERE (scenario, agent, seed) = (?, ?, ?)", key)
        for table in "logs", "pooled_curves", "breakdowns", "worlds", "world_digests":
            for row in other.select(f"SELECT * FROM {table}"):
                db.execute(f"REPLACE INTO {table} VALUES ({', '.join('?' * len(row))})", row)
        for row in other.select("SELECT * FROM own_metrics"):
            *_, failure, _ = row
            verb = "INSERT OR IGNORE" if failure else "REPLACE"  # a failure displaces no value
            db.execute(f"{verb} INTO own_metrics VALUES (?, ?, ?, ?, ?, ?, ?, ?)", row)
    refuse_clashes(store, own)


def _has_more(metrics: str, others: str) -> bool:
    return len(json.loads(metrics)) > len(json.loads(others))


def _refuse_other_worlds(store: Store, other: Store, label: object) -> None:
    own = store.world_digests()
    for (scenario, seed), digest in other.world_digests().items():
        pair = {digest, own.get((scenario, seed), digest)}
        # A world with no digest matches the one we generate, or it would be marked as unknown.
        if len(pair) > 1 and (None not in pair or UNKNOWN_WORLD in pair):
            raise InputError(
                f"Cannot merge {label}: an earlier folder has episodes of {scenario}, seed {seed}, "
                f"{OTHER_WORLD}. Report on them separately."
            )


def _refuse_disagreement(
    label: object, key: tuple[Any, ...], one: dict[str, float], other: dict[str, float]
) -> None:
    rewards = one["mean_reward"], other["mean_reward"]
    if not agree(*rewards):
        raise InputError(
            f"Cannot merge {label}: {json.loads(key[1])} has a mean reward of {rewards[1]:.6g} on "
            f"{json.loads(key[0])}, seed {key[2]}, and of {rewards[0]:.6g} in an earlier folder. "
            "Report on them separately, or give them different seeds."
        )
