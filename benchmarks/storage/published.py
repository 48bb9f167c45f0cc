"""Noticing that a folder's files hold results that its database has lost."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from fog_offload_benchmarks.display.user_text import csv_cell
from fog_offload_benchmarks.statistics.samples import swept_keys
from fog_offload_benchmarks.storage.store import FILES_OUTDATED, KEYS, OVERWRITING, Store
from fog_offload_env import InputError

EPISODES, TASKS, TUNING = "episodes.csv", "tasks.csv", "tuning.csv"
QUERIES = {
    EPISODES: "SELECT scenario, agent, seed FROM episodes WHERE failure IS NULL",
    TASKS: "SELECT scenario, agent, seed FROM logs WHERE first_row = 0",
}


def open_if_whole(path: Path, files: Iterable[str]) -> Store:
    """Open a database for reading. Raise if one of these files holds results that it lacks."""
    # The files are read first, since a run that is under way writes its database first.
    present = [name for name in files if path.with_name(name).is_file()]
    listed = {name: _episodes_in(path.with_name(name)) for name in present if name in QUERIES}
    store = Store(path, read_only=True)
    try:
        if store.is_blank() or not store.facts().keys() & {FILES_OUTDATED, OVERWRITING}:
            for name in present:
                if _holds_more(store, name, listed.get(name)):
                    raise InputError(
                        f"{path} is damaged or out of date: {name} in the same folder holds "
                        "results that the database lacks. Nothing was changed. Copy the database "
                        "again from where the run was made. If you do not need those results, "
                        f"start afresh with --overwrite. If you have only edited {name}, move "
                        "that file out of the folder."
                    )
    except BaseException:
        store.close()
        raise
    return store


def _holds_more(store: Store, name: str, listed: "Counter[Any] | None") -> bool:
    if store.is_blank() or not store.has_episodes():
        return True
    if listed is None:
        return name == TUNING and "grid" not in store.facts()
    rows = list(store.select(QUERIES[name]))
    if None in listed:  # all that could be read of the file is its number of rows
        ((count,),) = store.select("SELECT count(*) FROM episodes")
        return bool(listed[None] > count) if name == EPISODES else not rows
    cells = defaultdict(list)
    for cell in store.cells():
        cells[json.dumps(cell.stored_scenario), json.dumps(cell.stored_agent)].append(cell)
    held = _counted(
        (cell.scenario, cell.agent, seed) for *pair, seed in rows for cell in cells[tuple(pair)]
    )
    return bool(listed - held)


def _episodes_in(path: Path) -> "Counter[Any]":
    """Count the finished episodes that a file has rows of."""
    result = "mean_reward" if path.name == EPISODES else "task"
    keys: set[tuple[Any, ...]] = set()
    try:
        options: Any = {"dtype": str, "na_filter": False, "encoding_errors": "replace"}
        # A run and swept values tell apart the rows of one scenario, agent and seed.
        header = pd.read_csv(path, nrows=0, **options)
        names = [*KEYS, *swept_keys(header), *({"run"} & set(header))]
        with pd.read_csv(path, usecols=[*names, result], chunksize=200_000, **options) as chunks:
            for chunk in chunks:
                finished = chunk.loc[chunk[result] != "", names]
                keys.update(finished.drop_duplicates().itertuples(index=False, name=None))
        return _counted((scenario, agent, int(seed)) for scenario, agent, seed, *_ in keys if seed)
    except ValueError:  # a spreadsheet program has saved it in another format
        with path.open("rb") as file:
            return Counter({None: sum(bool(re.search(rb"\d", line)) for line in file) - 1})


def _counted(keys: Iterable[tuple[str, str, int]]) -> "Counter[Any]":
    """Count the keys, comparing names by ASCII letters and digits, which no editor changes."""

    @cache
    def letters(name: str) -> str:
        written = str(csv_cell(name)).encode(errors="backslashreplace")
        return re.sub(rb"[^0-9A-Za-z]", b"", written).decode().lower()

    return Counter((letters(scenario), letters(agent), seed) for scenario, agent, seed in keys)
