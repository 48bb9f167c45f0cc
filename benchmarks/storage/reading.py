"""A store's contents as tables, always in one order: by scenario, swept point, agent and seed."""

import json
from collections.abc import Callable, Iterator
from itertools import groupby, islice
from typing import Any

import numpy as np
import pandas as pd

from fog_offload_benchmarks.episodes.diagnostics import column_names
from fog_offload_benchmarks.episodes.episode import Failure
from fog_offload_benchmarks.measuring.breakdowns import breakdown_names
from fog_offload_benchmarks.measuring.ceiling import CEILING_COLUMNS, with_ceilings
from fog_offload_benchmarks.measuring.metrics import (
    CLASS_METRICS,
    CUMULATIVE,
    IN_EVERY_FORMAT,
    METRICS,
    OWN_METRICS,
    WITHOUT_A_CLOUD,
    curve_points,
)
from fog_offload_benchmarks.planning.cells import Cell, in_order, swept_keys_of
from fog_offload_benchmarks.planning.plan import Plan
from fog_offload_benchmarks.statistics.intervals import GappyMean, RunningMean, Runs, crossed
from fog_offload_benchmarks.storage.database import first_format, old_stores
from fog_offload_benchmarks.storage.own_metrics import values_by_seed
from fog_offload_benchmarks.storage.store import Store, unpacked
from fog_offload_env.simulator.state import LOG_COLUMNS
from fog_offload_env.world import Floats, Records, World

ROWS_AT_ONCE = 5000
OF_A_PAIR = "WHERE scenario = ? AND agent = ?"

Shown = list[tuple[Cell, dict[str, Any]]]


def _shown(store: Store, plan: Plan | None = None) -> Shown:
    """Return each cell of the store or of the plan, with the first columns of its rows."""
    cells = in_order(plan.cells() if plan else store.cells())
    keys, has_runs = swept_keys_of(cells), any(cell.run for cell in cells)
    return [
        (
            cell,
            {"scenario": cell.scenario, "agent": cell.agent}
            | ({"run": cell.run or cell.agent} if has_runs else {})
            | {key: cell.point.get(key, np.nan) for key in keys},
        )
        for cell in cells
    ]


def _key(cell: Cell) -> list[str]:
    return [json.dumps(cell.stored_scenario), json.dumps(cell.stored_agent)]


def _leading(shown: Shown) -> list[str]:
    return list(shown[0][1]) if shown else ["scenario", "agent"]


def episode_table(store: Store, plan: Plan | None = None, worlds: bool = False) -> pd.DataFrame:
    """Return a row for each episode, or only the plan's. Failed episodes have no metrics."""
    shown = _shown(store, plan)
    known = [*_leading(shown), "seed", "privileged", *METRICS, *CLASS_METRICS, *CEILING_COLUMNS]
    digest = "world_digest" if "world" in known else "world"
    rows, parts = _episode_rows(store, shown, plan, digest if worlds else None), []
    while part := list(islice(rows, ROWS_AT_ONCE)):
        parts.append(pd.DataFrame(part))
    table = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
    table = with_ceilings(
        table, [*(n for n in _leading(shown) if n not in ("agent", "run")), "seed"]
    )
    optional = {*METRICS, *CLASS_METRICS, *CEILING_COLUMNS} - {*IN_EVERY_FORMAT}
    columns = [name for name in known if name in table or name not in optional]
    if worlds and digest not in table:  # as when there are no episodes
        table[digest] = None
    others = sorted(set(table.columns) - set(known))
    others.sort(key=lambda name: (name == digest, name == "failure"))
    table = table.reindex(columns=[*columns, *others])
    if own := store.own_metrics():
        table.attrs[OWN_METRICS] = {name: one["higher_is_better"] for name, one in own.items()}
    return table.astype({digest: "string"}) if worlds else table


def _episode_rows(
    store: Store, shown: Shown, plan: Plan | None, digest_column: str | None
) -> Iterator[dict[str, Any]]:
    agents, digests = store.agents(), store.world_digests() if digest_column else {}
    query = f"SELECT seed, metrics, failure FROM episodes {OF_A_PAIR} ORDER BY seed"
    scenarios, own_metrics = store.scenarios(), store.own_metrics()
    for cell, leading in shown:
        own = values_by_seed(store, _key(cell), own_metrics)
        num_tasks = scenarios[cell.stored_scenario]["num_tasks"]
        for seed, metrics, failure in store.select(query, *_key(cell)):
            if plan and seed not in plan.seeds:
                continue
            row = leading | {"seed": seed, "privileged": agents[cell.stored_agent].privileged}
            if digest_column:
                row[digest_column] = digests.get((cell.stored_scenario, seed))
            if failure:
                yield row | {"failure": Failure(*json.loads(failure)).message(*cell[:2], seed)}
                continue
            row |= WITHOUT_A_CLOUD | json.loads(metrics)  # earlier releases had none
            row |= {total: row[mean] * num_tasks for mean, total in CUMULATIVE.items()}
            yield (row | own[seed]) if own_metrics else row


def curve_table(store: Store) -> pd.DataFrame:
    """Return each curve's mean and 95% margin of error, for the agents with no failed episode."""
    scenarios = store.scenarios()

    def curves(runs: list[Cell]) -> dict[str, Any] | None:
        worlds, pooled = first_format().pooled_curves(store, *_key(runs[0]))
        own = _add_seeds(store, runs, "SELECT seed, curves FROM episodes", worlds, pooled)
        names, x = curve_points(scenarios[runs[0].stored_scenario])
        return {"curve": names, "x": x} | _estimates(worlds, own) if worlds.count else None

    return _table_of_methods(store, curves)


def breakdown_table(store: Store) -> pd.DataFrame:
    """Like `curve_table`, for the breakdowns. Each point averages the seeds that have it."""

    def breakdowns(runs: list[Cell]) -> dict[str, Any] | None:
        worlds = GappyMean()
        own = _add_seeds(store, runs, "SELECT seed, points FROM breakdowns", worlds, set())
        if not np.any(worlds.count):
            return None
        halves = {name: np.split(both, 2) for name, both in _estimates(worlds, own).items()}
        (x, mean), (_, margin) = halves.values()
        return {"curve": breakdown_names(), "x": x, "mean": mean, "ci": margin}

    return _table_of_methods(store, breakdowns).dropna(subset="mean", ignore_index=True)


def _table_of_methods(
    store: Store, columns_of: Callable[[list[Cell]], dict[str, Any] | None]
) -> pd.DataFrame:
    shown, methods, parts = _shown(store), [], []
    names = [name for name in _leading(shown) if name != "run"]
    failed = set(
        store.select("SELECT DISTINCT scenario, agent FROM episodes WHERE failure NOT NULL")
    )
    for _, group in groupby(shown, lambda pair: (pair[0].scenario, pair[0].agent, pair[0].point)):
        runs, (leading, *_) = map(list, zip(*group, strict=True))
        if failed.isdisjoint(tuple(_key(run)) for run in runs) and (columns := columns_of(runs)):
            methods.append(leading)
            parts.append(columns)
    if not parts:
        return pd.DataFrame(columns=[*names, "curve", "x", "mean", "ci"])
    table = pd.DataFrame(methods, columns=names)
    table = table.loc[table.index.repeat([len(part["x"]) for part in parts])].reset_index(drop=True)
    return table.assign(**{name: np.concatenate([one[name] for one in parts]) for name in parts[0]})


def _add_seeds(
    store: Store, runs: list[Cell], select: str, worlds: RunningMean, skipped: set[int]
) -> list[RunningMean]:
    """Add each seed that all the runs have to `worlds`, and return each run's own mean."""
    own = [type(worlds)() for _ in runs] if len(runs) > 1 else []
    for seed, blob in store.select(f"{select} {OF_A_PAIR} ORDER BY seed", *_key(runs[0])):
        blobs = [blob]
        for run in runs[1:]:
            rows = store.select(f"{select} {OF_A_PAIR} AND seed = ?", *_key(run), seed)
            blobs += [other for _, other in rows] or [None]
        if all(blobs) and seed not in skipped:
            points: list[Floats] = [np.frombuffer(one, "<f8") for one in blobs]
            worlds.add(sum(points) / len(points))
            for estimate, sample in zip(own, points, strict=False):
                estimate.add(sample)
    return own


def _estimates(worlds: RunningMean, runs: list[RunningMean]) -> dict[str, Any]:
    return {"mean": worlds.estimate, "ci": crossed(worlds, Runs(worlds, runs)).margin()}


def task_tables(store: Store, plan: Plan | None = None) -> Iterator[pd.DataFrame]:
    """Yield the task logs, or the plan's, a part at a time and all with the same columns."""
    scenarios, shown = store.scenarios(), _shown(store, plan)
    query = f"SELECT seed, first_row, tasks FROM logs {OF_A_PAIR} ORDER BY seed, first_row"

    def parts(cell: Cell) -> Iterator[tuple[int, int, Records]]:
        for seed, first, blob in store.select(query, *_key(cell)):
            if not plan or seed in plan.seeds:
                yield seed, first, unpacked(blob)

    fixed = [*_leading(shown), "seed", *LOG_COLUMNS, "user"]
    fields = {n: 0 for cell, _ in shown for *_, log in parts(cell) for n in log.dtype.names or ()}
    names = column_names(fields, fixed)
    order = list(dict.fromkeys([*fixed, *names.values()]))
    for cell, leading in shown:
        for seed, first, log in parts(cell):
            columns: dict[str, Any] = {names[field]: log[field] for field in log.dtype.names or ()}
            columns = old_stores().with_later_columns(columns)
            per_user = scenarios[cell.stored_scenario]["num_tasks"]
            columns["user"] = (first + np.arange(len(log))) // per_user
            yield pd.DataFrame(leading | {"seed": seed} | columns).reindex(columns=order)


def task_table(store: Store, plan: Plan | None = None) -> pd.DataFrame:
    parts = list(task_tables(store, plan))
    columns = ["scenario", "agent", "seed", *LOG_COLUMNS, "user"]
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=columns)


def timelines(store: Store, scenario: str) -> tuple[int, World, dict[str, Records]] | None:
    """Return the first seed that has timelines, the start of its world, and the agents' choices."""
    name, no_tasks = json.dumps(scenario), np.zeros(0)
    query = "SELECT seed, cpu, changes, outages FROM worlds WHERE scenario = ? ORDER BY seed"
    for seed, *blobs in list(store.select(query, name)):
        cpu, changes, outages = map(unpacked, blobs)
        query = "SELECT agent, choices FROM episodes WHERE (scenario, seed) = (?, ?)"
        if rows := [row for row in store.select(query, name, seed) if row[1]]:
            world = World(no_tasks, no_tasks, cpu, no_tasks, changes, outages=outages)
            return seed, world, {json.loads(agent): unpacked(blob) for agent, blob in rows}
    return None
