"""The values of the user's own metrics in a store.

Each value is kept under the version of its function, and only those of the latest are shown.
"""

import json
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from fog_offload_benchmarks.storage.database import Database

FACT = "metrics"  # which has each metric's record, by its name
Records = Mapping[str, Mapping[str, Any]]


def has_values(store: Database, key: tuple[str, str, int], records: Records) -> bool:
    """Tell whether an episode has been measured by each of these, with no failure."""
    query = (
        "SELECT name, version FROM own_metrics WHERE (scenario, agent, seed) = (?, ?, ?) "
        "AND failure IS NULL"
    )
    wanted = {(json.dumps(name), record["version"]) for name, record in records.items()}
    return wanted <= set(store.select(query, *key))


def values_by_seed(
    store: Database, pair: list[str], records: Records
) -> Mapping[int, dict[str, float]]:
    """Return the values for a scenario and an agent, which are NaN where none is stored."""
    values = defaultdict[int, dict[str, float]](lambda: dict.fromkeys(records, math.nan))
    query = (
        "SELECT seed, value FROM own_metrics WHERE (scenario, agent, name, version) = (?, ?, ?, ?) "
        "AND value NOT NULL"
    )
    for name, record in records.items():
        for seed, value in store.select(query, *pair, json.dumps(name), record["version"]):
            values[seed][name] = value
    return values


def gaps(store: Database, records: Records) -> Iterator[str]:
    """Say why some agents have no mean of a metric."""
    query = (
        "SELECT scenario, agent, seed, own.version, own.failure FROM episodes LEFT JOIN "
        "(SELECT * FROM own_metrics WHERE (name, version) = (?, ?)) AS own "
        "USING (scenario, agent, seed) WHERE episodes.failure IS NULL AND value IS NULL"
    )
    for name, record in records.items():
        rows = list(store.select(query, json.dumps(name), record["version"]))
        failed = [row for row in rows if row[4]]
        if failed:
            scenario, agent, seed, _, cause = failed[0]
            yield (
                f"The metric {name} failed in {len(failed):,} of the episodes, which are kept. "
                "Fix it and run the same command to measure them. It failed first for "
                f"{json.loads(agent)} on {json.loads(scenario)}, seed {seed}. "
                + json.loads(cause).partition("\n")[0]
            )
        if agents := _agents([row for row in rows if not row[3]]):
            yield (
                f"Some episodes of {agents} have no {name}, since they were run without that "
                "metric or with another version of it. To add it, run them again with --metric."
            )
        if agents := _agents([row for row in rows if row[3] and not row[4]]):
            yield f"The metric {name} is NaN in some episodes of {agents}, so it has no mean there."


def _agents(rows: list[tuple[Any, ...]]) -> str:
    return ", ".join(dict.fromkeys(json.loads(row[1]) for row in rows))
