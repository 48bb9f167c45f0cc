"""Performance profiles: the share of an agent's episodes that score above each threshold."""

import numpy as np
import pandas as pd

from fog_offload_benchmarks.statistics.ranking import OVERALL
from fog_offload_benchmarks.statistics.robust import ALL_DRAWN, profile
from fog_offload_benchmarks.statistics.samples import (
    failed_agents,
    grouped,
    refuse_unpairable,
    samples_of,
    swept_keys,
)
from fog_offload_benchmarks.statistics.scores import scores_of

LEVELS = 101
COLUMNS = ["x", "mean", "low", "high"]


def performance_profiles(episodes: pd.DataFrame) -> pd.DataFrame:
    """Return each agent's performance profile: the share of its episodes above each threshold.

    `episodes` is the table that `bench` or `read_episodes` returns.

    The result has a row for each scenario, swept point, agent and threshold `x`. `mean` is the
    share of the episodes whose mean reward is above `x`, and `low` and `high` are the ends of its
    95% confidence interval.

    If there are several scenarios and the agents include `random` and `greedy`, there are also rows
    with the scenario `all`, which pool all the scenarios. In those rows, `x` is a leaderboard score
    instead of a reward.
    """
    refuse_unpairable(episodes)
    swept, parts = swept_keys(episodes), list[pd.DataFrame]()
    for point, results in grouped(episodes, swept):
        profiles = [
            (str(where["scenario"]), profiles_of(rewards_of(rows)))
            for where, rows in grouped(results, ["scenario"])
        ]
        if len(profiles) > 1:
            scores = scores_of(results)
            profiles.insert(0, (OVERALL, profiles_of(scores.tables, scores.explicit)))
        parts += (one.assign(scenario=name, **point) for name, one in profiles if len(one))
    names = ["scenario", "agent", *swept, *COLUMNS]
    return pd.concat(parts, ignore_index=True)[names] if parts else pd.DataFrame(columns=names)


def rewards_of(episodes: pd.DataFrame) -> dict[str, np.ndarray]:
    """Return the rewards in one scenario of each agent that did not fail."""
    failed = failed_agents(episodes)
    return {
        agent: sample.on(sample.seeds[:1] if sample.is_one_episode else sample.seeds)
        for agent, sample in samples_of(episodes, ["mean_reward"]).items()
        if len(sample.seeds) and agent not in failed
    }


def profiles_of(tables: dict[str, np.ndarray], explicit: np.ndarray = ALL_DRAWN) -> pd.DataFrame:
    """Return each agent's profile, at thresholds that span that agent's own scores.

    With shared thresholds, one very poor agent would make all the other profiles coarse.
    """
    points = np.empty((len(tables), LEVELS, len(COLUMNS)))
    for own, scores in zip(points, tables.values(), strict=True):
        room = 1e-6 * max(np.abs(scores).max(), 1)
        levels = np.linspace(scores.min() - room, scores.max() + room, LEVELS)
        own[:] = np.column_stack([levels, *profile(scores, levels, explicit)])
    table = pd.DataFrame(points.reshape(-1, len(COLUMNS)), columns=COLUMNS)
    table.insert(0, "agent", [agent for agent in tables for _ in range(LEVELS)])
    return table
