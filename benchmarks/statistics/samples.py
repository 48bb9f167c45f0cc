"""Turning a table of episodes into an array for each method, scenario and swept point."""

from collections.abc import Container, Iterable, Iterator
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fog_offload_benchmarks.planning.cells import Point, point_text
from fog_offload_benchmarks.planning.sweep import TAKEN
from fog_offload_env.errors import InputError
from fog_offload_env.settings import Settings

# Columns that a report adds to a folder's episodes: the scenario's changed settings as text,
# whether the agent only bears the label of a built-in one, and the metrics that its episodes lack.
CHANGED, NAMESAKE, MISSING = "changed_settings", "is a namesake", "missing metrics"


def swept_keys(table: pd.DataFrame) -> list[str]:
    """Return the columns that hold swept values.

    These are the columns between `agent` and the next standard column, apart from `run`, and any
    column that is named after a setting.
    """
    columns = [name for name in table.columns if isinstance(name, str) and name != "run"]
    after = columns[columns.index("agent") + 1 :] if "agent" in columns else []
    leading = list(takewhile(lambda name: name not in TAKEN, after))
    if len(leading) == len(after):
        leading = []  # no standard column follows, so these are the user's own metrics
    # `world` is a setting, but a later column of that name holds world digests.
    named = [name for name in columns if name in Settings.model_fields and name != "world"]
    return list(dict.fromkeys([*leading, *named]))


def grouped(table: pd.DataFrame, keys: list[str]) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    """Yield the values of these columns, missing ones included, with the rows that have them."""
    if not keys:
        yield {}, table
        return
    for _, rows in table.groupby(keys, sort=False, dropna=False, observed=True):
        yield first_values(rows, keys), rows


def first_values(table: pd.DataFrame, keys: list[str]) -> dict[str, Any]:
    """Return these columns of the first row, as Python's own values."""
    return {key: table[key].iloc[:1].tolist()[0] for key in keys}


def sections(table: pd.DataFrame) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    """Yield each scenario and swept point, with its rows."""
    return grouped(table, ["scenario", *swept_keys(table)])


def known(values: Point) -> dict[str, Any]:
    """Drop the keys with a missing value, which were swept only for other rows."""
    return {key: value for key, value in values.items() if not pd.isna(value)}


def title_of(values: Point) -> str:
    """Name a scenario, a swept point or both, as in `paper, load=0.5`."""
    point = known(values)
    return ", ".join(filter(None, [str(point.pop("scenario", "")), point_text(point)]))


def changes_in(table: pd.DataFrame) -> str:
    """List the changed settings of these rows. One that has several values is only named."""
    if CHANGED not in table:
        return ""
    changes: dict[str, str] = {}
    for text in table[CHANGED].unique():
        for change in filter(None, text.split(", ")):
            key = change.partition("=")[0]
            changes[key] = change if changes.get(key, change) == change else key
    return ", ".join(changes.values())


def namesakes_in(episodes: pd.DataFrame) -> set[str]:
    return set(episodes["agent"][episodes[NAMESAKE]]) if NAMESAKE in episodes else set()


class Sample(NamedTuple):
    """A method's results on the seeds that all its runs have, by run, seed and metric."""

    seeds: np.ndarray
    values: np.ndarray

    def on(self, seeds: np.ndarray) -> np.ndarray:
        whole = len(seeds) == len(self.seeds)
        return self.values if whole else self.values[:, np.isin(self.seeds, seeds)]

    @property
    def is_one_episode(self) -> bool:
        """Whether every seed gave the same result, as an explicit world does."""
        first = np.broadcast_to(self.values[:1, :1], self.values.shape)
        return np.array_equal(self.values, first, equal_nan=True)


def rows_of_agents(episodes: pd.DataFrame) -> Iterator[tuple[Any, np.ndarray, np.ndarray]]:
    """Yield each agent, the positions of its rows, and the number of each row's training run."""
    owners, agents = pd.factorize(episodes["agent"])
    runs = episodes["run"].to_numpy() if "run" in episodes else np.zeros(len(episodes))
    for owner, agent in enumerate(agents):
        rows = np.flatnonzero(owners == owner)
        yield agent, rows, pd.factorize(runs[rows], use_na_sentinel=False)[0]


def samples_of(episodes: pd.DataFrame, metrics: list[str]) -> dict[str, Sample]:
    """Return each agent's sample, from the episodes of one scenario and swept point."""
    all_seeds, results, samples = episodes["seed"].to_numpy(), episodes[metrics].to_numpy(float), {}
    for agent, rows, runs in rows_of_agents(episodes):
        seeds, places, counts = np.unique(all_seeds[rows], return_inverse=True, return_counts=True)
        values = np.full((runs.max() + 1, len(seeds), len(metrics)), np.nan)
        values[runs, places] = results[rows]
        shared = counts == len(values)
        samples[str(agent)] = Sample(seeds[shared], values[:, shared])
    return samples


def failed_agents(episodes: pd.DataFrame) -> set[str]:
    return set(map(str, episodes["agent"][episodes["mean_reward"].isna()]))


def has_uneven_seeds(summary: pd.DataFrame) -> bool:
    return len({*summary["seeds"], *summary["paired_seeds"]}) > 1


def default_reference(agents: Iterable[str], namesakes: Container[str] = ()) -> str:
    """Return `tod`, or else the first `tod(...)`, or else the first agent."""

    def rank(agent: str) -> tuple[bool, ...]:
        name = "" if agent in namesakes else agent
        return name != "tod", name.lower() != "tod", not name.startswith("tod(")

    return min(agents, key=rank)


def refuse_unpairable(episodes: pd.DataFrame) -> None:
    keys = ["scenario", *swept_keys(episodes), "seed"]
    if episodes.duplicated([*keys, "agent", *({"run"} & set(episodes))]).any():
        raise InputError(
            "Some episodes appear twice. Keep one row per scenario, agent and seed. If the table "
            "has a run column or columns of swept values, keep them directly after the agent "
            "column."
        )
    # Rows of one scenario and seed are paired, so their worlds, where known, must be the same.
    for digest in {"world", "world_digest"} & set(episodes) - set(keys):
        counts = episodes.groupby(keys, dropna=False)[digest].nunique()
        if (counts > 1).any():
            scenario, *_, seed = counts.index[counts > 1][0]
            raise InputError(
                f"The episodes of {scenario}, seed {seed}, were played on different worlds, so "
                "they cannot be compared. If they come from scenarios with different settings, "
                "give each scenario its own name."
            )
