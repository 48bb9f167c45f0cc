"""Letting a plan into a store only if its agents still play as the stored ones did."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from fog_offload_benchmarks.display.terminal import warn
from fog_offload_benchmarks.episodes.entrant import Entrant
from fog_offload_benchmarks.execution.dispatch import Workers
from fog_offload_benchmarks.execution.inspection import IsolatedInspector
from fog_offload_benchmarks.execution.replaying import Finding, Sample, recheck
from fog_offload_benchmarks.execution.sweep_points import rebuilt
from fog_offload_benchmarks.planning.cells import Cell
from fog_offload_benchmarks.planning.plan import Plan
from fog_offload_benchmarks.storage.agreement import (
    Causes,
    changed_agents,
    check_plan,
    drop_or_refuse,
    refuse_clashes,
)
from fog_offload_benchmarks.storage.families import shared_curves
from fog_offload_benchmarks.storage.own_metrics import FACT, with_values
from fog_offload_benchmarks.storage.store import AgentRecord, Store
from fog_offload_env import InputError

MOST_OTHER_POINTS = 3  # to replay for one curve, so that adding to a large sweep stays quick


class Family(NamedTuple):
    """One agent at all its swept values. An agent with no swept argument is a family of one."""

    planned: list[Entrant]
    other_points: dict[str, Cell]  # stored on its curve, and not part of the plan

    def names(self) -> list[str]:
        return [*(entrant.name for entrant in self.planned), *self.other_points]


def admit(workers: Workers, plan: Plan, store: Store, replace_changed: bool) -> list[Sample]:
    """Record a plan in the store, after replaying episodes to check that no agent has changed.

    Return an episode that was repeated for each stored curve of a swept argument.
    """
    earlier = {} if plan.options.overwrite else with_values(store, store.own_metrics())
    metrics = earlier | {metric.name: metric.record() for metric in plan.metrics}
    refuse_clashes(store, metrics, plan)
    records, stored = check_plan(store, plan, replace_changed), store.agents_with_results()
    replays = [
        (family, _findings(workers, plan, store, family, stored))
        for family in _families(plan, store, stored)
    ]
    without_logs = {}
    for family, findings in replays:
        logs = {text for finding in findings.values() for text in finding.logs}
        for name in family.names():
            known = stored[name].uncompared() if name in stored else set()
            without_logs[name] = (records.get(name) or stored[name]).ignoring(logs | known)
    changed = changed_agents(store, list(plan.cells()), without_logs)
    for family, findings in replays:
        for key, cause in _changes_in_play(family, findings, changed).items():
            changed.setdefault(key, cause)
    drop_or_refuse(store, changed, replace_changed)

    repeated: list[Sample] = []
    for family, findings in replays:
        kept = [
            name for name in family.names() if name in stored and ("agent", name) not in changed
        ]
        for name in kept:
            records[name] = without_logs[name].cautioned(*stored[name].cautions)
            caution = findings.get(name, Finding()).caution
            if caution and caution not in stored[name].cautions:
                warn(caution)
                records[name] = records[name].cautioned(caution)
        samples = (findings[name].repeated for name in kept if name in findings)
        if len(family.names()) > 1 and (sample := next(filter(None, samples), None)):
            repeated.append(sample)
    store.enter("agent", records)
    store.add_cells(plan.cells())
    if metrics != store.own_metrics():
        store.note(**{FACT: metrics})
    return repeated


def _changes_in_play(family: Family, findings: dict[str, Finding], explained: Causes) -> Causes:
    """A change that no named file explains may be in what all the points of a curve share."""
    for name, finding in findings.items():
        if finding.change and ("agent", name) not in explained:
            causes = {("agent", name): f"and it {finding.change}"}
            others = (other for other in family.names() if other != name)
            return causes | {("agent", other): f"and {name} {finding.change}" for other in others}
    return {}


def _families(plan: Plan, store: Store, stored: dict[str, AgentRecord]) -> list[Family]:
    families: dict[tuple[str, str | None], Family] = {}
    for entrant in plan.entrants:
        origin = plan.agent_origins.get(entrant.name)
        method = (origin.name, origin.run) if origin else (entrant.name, None)
        families.setdefault(method, Family([], {})).planned.append(entrant)
    others = stored.keys() - {entrant.name for entrant in plan.entrants}
    for cells, _ in shared_curves(store, plan.cells()):
        for cell in cells:
            if cell.stored_agent in others:
                families[cell.agent, cell.run].other_points[cell.stored_agent] = cell
    return list(families.values())


def _findings(
    workers: Workers, plan: Plan, store: Store, family: Family, stored: dict[str, AgentRecord]
) -> dict[str, Finding]:
    """Replay the stored agents of a family that the plan names, and a few that it does not."""

    def of_other_points() -> Iterator[tuple[str, Finding]]:
        for name, cell in reversed(family.other_points.items()):
            if entrant := rebuilt(plan, family.planned[0], cell, stored[name], inspect):
                with suppress(InputError):  # what only this point needs may be gone
                    yield name, recheck(workers, plan, store, entrant, stored[name])

    # An overwrite that was stopped while it drew its report has nothing left to play.
    done = plan.options.overwrite and store.finished() == plan.num_episodes
    findings = {
        entrant.name: recheck(workers, plan, store, entrant, stored[entrant.name])
        for entrant in family.planned
        if entrant.name in stored and (entrant.sources.data or not done)
    }
    with IsolatedInspector(plan.options) as inspect:
        findings |= islice(of_other_points(), MOST_OTHER_POINTS)
    if family.other_points and not findings:
        name = next(iter(family.other_points))
        findings[name] = Finding(
            caution=f"{name} could not be played again when points were added to its sweep. If "
            "the agent was retrained in between, its curve mixes two versions. To have that "
            "checked, repeat a stored value whenever you add points."
        )
    return findings
