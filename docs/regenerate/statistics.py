"""The few statistics that the tables share."""

import pandas as pd
from scipy import stats

from fog_offload_benchmarks import leaderboard


def by_seed(episodes: pd.DataFrame, scenario: str, metric: str = "mean_reward") -> pd.DataFrame:
    """Return a row for each seed and a column for each agent, the highest mean first."""
    rows = episodes[episodes["scenario"] == scenario]
    values = rows.pivot(index="seed", columns="agent", values=metric)
    return values[values.mean().sort_values(ascending=False, kind="stable").index]


def margin(values: pd.Series) -> float:
    """Return half the width of Student's 95% interval for the mean."""
    return float(stats.sem(values) * stats.t.ppf(0.975, len(values) - 1))


def overall(scores: pd.DataFrame) -> pd.DataFrame:
    """Return a leaderboard's means over the scenarios, by agent and best first."""
    return scores[scores["scenario"] == "all"].set_index("agent")


def scores_on(episodes: pd.DataFrame, scenarios: list[str]) -> pd.DataFrame:
    return overall(leaderboard(episodes[episodes["scenario"].isin(scenarios)]))
