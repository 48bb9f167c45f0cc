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


def with_values(store: Database, records: Records) -> dict[str, Any]:
    """Return the records without those of metrics that have failed on every episode."""
    query = "SELECT 1 FROM own_metrics WHERE (name, version) = (?, ?) AND failure IS NULL LIMIT 1"
    return {
        name: record
        for name, record in records.items()
        if list(store.select(query, json.dumps(name), record["version"]))
    }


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
        failures, unmeasured, undefined = [], dict[str, None](), dict[str, None]()
        rows = store.select(query, json.dumps(name), record["version"])
        for scenario, agent, seed, is_measured, failure in rows:
            if failure:
                cause = json.loads(failure).partition("\n")[0]
                failures.append(
                    f"{json.loads(agent)} on {json.loads(scenario)}, seed {seed}. {cause}"
                )
            else:
                (undefined if is_measured else unmeasured)[json.loads(agent)] = None
        if failures:
            yield (
                f"The metric {name} failed in {len(failures):,} of the episodes, which are kept. "
                "Fix it and run the same command to measure them. It failed first for "
                + failures[0]
            )
        if unmeasured:
            yield (
                f"Some episodes of {', '.join(unmeasured)} have no {name}, since they were run "
                "without that metric or with another version of it. To add it, run them again "
                "with --metric."
            )
        if undefined:
            yield (
                f"The metric {name} is NaN in some episodes of {', '.join(undefined)}, so it has "
                "no mean there."
            )
