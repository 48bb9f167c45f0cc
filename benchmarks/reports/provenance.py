"""What a folder knows of its scenarios and agents that their names do not tell."""

import json
from collections import defaultdict
from importlib import import_module
from typing import Any

import pandas as pd

from fog_offload_benchmarks.episodes.pinned import text_of
from fog_offload_benchmarks.measuring.metrics import METRICS, WITHOUT_A_CLOUD
from fog_offload_benchmarks.planning.cells import Cell, value_text
from fog_offload_benchmarks.planning.roles import namesake_caution
from fog_offload_benchmarks.statistics.samples import CHANGED, MISSING, NAMESAKE, known, sections
from fog_offload_benchmarks.storage.families import fixed_part
from fog_offload_benchmarks.storage.store import AgentRecord, Store
from fog_offload_env.scenarios import NAMED
from fog_offload_env.scenarios.resolving import departures

# With a stored scenario's name, the fact that lists the settings that were given for it. A file's
# own values may be gone or edited by the time of a report.
OVERRIDDEN = "overridden in "
# With a stored agent's name, the fact that says whether it is one of ours, whatever its label.
IS_OURS = "is built in: "


def with_provenance(episodes: pd.DataFrame, store: Store) -> pd.DataFrame:
    """Add the columns `NAMESAKE`, `MISSING` and, if any was, `CHANGED` to a store's episodes."""
    cells, records = store.cells(), store.agents()
    namesakes = {
        cell.agent for cell in cells if _is_namesake(cell.agent, records[cell.stored_agent])
    }
    episodes = episodes.assign(**{NAMESAKE: episodes["agent"].isin(namesakes)})
    scenarios, facts = store.scenarios(), store.facts()
    by_point = defaultdict(list)
    for cell in cells:
        by_point[frozenset({"scenario": cell.scenario, **cell.point}.items())].append(cell)
    changes, lacking = pd.Series("", episodes.index), missing_metrics(store)
    episodes[MISSING] = ""
    for where, rows in sections(episodes):
        here = by_point[frozenset(known(where).items())]
        changes[rows.index] = _changes(here[-1], scenarios[here[-1].stored_scenario], facts)
        by_agent = defaultdict[str, set[str]](set)  # a method has a cell for each of its runs
        for cell in here:
            by_agent[cell.agent] |= lacking[cell.stored_scenario, cell.stored_agent]
        for agent, names in by_agent.items():
            if names:
                listed = ", ".join(name for name in METRICS if name in names)
                episodes.loc[rows.index[rows["agent"] == agent], MISSING] = listed
    return episodes.assign(**{CHANGED: changes}) if changes.any() else episodes


def missing_metrics(store: Store) -> defaultdict[tuple[str, str], set[str]]:
    """Return the metrics that some finished episode lacks, by its stored scenario and agent.

    The table of episodes cannot tell, since a metric that was measured may be NaN.
    """
    measured = {name for name, metric in METRICS.items() if metric.function}
    expected = measured - WITHOUT_A_CLOUD.keys()  # what lacks these had no cloud
    of_one_user = {name for name in expected if not METRICS[name].between_users}
    shared = {name for name, settings in store.scenarios().items() if settings["num_users"] > 1}
    missing = defaultdict[tuple[str, str], set[str]](set)
    for row in store.select("SELECT scenario, agent, metrics FROM episodes WHERE failure IS NULL"):
        scenario, agent, stored = map(json.loads, row)
        missing[scenario, agent] |= (
            expected if scenario in shared else of_one_user
        ) - stored.keys()
    return missing


def which_are_ours(store: Store) -> dict[str, bool]:
    """Tell for each label whether it stands for a built-in agent."""
    facts, records, found = store.facts(), store.agents(), {}
    for cell in store.cells():
        if (is_ours := facts.get(IS_OURS + cell.stored_agent)) is None:
            is_ours = _namesakes().is_ours(cell.agent, records[cell.stored_agent])
        found[cell.agent] = is_ours
    return found


def tuning_winner(store: Store) -> str | None:
    grid = store.facts().get("grid")
    return str(grid[0]["agent"]) if grid else None


def _namesakes() -> Any:
    return import_module("fog_offload_benchmarks.compat.namesakes")


def _is_namesake(label: str, record: AgentRecord) -> bool:
    return namesake_caution(label) in record.cautions or _namesakes().is_false_anchor(label, record)


def _changes(cell: Cell, settings: dict[str, Any], facts: dict[str, Any]) -> str:
    if cell.scenario in NAMED:
        keys = list(departures(cell.scenario, settings, derived=False))
    else:
        keys = facts.get(OVERRIDDEN + cell.stored_scenario, [])
    swept = frozenset(cell.point)
    fixed = {key: fixed_part(settings[key], swept) for key in keys if key not in swept}
    return ", ".join(_assignment(key, value) for key, value in fixed.items())


def _assignment(key: str, value: Any) -> str:
    if key == "world_function" and value:
        return f"{key}={text_of(value)}"
    if isinstance(value, dict) or (key == "classes" and value):  # a world, traces or tables
        return key
    return f"{key}={','.join(map(value_text, value if isinstance(value, list) else [value]))}"
