"""Rewards on one scale for all scenarios, on which `random` is 0 and `greedy` is 1."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from fog_offload_benchmarks.measuring.ceiling import DISTANCES
from fog_offload_benchmarks.planning.roles import ANCHORS
from fog_offload_benchmarks.statistics.samples import failed_agents, namesakes_in, rows_of_agents

RANDOM, GREEDY = ANCHORS


class Scores(NamedTuple):
    """Each agent's scores by run, seed and scenario, with notes on what was left out."""

    scenarios: list[str]
    tables: dict[str, np.ndarray]
    notes: list[str]
    # The scores of the best plan and of the upper bound, if every world has them.
    bracket: Mapping[str, np.ndarray] = {}

    @property
    def anchors(self) -> tuple[np.ndarray, np.ndarray]:
        return self.tables[RANDOM].mean(axis=0), self.tables[GREEDY].mean(axis=0)

    @property
    def explicit(self) -> np.ndarray:
        """Whether each scenario is one world on every seed. A single seed cannot show that.

        `greedy` draws no random numbers, so it repeats its result exactly when the world repeats.
        The other agents can then vary only by their own choices, and if any does, `random` does.
        """
        if not self.tables or self.tables[GREEDY].shape[1] < 2:
            return np.zeros(len(self.scenarios), bool)
        varies = {
            agent: np.ptp(one, axis=1).max(axis=0) > 1e-9 for agent, one in self.tables.items()
        }
        return np.asarray(~varies[GREEDY] & (varies[RANDOM] | ~np.any([*varies.values()], axis=0)))


def scores_of(episodes: pd.DataFrame) -> Scores:
    """Score the episodes of one swept point, with a note for whatever cannot be scored."""
    if not set(ANCHORS) <= set(episodes["agent"]):
        note = f"Add the agents {RANDOM} and {GREEDY} to get a leaderboard across scenarios."
        return Scores([], {}, [note])
    if namesakes := _false_anchors(episodes):
        note = (
            f"There is no leaderboard, because its scale needs the built-in agents {RANDOM} and "
            f"{GREEDY}, and another agent has the label {namesakes[0]}. Give it another label."
        )
        return Scores([], {}, [note])
    scenarios, rewards = _rewards(episodes)
    anchors = np.concatenate([rewards[name] for name in ANCHORS])
    played = ~np.isnan(anchors).all(axis=1, keepdims=True)
    anchored = ~(np.isnan(anchors) & played).any(axis=(0, 2))
    fewer = anchored.any() and not anchored.all()
    if fewer:
        rewards = {agent: table[:, anchored] for agent, table in rewards.items()}
    zero, one = (rewards[name].mean(axis=(0, 1)) for name in ANCHORS)
    usable = one - zero > 1e-9
    notes = [
        f"The leaderboard leaves out {scenario}: a score needs results of {GREEDY} and {RANDOM} "
        f"on all seeds, and a higher mean reward for {GREEDY}."
        for scenario in scenarios[~usable]
    ]
    if fewer:
        notes.append(
            f"The leaderboard uses the {anchored.sum():,} seeds on which both {RANDOM} and "
            f"{GREEDY} have results."
        )

    if not usable.any():
        return Scores([], {}, notes)

    def scaled(table: np.ndarray) -> np.ndarray:
        return np.asarray((table - zero)[..., usable] / (one - zero)[usable])

    failed, tables = failed_agents(episodes), {}
    for agent, table in rewards.items():
        if (agent in failed and agent not in ANCHORS) or np.isnan(table[..., usable]).any():
            notes.append(
                f"The leaderboard leaves out {agent}, because some of its episodes are missing or "
                "failed."
            )
        else:
            tables[agent] = scaled(table)
    bracket = {}
    for level in DISTANCES:
        if tables and level in episodes:
            table = _rewards(episodes, level)[1][GREEDY][:1, anchored if fewer else slice(None)]
            if not np.isnan(table[..., usable]).any():
                bracket[level] = scaled(table)
    return Scores(list(scenarios[usable]), tables, notes, bracket)


def _false_anchors(episodes: pd.DataFrame) -> list[str]:
    namesakes = namesakes_in(episodes)
    # With one user, who has no measure of fairness, the built-in greedy never has any regret.
    own = episodes[episodes["agent"] == GREEDY].reindex(columns=["regret", "fairness"])
    if ((own["regret"] > 1e-6) & own["fairness"].isna()).any():
        namesakes.add(GREEDY)
    return [name for name in ANCHORS if name in namesakes]


def _rewards(
    episodes: pd.DataFrame, column: str = "mean_reward"
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    columns, scenarios = pd.factorize(episodes["scenario"])
    seeds, rows = np.unique(episodes["seed"], return_inverse=True)
    results, rewards = episodes[column].to_numpy(float), {}
    for agent, own, runs in rows_of_agents(episodes):
        rewards[agent] = np.full((runs.max() + 1, len(seeds), len(scenarios)), np.nan)
        rewards[agent][runs, rows[own], columns[own]] = results[own]
    return np.array(scenarios, object), rewards
