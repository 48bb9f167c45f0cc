"""Result databases that an earlier release wrote. They have today's format number, and less."""

import json
import re
import sqlite3
from contextlib import suppress
from pathlib import Path
from typing import Any

from fog_offload_benchmarks.episodes.job import Job
from fog_offload_benchmarks.storage.store import TABLES, UNKNOWN_WORLD, Store, episode_key

# Release 0.1.0 ignores these tables, so adding them did not change the format's number.
LATER_TABLES = [
    *("world_digests", "agent_details", "swept_values", "breakdowns", "cells", "own_metrics"),
]


def leave_wal_mode(db: sqlite3.Connection, path: Path) -> None:
    """Take the database out of WAL mode if a killed run of release 0.1.0 left it there.

    Processes cannot share a write-ahead log on a network disk, but SQLite can read it under an
    exclusive lock.
    """
    if not Path(f"{path}-wal").exists():
        return
    ((usual_timeout,),) = db.execute("PRAGMA busy_timeout")
    with suppress(sqlite3.OperationalError, OSError):  # that run may still be going on
        db.execute("PRAGMA busy_timeout = 0")
        db.execute("PRAGMA locking_mode = EXCLUSIVE")
        db.execute("PRAGMA journal_mode = DELETE")
        Path(f"{path}-shm").unlink(missing_ok=True)
    db.execute("PRAGMA locking_mode = NORMAL")
    db.execute(f"PRAGMA busy_timeout = {usual_timeout}")


def upgrade(store: Store, db: sqlite3.Connection, read_only: bool) -> None:
    """Add the tables that a store lacks. A reader gets temporary ones, and changes no file."""
    present = {name for (name,) in db.execute("SELECT name FROM sqlite_master")}
    kind = "TEMP TABLE" if read_only else "TABLE"
    for name in LATER_TABLES:
        if name not in present:
            db.execute(f"CREATE {kind} {name} ({TABLES[name]})")
    if "world_digests" not in present:
        _mark_unknown_worlds(store, db)
    if not read_only:
        db.commit()
        db.execute("PRAGMA journal_mode = DELETE")


def _mark_unknown_worlds(store: Store, db: sqlite3.Connection) -> None:
    """From NumPy 2.5 on, release 0.1.0 drew other background tasks for some seeds."""
    versions = store.facts().get("versions", {}).get("numpy", "")
    if all((int(a), int(b)) < (2, 5) for a, b in re.findall(r"(?<![.\d])(\d+)\.(\d+)", versions)):
        return
    for name, settings in store.scenarios().items():
        if settings["background_range"][1] and not settings["world"]:
            db.execute(
                "INSERT INTO world_digests SELECT DISTINCT scenario, seed, ? FROM episodes "
                "WHERE scenario = ? AND failure IS NULL",
                (UNKNOWN_WORLD, json.dumps(name)),
            )


def is_worth_playing_again(store: Store, job: Job) -> bool:
    """Release 0.1.0 stored fewer metrics, and a built-in agent is quick to run again."""
    query = (
        "SELECT 1 FROM breakdowns WHERE (scenario, agent, seed) = (?1, ?2, ?3) UNION ALL "
        "SELECT 1 FROM world_digests WHERE (scenario, seed, digest) = (?1, ?3, ?4)"
    )
    return job.entrant.built_in and not list(store.select(query, *episode_key(job), UNKNOWN_WORLD))


def with_later_columns(log: dict[str, Any]) -> dict[str, Any]:
    """Complete a task log from a release that had one task in each slot, and no cloud."""
    return {"birth": log["task"], "paid": 0.0} | log


def without_empty_parts(setting: Any) -> Any:
    """Leave out a world's empty parts, which an earlier release did not have."""
    if not isinstance(setting, dict):
        return setting
    devices = [without_empty_parts(device) for device in setting.get("other_users", ())]
    return {key: part for key, part in (setting | {"other_users": devices}).items() if part}
