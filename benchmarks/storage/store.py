"""A result folder's database: the episodes, and the scenarios and agents that they belong to."""

import io
import json
import sqlite3
import warnings
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fog_offload_benchmarks.episodes.episode import TIMELINE_SLOTS, Failure, Outcome
from fog_offload_benchmarks.episodes.job import Job
from fog_offload_benchmarks.measuring.metrics import CURVES
from fog_offload_benchmarks.planning.cells import Cell, variant_name
from fog_offload_benchmarks.storage import own_metrics
from fog_offload_benchmarks.storage.database import Database, old_stores
from fog_offload_env import InputError
from fog_offload_env.scenarios.resolving import departures
from fog_offload_env.scenarios.suite import suite_of
from fog_offload_env.settings import Settings
from fog_offload_env.world import World

FORMAT_VERSION = 2
KEYS = ["scenario", "agent", "seed"]  # of an episode
TASKS_PER_PART = 100_000
OVERWRITING = "overwriting"  # a fact that is set until an overwriting run has finished
# A fact that is set when episodes are dropped, until the folder's files are written again.
FILES_OUTDATED = "files_outdated"

# Names are JSON, which can hold any text. Curves are little-endian doubles, in the order of
# `CURVES`, and other arrays are .npy files.
TABLES = {
    "facts": "name TEXT PRIMARY KEY, value TEXT",
    "scenarios": "name TEXT UNIQUE, settings TEXT",
    "agents": "name TEXT UNIQUE, record TEXT",
    "agent_details": "name TEXT PRIMARY KEY, details TEXT",
    "swept_values": "name TEXT PRIMARY KEY, identities TEXT",
    "cells": "scenario TEXT, agent TEXT, identity TEXT, shown TEXT, "
    "PRIMARY KEY (scenario, agent, identity)",
    "episodes": "scenario TEXT, agent TEXT, seed INTEGER, metrics TEXT, failure TEXT, curves BLOB, "
    "choices BLOB, PRIMARY KEY (scenario, agent, seed)",
    "breakdowns": "scenario TEXT, agent TEXT, seed INTEGER, points BLOB, "
    "PRIMARY KEY (scenario, agent, seed)",
    "logs": "scenario TEXT, agent TEXT, seed INTEGER, first_row INTEGER, tasks BLOB, "
    "PRIMARY KEY (scenario, agent, seed, first_row)",
    "worlds": "scenario TEXT, seed INTEGER, cpu BLOB, changes BLOB, outages BLOB, "
    "PRIMARY KEY (scenario, seed)",
    "world_digests": "scenario TEXT, seed INTEGER, digest TEXT, PRIMARY KEY (scenario, seed)",
    "pooled_curves": "scenario TEXT, agent TEXT, seeds TEXT, mean BLOB, margin BLOB",
    "own_metrics": "scenario TEXT, agent TEXT, seed INTEGER, name TEXT, version TEXT, value REAL, "
    "failure TEXT, tasks BLOB, PRIMARY KEY (scenario, agent, seed, name, version)",
}
ORDERED_BY_KEY = "world_digests", "own_metrics"  # so they need no index, which takes a page too
SCHEMA = "".join(
    f"CREATE TABLE {name} ({columns}) {'WITHOUT ROWID' if name in ORDERED_BY_KEY else ''};"
    for name, columns in TABLES.items()
)
OF_AN_EPISODE = ["episodes", "logs", "breakdowns", "own_metrics"]
TABLES_OF = {
    "scenario": [*OF_AN_EPISODE, "pooled_curves", "cells", "worlds"],
    "agent": [*OF_AN_EPISODE, "pooled_curves", "cells"],
}
TABLES_WITH_SEEDS = [*OF_AN_EPISODE, "worlds"]
UNKNOWN_WORLD = "unknown"  # in place of the digest of a world that cannot be drawn again


class AgentRecord(NamedTuple):
    privileged: bool
    version: str | None  # its fingerprint, if one was taken
    model_digest: str | None = None
    # The digest of each file or folder that an argument names, or None if the agent may write to
    # it.
    data: dict[str, str | None] | None = None
    earlier_versions: Sequence[str] = ()  # the fingerprints that release 0.1.0 may have taken
    cautions: Sequence[str] = ()
    family: str | None = None  # the same for the variants of one agent in a sweep
    swept: Mapping[str, str] = {}  # the identity of each swept value, by its `KEY=LABEL`

    def uncompared(self) -> set[str]:
        return {text for text, digest in (self.data or {}).items() if digest is None}

    def ignoring(self, texts: Container[str]) -> "AgentRecord":
        """Return the record without the digests of these files or folders."""
        data = (self.data or {}).items()
        return self._replace(data={text: None if text in texts else one for text, one in data})

    def cautioned(self, *cautions: str) -> "AgentRecord":
        return self._replace(cautions=list(dict.fromkeys([*self.cautions, *cautions])))


class Store(Database):
    def _open(self, read_only: bool) -> None:
        ((version,),) = self._db.execute("PRAGMA user_version")
        refuse_newer(self.path, version)
        self._refuse_if_cut_short()
        if not version and self.is_blank():
            if read_only:
                return
            self._db.executescript(
                f"BEGIN; {SCHEMA} PRAGMA user_version = {FORMAT_VERSION}; COMMIT;"
            )
        old_stores().upgrade(self, self._db, read_only)

    def facts(self) -> dict[str, Any]:
        return {name: json.loads(value) for name, value in self.select("SELECT * FROM facts")}

    def note(self, **facts: Any) -> None:
        with self.writing() as db:
            rows = [(name, json.dumps(value, default=str)) for name, value in facts.items()]
            db.executemany("REPLACE INTO facts VALUES (?, ?)", rows)

    def forget(self, *facts: str) -> None:
        with self.writing() as db:
            db.executemany("DELETE FROM facts WHERE name = ?", [[fact] for fact in facts])

    def note_versions(self, versions: dict[str, str]) -> None:
        """Add these to the recorded package versions under which the episodes ran."""
        known = self.facts().get("versions", {})
        for name, given in versions.items():
            listed = f"{known.get(name, given)} and {given}".split(" and ")
            known[name] = " and ".join(dict.fromkeys(listed))
        self.note(versions=known)

    def has_episodes(self) -> bool:
        return bool(list(self.select("SELECT 1 FROM episodes LIMIT 1")))

    def scenarios(self) -> dict[str, dict[str, Any]]:
        """Return each scenario's settings. Settings newer than the store get their defaults."""
        defaults = Settings().model_dump(mode="json")
        return {name: defaults | settings for name, settings in self._listed("scenarios")}

    def agents(self) -> dict[str, AgentRecord]:
        details, swept = dict(self._listed("agent_details")), dict(self._listed("swept_values"))
        return {
            name: AgentRecord(*record, **details.get(name, {}))._replace(swept=swept.get(name, {}))
            for name, record in self._listed("agents")
        }

    def agents_with_results(self) -> dict[str, AgentRecord]:
        rows = self.select("SELECT DISTINCT agent FROM episodes WHERE failure IS NULL")
        names = {json.loads(name) for (name,) in rows}
        return {name: record for name, record in self.agents().items() if name in names}

    def labels(self) -> list[str]:
        return list(dict.fromkeys(cell.agent for cell in self.cells()))

    def reference(self) -> str | None:
        """Return the reference agent that the user last chose, if it is in the store."""
        chosen = self.facts().get("reference")
        return chosen if chosen and chosen in self.labels() else None

    def own_metrics(self) -> dict[str, dict[str, Any]]:
        """Return the record of each of the user's own metrics, by its name."""
        return dict(self.facts().get(own_metrics.FACT, {}))

    def cautions(self) -> list[str]:
        """Return the warnings to show with these results."""
        of_agents = [text for one in self.agents_with_results().values() for text in one.cautions]
        return [*self._altered_suite(), *of_agents, *own_metrics.gaps(self, self.own_metrics())]

    def _altered_suite(self) -> Iterator[str]:
        cells = self.cells()
        if suite := suite_of(cell.scenario for cell in cells):
            stored, pairs = self.scenarios(), {(c.scenario, c.stored_scenario) for c in cells}
            changed = {key for name, own in pairs for key in departures(name, stored[own])}
            if changed:
                yield (
                    f"This run changes {', '.join(sorted(changed))}, so its scores cannot be "
                    f"compared with those that are published for suite {suite}."
                )

    def _listed(self, table: str) -> Iterator[tuple[str, Any]]:
        for name, value in self.select(f"SELECT * FROM {table} ORDER BY rowid"):
            yield json.loads(name), json.loads(value)

    def enter(self, kind: str, values: dict[str, Any]) -> None:
        """Add or update the settings of some scenarios, or the records of some agents."""
        column = "settings" if kind == "scenario" else "record"
        with self.writing() as db:
            if kind == "agent":
                details = {name: dict([*one._asdict().items()][3:]) for name, one in values.items()}
                # A table of their own, since earlier releases fail on a detail that they lack.
                swept = {name: one.pop("swept") for name, one in details.items()}
                db.executemany("REPLACE INTO swept_values VALUES (?, ?)", _as_json(swept))
                db.executemany("REPLACE INTO agent_details VALUES (?, ?)", _as_json(details))
                values = {name: record[:3] for name, record in values.items()}
            db.executemany(
                f"INSERT INTO {kind}s VALUES (?, ?) "
                f"ON CONFLICT (name) DO UPDATE SET {column} = excluded.{column}",
                _as_json(values),
            )

    def cells(self) -> list[Cell]:
        """Return where each scenario and agent that has episodes appears in the results."""
        query = (
            "SELECT scenario, agent, shown FROM (SELECT DISTINCT scenario, agent FROM episodes) "
            "JOIN scenarios ON scenarios.name = scenario JOIN agents ON agents.name = agent "
            "LEFT JOIN cells USING (scenario, agent) "
            "ORDER BY scenarios.rowid, agents.rowid, cells.rowid"
        )
        cells = []
        for *pair, shown in self.select(query):
            names = [json.loads(name) for name in pair]
            # A release that had no sweeps stored no cells, and showed the stored names.
            cells.append(Cell(*names, *(json.loads(shown) if shown else names)))
        return cells

    def add_cells(self, cells: Iterable[Cell]) -> None:
        self._insert_cells([*self.cells(), *cells])

    def _insert_cells(self, cells: list[Cell]) -> None:
        rows = [
            (
                *map(json.dumps, cell[:2]),
                json.dumps([variant_name(cell.scenario, cell.point), cell.agent, cell.run]),
                json.dumps(cell[2:]),
            )
            for cell in cells
        ]
        with self.writing() as db:
            db.executemany("INSERT OR IGNORE INTO cells VALUES (?, ?, ?, ?)", rows)

    def keep_cells(self, cells: list[Cell]) -> None:
        """Delete every cell but these."""
        wanted = {(cell[:5], variant_name("", cell.point)) for cell in cells}
        if any((one[:5], variant_name("", one.point)) not in wanted for one in self.cells()):
            self._delete(["cells"], "1", [[]])
            self._insert_cells(cells)

    def finished(self, kind: str | None = None, name: str | None = None) -> int:
        """Count the episodes that did not fail: all, or those of one scenario or agent."""
        which, values = (f"AND {kind} = ?", [json.dumps(name)]) if kind else ("", [])
        ((count,),) = self.select(
            f"SELECT count(*) FROM episodes WHERE failure IS NULL {which}", *values
        )
        return int(count)

    def first_episode(self, scenario: str, agent: str) -> tuple[int, dict[str, float]] | None:
        """Return the seed and the metrics of the first finished episode whose world is known."""
        query = (
            "SELECT seed, metrics FROM episodes LEFT JOIN world_digests USING (scenario, seed) "
            "WHERE (scenario, agent) = (?, ?) AND failure IS NULL "
            "ORDER BY digest IS ?, seed LIMIT 1"
        )
        rows = list(self.select(query, json.dumps(scenario), json.dumps(agent), UNKNOWN_WORLD))
        return (rows[0][0], json.loads(rows[0][1])) if rows else None

    def world_digests(self) -> dict[tuple[str, int], str | None]:
        """Return the digest of each world with finished episodes, or None if none was stored."""
        query = (
            "SELECT DISTINCT scenario, seed, digest FROM episodes LEFT JOIN world_digests "
            "USING (scenario, seed) WHERE failure IS NULL"
        )
        return {(json.loads(name), seed): digest for name, seed, digest in self.select(query)}

    def drop(self, kind: str, names: Iterable[str]) -> None:
        """Delete the episodes of some scenarios or agents."""
        self._delete(TABLES_OF[kind], f"{kind} = ?", [[json.dumps(name)] for name in names])

    def drop_worlds(self, worlds: Iterable[tuple[str, int]]) -> None:
        """Delete the episodes of these (scenario, seed) pairs."""
        keys = [[json.dumps(scenario), seed] for scenario, seed in worlds]
        self._delete(TABLES_WITH_SEEDS, "(scenario, seed) = (?, ?)", keys)

    def drop_metric(self, name: str, version: str) -> None:
        self._delete(["own_metrics"], "(name, version) = (?, ?)", [[json.dumps(name), version]])

    def keep_seeds(self, seeds: range) -> None:
        bounds = [seeds[0], seeds[-1]]
        self._delete(TABLES_WITH_SEEDS, "seed NOT BETWEEN ? AND ?", [bounds])

    def _delete(self, tables: list[str], condition: str, values: list[list[Any]]) -> None:
        with self.writing() as db:
            queries = (f"DELETE FROM {table} WHERE {condition}" for table in tables)
            if values and sum(db.executemany(query, values).rowcount for query in queries):
                db.execute("REPLACE INTO facts VALUES (?, 'true')", [FILES_OUTDATED])
                db.execute(
                    "DELETE FROM world_digests WHERE (scenario, seed) NOT IN "
                    "(SELECT scenario, seed FROM episodes WHERE failure IS NULL)"
                )

    def clear(self) -> None:
        with self.writing() as db:
            for (table,) in list(db.execute("SELECT name FROM sqlite_master WHERE type = 'table'")):
                db.execute(f"DELETE FROM {table}")

    def has(self, job: Job, with_log: bool) -> bool:
        table, condition = (
            ("logs", "first_row = 0") if with_log else ("episodes", "failure IS NULL")
        )
        query = f"SELECT 1 FROM {table} WHERE (scenario, agent, seed) = (?, ?, ?) AND {condition}"
        found = bool(list(self.select(query, *episode_key(job))))
        return found and not old_stores().is_worth_playing_again(self, job)

    def add_all(self, episodes: Iterable[tuple[Job, Outcome | Failure]]) -> None:
        with self.writing() as db:
            for job, result in episodes:
                if isinstance(result, Outcome):
                    _add_world_digest(db, job, result.world)
                    _add_outcome(db, episode_key(job), result)
                    continue
                # An episode that is run again for its log keeps the result that it has.
                db.execute(
                    "INSERT INTO episodes (scenario, agent, seed, failure) VALUES (?, ?, ?, ?) "
                    "ON CONFLICT (scenario, agent, seed) DO UPDATE SET failure = excluded.failure "
                    "WHERE failure NOT NULL",
                    (*episode_key(job), json.dumps([result.cause, result.step])),
                )

    def add_world(self, scenario: str, seed: int, world: World) -> None:
        """Keep what a timeline shows of a world, so that a report needs no trace file."""
        parts = (rows[rows["slot"] < TIMELINE_SLOTS] for rows in (world.changes, world.outages))
        with self.writing() as db:
            row = json.dumps(scenario), seed, packed(world.cpu), *map(packed, parts)
            db.execute("REPLACE INTO worlds VALUES (?, ?, ?, ?, ?)", row)


def _add_world_digest(db: sqlite3.Connection, job: Job, digest: str) -> None:
    key = json.dumps(job.scenario), job.seed
    if db.execute("INSERT OR IGNORE INTO world_digests VALUES (?, ?, ?)", (*key, digest)).rowcount:
        return
    ((stored,),) = db.execute(
        "SELECT digest FROM world_digests WHERE (scenario, seed) = (?, ?)", key
    )
    if stored != digest:
        fix = "Install the same versions of fog-offload, NumPy and Numba on every machine."
        if job.settings.world_function:
            fix += " The world function must depend on nothing but its arguments."
        raise InputError(
            f"{job.entrant.name} met another world on {job.scenario}, seed {job.seed}, than the "
            f"agents that ran before it, so their episodes cannot be compared. {fix}"
        )


def _add_outcome(db: sqlite3.Connection, key: tuple[str, str, int], outcome: Outcome) -> None:
    curves = np.concatenate([outcome.curves[name] for name in CURVES]).astype("<f8")
    choices = packed(outcome.choices[:TIMELINE_SLOTS]) if len(outcome.choices) else None
    db.execute(
        "REPLACE INTO episodes VALUES (?1, ?2, ?3, ?4, NULL, ?5, coalesce(?6, "
        "(SELECT choices FROM episodes WHERE (scenario, agent, seed) = (?1, ?2, ?3))))",
        (*key, json.dumps(outcome.metrics), curves.tobytes(), choices),
    )
    if outcome.breakdowns is not None:
        points = outcome.breakdowns.astype("<f8").tobytes()
        db.execute("REPLACE INTO breakdowns VALUES (?, ?, ?, ?)", (*key, points))
    for name, version, value, failure, log in outcome.own_metrics:
        row = *key, json.dumps(name), version, value, failure and json.dumps(failure)
        blob = None if log is None else packed(log)
        db.execute("REPLACE INTO own_metrics VALUES (?, ?, ?, ?, ?, ?, ?, ?)", (*row, blob))
    if outcome.log is not None:
        for first in range(0, len(outcome.log), TASKS_PER_PART):
            part = packed(outcome.log[first : first + TASKS_PER_PART])
            db.execute("REPLACE INTO logs VALUES (?, ?, ?, ?, ?)", (*key, first, part))


def refuse_newer(path: Path | None, version: int) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} is from a newer release: its format is {version}, and this release reads "
            f"formats up to {FORMAT_VERSION}. Upgrade fog-offload."
        )


def packed(array: np.ndarray) -> bytes:
    file = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):  # about field names that old NumPy can't read
        np.save(file, array)
    return file.getvalue()


def unpacked(blob: bytes) -> Any:
    return np.load(io.BytesIO(blob), max_header_size=1_000_000)  # diagnostics add many fields


def _as_json(values: dict[str, Any]) -> list[tuple[str, str]]:
    return [(json.dumps(name), json.dumps(value)) for name, value in values.items()]


def episode_key(job: Job) -> tuple[str, str, int]:
    return json.dumps(job.scenario), json.dumps(job.entrant.name), job.seed
