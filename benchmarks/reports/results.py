"""Results as a notebook has them, which is a table of episodes or a folder, and their ranking."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

import pandas as pd

from fog_offload_benchmarks.display.tables import scenario_tables
from fog_offload_benchmarks.statistics.samples import known, sections
from fog_offload_benchmarks.statistics.summary import summary_table
from fog_offload_benchmarks.storage.opening import open_store
from fog_offload_benchmarks.storage.reading import episode_table
from fog_offload_benchmarks.storage.store import Store
from fog_offload_env.errors import InputError, refuse_unknown

Results = pd.DataFrame | str | os.PathLike[str]


def ranked_table(results: Results) -> pd.DataFrame:
    """Return the short ranking that the terminal shows, with the highest mean reward first.

    `results` is a result folder, or the table of episodes that `bench` returns. Each cell is text:
    a mean and the margin of its 95% interval. `best` marks the highest reward of an agent that is
    not privileged, and `tied` one that is not significantly lower. Privileged agents have a `*`.

    The index is the agent, after the scenario and the swept values if there are several of those.
    For the same figures as numbers, call `summarise`.
    """
    with opened(results, None) as (episodes, reference, _):
        parts = list(sections(summary_table(episodes, reference)))
    rows, keys = [], dict[str, None]()
    for where, summary in parts:
        table, place = scenario_tables(summary)[0], known(where) if len(parts) > 1 else {}
        keys |= dict.fromkeys(place)
        for number, cells in enumerate(table.rows):
            cells[1] = f"{cells[1]} {table.marks.get((number, 1), '')}".strip()
            rows.append(place | dict(zip(table.headings, cells, strict=True)))
    return pd.DataFrame(rows).set_index([*keys, "agent"]).fillna("")


@contextmanager
def opened(
    results: Results, reference: str | None
) -> Iterator[tuple[pd.DataFrame, str | None, Store | None]]:
    """Yield the episodes, the reference agent, and the store if `results` is a folder."""

    def check(episodes: pd.DataFrame) -> pd.DataFrame:
        if not {"scenario", "agent", "seed", "privileged", "mean_reward"} <= set(episodes):
            raise InputError("Give a result folder, or the table of episodes that bench returns.")
        if episodes.empty:
            raise InputError("There are no episodes to show. Give results that have some.")
        refuse_unknown("reference", [reference] if reference else [], episodes["agent"].unique())
        return episodes

    if isinstance(results, str | os.PathLike):
        with open_store(results) as store:
            yield check(episode_table(store)), reference or store.reference(), store
    else:
        table = results if isinstance(results, pd.DataFrame) else pd.DataFrame()
        yield check(table), reference, None
