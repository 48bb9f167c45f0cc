"""A result folder's database, in which each episode is committed as it ends."""

import io
import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from fog_offload_benchmarks.episode import TIMELINE_SLOTS, Failure, Outcome
from fog_offload_benchmarks.metrics import CURVES
from fog_offload_benchmarks.plan import Job
from fog_offload_env import InputError
from fog_offload_env.settings import Settings
from fog_offload_env.world import World

FORMAT_VERSION = 2
TASKS_PER_PART = 100_000
OVERWRITING = "overwriting"  # a fact, until the run that overwrites has finished

# Names are JSON, which can hold any text. Curves are little-endian doubles, in the order of
# `CURVES`, and other arrays are .npy files.
SCHEMA = f"""
BEGIN;
CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT);
CREATE TABLE scenarios (name TEXT UNIQUE, settings TEXT);
CREATE TABLE agents (name TEXT UNIQUE, record TEXT);
CREATE TABLE episodes (
    scenario TEXT, agent TEXT, seed INTEGER, metrics TEXT, failure TEXT, curves BLOB, choices BLOB,
    PRIMARY KEY (scenario, agent, seed)
);
CREATE TABLE logs (
    scenario TEXT, agent TEXT, seed INTEGER, first_row INTEGER, tasks BLOB,
    PRIMARY KEY (scenario, agent, seed, first_row)
);
CREATE TABLE worlds (
    scenario TEXT, seed INTEGER, cpu BLOB, changes BLOB, outages BLOB, PRIMARY KEY (scenario, seed)
);
CREATE TABLE pooled_curves (scenario TEXT, agent TEXT, seeds TEXT, mean BLOB, margin BLOB);
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""
TABLES_OF = {
    "scenario": ["episodes", "logs", "pooled_curves", "worlds"],
    "agent": ["episodes", "logs", "pooled_curves"],
}


class AgentRecord(NamedTuple):
    privileged: bool
    version: str | None  # its fingerprint, if one was taken
    model_digest: str | None = None


class Store:
    """With no path, it is temporary."""

    def __init__(self, path: Path | None = None, read_only: bool = False) -> None:
        self.path, self._read_only = path, read_only
        with self.explaining():
            address = (
                f"{path.absolute().as_uri()}?mode={'ro' if read_only else 'rwc'}" if path else ""
            )
            self._db = sqlite3.connect(address, uri=True, timeout=30, check_same_thread=False)
            try:
                self._open()
            except BaseException:
                self._db.close()
                raise

    def _open(self) -> None:
        ((version,),) = self._db.execute("PRAGMA user_version")
        refuse_newer(self.path, version)
        if self._read_only:
            self._db.execute("BEGIN")  # one view of a store that may still be growing
            return
        # A kill loses no commit, and a power cut only the last few. Neither spoils the file.
        self._db.execute("PRAGMA journal_mode = WAL")
        self._db.execute("PRAGMA synchronous = NORMAL")
        if not version:
            self._db.executescript(SCHEMA)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with suppress(sqlite3.Error):  # else the log stays beside it, and is read with it
            if not self._read_only:
                self._db.execute("PRAGMA busy_timeout = 0")
                self._db.execute("PRAGMA journal_mode = DELETE")
        self._db.close()

    @contextmanager
    def explaining(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            damaged = getattr(error, "sqlite_errorname", "") in (
                "SQLITE_CORRUPT",
                "SQLITE_NOTADB",
                "SQLITE_ERROR",
            )
            fix = (
                "It is damaged: copy it again."
                if damaged
                else "Check the disk for room and access."
            )
            raise InputError(
                f"Cannot use {self.path or 'a temporary file'}: {error}. {fix}"
            ) from None

    def select(self, query: str, *values: object) -> Iterator[tuple[Any, ...]]:
        with self.explaining():
            yield from self._db.execute(query, values)

    @contextmanager
    def writing(self) -> Iterator[sqlite3.Connection]:
        """Commit all that is done within, or none of it."""
        with self.explaining(), self._db:
            yield self._db

    def facts(self) -> dict[str, Any]:
        return {name: json.loads(value) for name, value in self.select("SELECT * FROM facts")}

    def note(self, **facts: Any) -> None:
        with self.writing() as db:
            rows = [(name, json.dumps(value, default=str)) for name, value in facts.items()]
            db.executemany("REPLACE INTO facts VALUES (?, ?)", rows)

    def forget(self, fact: str) -> None:
        with self.writing() as db:
            db.execute("DELETE FROM facts WHERE name = ?", [fact])

    def note_versions(self, versions: dict[str, str]) -> None:
        """Add to the versions of each package that the episodes ran under."""
        known = self.facts().get("versions", {})
        for name, given in versions.items():
            listed = f"{known.get(name, given)} and {given}".split(" and ")
            known[name] = " and ".join(dict.fromkeys(listed))
        self.note(versions=known)

    def has_episodes(self) -> bool:
        return bool(list(self.select("SELECT 1 FROM episodes LIMIT 1")))

    def scenarios(self) -> dict[str, dict[str, Any]]:
        """Return each one's settings. Those that are newer than the store have their defaults."""
        defaults = Settings().model_dump(mode="json")
        return {name: defaults | settings for name, settings in self._listed("scenarios")}

    def agents(self) -> dict[str, AgentRecord]:
        return {name: AgentRecord(*record) for name, record in self._listed("agents")}

    def _listed(self, table: str) -> Iterator[tuple[str, Any]]:
        for name, value in self.select(f"SELECT * FROM {table} ORDER BY rowid"):
            yield json.loads(name), json.loads(value)

    def enter(self, kind: str, values: dict[str, Any]) -> None:
        """Add or update the settings of some scenarios, or the records of some agents."""
        column = "settings" if kind == "scenario" else "record"
        with self.writing() as db:
            db.executemany(
                f"INSERT INTO {kind}s VALUES (?, ?) "
                f"ON CONFLICT (name) DO UPDATE SET {column} = excluded.{column}",
                [(json.dumps(name), json.dumps(value)) for name, value in values.items()],
            )

    def finished(self, kind: str | None = None, name: str | None = None) -> int:
        """Count the episodes that ended well: all, or those of one scenario or agent."""
        which, values = (f"AND {kind} = ?", [json.dumps(name)]) if kind else ("", [])
        ((count,),) = self.select(
            f"SELECT count(*) FROM episodes WHERE failure IS NULL {which}", *values
        )
        return int(count)

    def drop(self, kind: str, names: Iterable[str]) -> None:
        """Delete the episodes of some scenarios or agents."""
        with self.writing() as db:
            for name in names:
                for table in TABLES_OF[kind]:
                    db.execute(f"DELETE FROM {table} WHERE {kind} = ?", [json.dumps(name)])

    def clear(self) -> None:
        with self.writing() as db:
            for table in "facts", "scenarios", "agents", *TABLES_OF["scenario"]:
                db.execute(f"DELETE FROM {table}")

    def keep_seeds(self, seeds: range) -> None:
        with self.writing() as db:
            for table in "episodes", "logs", "worlds":
                db.execute(
                    f"DELETE FROM {table} WHERE seed NOT BETWEEN ? AND ?", (seeds[0], seeds[-1])
                )

    def has(self, job: Job, with_log: bool) -> bool:
        table, condition = (
            ("logs", "first_row = 0") if with_log else ("episodes", "failure IS NULL")
        )
        query = f"SELECT 1 FROM {table} WHERE (scenario, agent, seed) = (?, ?, ?) AND {condition}"
        return bool(list(self.select(query, *_key(job))))

    def add(self, job: Job, result: Outcome | Failure) -> None:
        key = _key(job)
        with self.writing() as db:
            if isinstance(result, Failure):
                # An episode that is run again for its log keeps the result that it has.
                db.execute(
                    "INSERT INTO episodes (scenario, agent, seed, failure) VALUES (?, ?, ?, ?) "
                    "ON CONFLICT (scenario, agent, seed) DO UPDATE SET failure = excluded.failure "
                    "WHERE failure NOT NULL",
                    (*key, json.dumps(result)),
                )
                return
            curves = np.concatenate([result.curves[name] for name in CURVES]).astype("<f8")
            choices = packed(result.choices[:TIMELINE_SLOTS]) if len(result.choices) else None
            db.execute(
                "REPLACE INTO episodes VALUES (?, ?, ?, ?, NULL, ?, ?)",
                (*key, json.dumps(result.metrics), curves.tobytes(), choices),
            )
            if result.log is not None:
                for first in range(0, len(result.log), TASKS_PER_PART):
                    part = packed(result.log[first : first + TASKS_PER_PART])
                    db.execute("REPLACE INTO logs VALUES (?, ?, ?, ?, ?)", (*key, first, part))

    def add_world(self, scenario: str, seed: int, world: World) -> None:
        """Keep what a timeline shows of a world, so that a report needs no trace file."""
        parts = (rows[rows["slot"] < TIMELINE_SLOTS] for rows in (world.changes, world.outages))
        with self.writing() as db:
            row = json.dumps(scenario), seed, packed(world.cpu), *map(packed, parts)
            db.execute("REPLACE INTO worlds VALUES (?, ?, ?, ?, ?)", row)


def refuse_newer(path: Path | None, version: int) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} is from a newer release: its format is {version}, and this one reads up to "
            f"{FORMAT_VERSION}. Upgrade fog-offload."
        )


def packed(array: np.ndarray) -> bytes:
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def unpacked(blob: bytes) -> Any:
    return np.load(io.BytesIO(blob))


def _key(job: Job) -> tuple[str, str, int]:
    return json.dumps(job.scenario), json.dumps(job.entrant.name), job.seed
