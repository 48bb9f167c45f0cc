"""Reading a result folder of format 1, which has CSV files and no store."""

import json
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fog_offload_agents.specs.spec import OUR_NAMES
from fog_offload_benchmarks.display.user_text import spreadsheet_cell
from fog_offload_benchmarks.measuring.metrics import CURVES, IN_EVERY_FORMAT, METRICS, curve_points
from fog_offload_benchmarks.statistics.intervals import RunningMean
from fog_offload_benchmarks.storage.store import KEYS, AgentRecord, Store, packed, unpacked
from fog_offload_env import InputError
from fog_offload_env.simulator.state import LOG, LOG_COLUMNS
from fog_offload_env.user_code.calls import SPEC

# From 3.1, pandas reads every digit unasked, and warns if asked.
ROUNDS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
EXACTLY: dict[str, Any] = {"float_precision": "round_trip"} if ROUNDS else {}


def load(folder: Path, manifest: dict[str, Any]) -> Store:
    """Return a temporary store with the folder's results."""
    store = Store()
    try:
        migrate(folder, manifest, store)
    except (OSError, ValueError, KeyError, TypeError) as error:
        store.close()
        raise InputError(
            f"{folder} is not as fog-offload wrote it ({type(error).__name__}: {error}). "
            "Give the original files, not ones that a spreadsheet has saved."
        ) from None
    return store


def migrate(folder: Path, manifest: dict[str, Any], store: Store) -> None:
    """Load a folder of format 1 into an empty store. It has only mean curves, and no timelines."""
    agents = {
        row["agent"]: AgentRecord(row["privileged"], None, row.get("model_digest"))
        for row in manifest["agents"]
    }
    store.enter("scenario", manifest["scenarios"])
    store.enter("agent", agents)
    store.note_versions(manifest["versions"])
    if "tuning" in manifest:
        grid = pd.read_csv(folder / "tuning.csv", **EXACTLY)
        store.note(tuning=manifest["tuning"], grid=grid.to_dict("records"))
    keys = {spreadsheet_cell(name): json.dumps(name) for name in [*manifest["scenarios"], *agents]}

    def read(name: str, **options: Any) -> Any:
        names = dict.fromkeys(KEYS[:2], keys.__getitem__)
        return pd.read_csv(folder / name, converters=names, **EXACTLY, **options)

    episodes = read("episodes.csv").drop(columns="privileged")
    pairs = len(manifest["scenarios"]) * len(agents)
    _require(
        set(episodes) <= {*KEYS, *METRICS}
        and np.isfinite(episodes[IN_EVERY_FORMAT].to_numpy(float)).all()
        and Counter(episodes["seed"]) == dict.fromkeys(manifest["seeds"], pairs)
        and not episodes.duplicated(KEYS).any(),
        "episodes.csv",
    )
    scenarios = {json.dumps(name): one for name, one in store.scenarios().items()}
    seeds = episodes.groupby(KEYS[:2])["seed"].agg(lambda own: json.dumps(own.tolist()))
    with store.writing() as db:
        for row in episodes.to_dict("records"):
            key = [row.pop(name) for name in KEYS]
            metrics = {name: float(value) for name, value in row.items()}
            db.execute(
                "INSERT INTO episodes (scenario, agent, seed, metrics) VALUES (?, ?, ?, ?)",
                (*key, json.dumps(metrics)),
            )
        curves = read("curves.csv").groupby(KEYS[:2])
        _require(curves.ngroups == pairs, "curves.csv")
        for pair, points in curves:
            ordered = points.set_index("curve").loc[CURVES]
            _, x = curve_points(scenarios[pair[0]])
            _require(len(x) == len(ordered) and np.allclose(x, ordered["x"]), "curves.csv")
            arrays = (packed(ordered[name].to_numpy(float)) for name in ("mean", "ci"))
            db.execute(
                "INSERT INTO pooled_curves VALUES (?, ?, ?, ?, ?)", (*pair, seeds[pair], *arrays)
            )
        if not (folder / "tasks.csv").exists():
            return
        for chunk in read("tasks.csv", chunksize=100_000):
            known = set(chunk) <= {*KEYS, *LOG_COLUMNS}
            _require(known and len(chunk) and chunk.notna().all(axis=None), "tasks.csv")
            for (scenario, agent, seed), tasks in chunk.groupby(KEYS):
                row = scenario, agent, int(seed), int(tasks["task"].iloc[0]), packed(_log(tasks))
                db.execute("INSERT INTO logs VALUES (?, ?, ?, ?, ?)", row)


def pooled_curves(store: Store, *pair: str) -> tuple[RunningMean, set[int]]:
    """Return the mean curves that were loaded for a scenario and an agent, and their seeds."""
    estimate, pooled = RunningMean(), set[int]()
    query = "SELECT seeds, mean, margin FROM pooled_curves WHERE scenario = ? AND agent = ?"
    for listed, mean, margin in store.select(query, *pair):
        if pooled.isdisjoint(seeds := json.loads(listed)):
            estimate.absorb(RunningMean.from_interval(len(seeds), unpacked(mean), unpacked(margin)))
            pooled.update(seeds)
    return estimate, pooled


def doubt_about_agent(stored: AgentRecord, given: AgentRecord, name: str) -> str | None:
    """Compare two records, of which one has no fingerprint. Return None if they are one agent."""
    if stored.model_digest or given.model_digest:
        same = stored.model_digest == given.model_digest
    else:
        match = SPEC.fullmatch(name)
        same = bool(match and not match["source"] and match["name"] in OUR_NAMES)
    if same:
        return None
    return "and format 1 did not record the contents of the agent's file, so it may have changed"


def _require(holds: object, name: str) -> None:
    if not holds:
        raise ValueError(f"{name} has missing or unexpected rows or values")


def _log(tasks: pd.DataFrame) -> np.ndarray:
    """Return a task log with only the columns that the file has."""
    log = np.zeros(len(tasks), [(name, LOG[name]) for name in LOG.names or () if name in tasks])
    for name in log.dtype.names or ():
        log[name] = tasks[name]
    return log
