"""Ranking agents, and comparing each with TOD world by world."""

import pandas as pd

from fog_offload_benchmarks.intervals import RunningMean
from fog_offload_env.errors import InputError, unknown_name

KEYS = ["scenario", "agent", "privileged", "seed"]


def summarise(episodes: pd.DataFrame, reference: str | None = None) -> pd.DataFrame:
    """Return a row for each scenario and agent, best mean reward first.

    Each metric `m` has its mean, `m_ci` (half the 95% interval), `m_diff` (the mean difference
    from `reference` on the same seeds) and `m_diff_ci`. The reference defaults to `tod`, or else
    the first `tod(...)`, or else the first agent.
    """
    if episodes.duplicated(["scenario", "agent", "seed"]).any():
        raise InputError("Some episodes appear twice. Keep one row per scenario, agent and seed.")
    metrics = [name for name in episodes.select_dtypes("number") if name not in KEYS]
    ranked = []
    for scenario, results in episodes.groupby("scenario", sort=False):
        names = list(results["agent"].unique())
        baseline = reference or min(names, key=lambda n: (n != "tod", not n.startswith("tod(")))
        if baseline not in names:
            raise InputError(unknown_name("reference", baseline, names))
        paired = results[results["agent"] == baseline].set_index("seed")[metrics]
        rows = []
        for agent, own in results.groupby("agent", sort=False):
            row = {
                "scenario": scenario,
                "agent": agent,
                "privileged": own["privileged"].iloc[0],
                "seeds": len(own),
                "reference": baseline,
            }
            values = own.set_index("seed")[metrics]
            for suffix, table in ("", values), ("_diff", values - paired):
                for metric in metrics:
                    estimate = RunningMean(*table[metric].dropna())
                    row[f"{metric}{suffix}"] = estimate.mean if estimate.count else float("nan")
                    row[f"{metric}{suffix}_ci"] = estimate.margin
            rows.append(row)
        ranked += sorted(rows, key=lambda row: -row["mean_reward"])
    return pd.DataFrame(ranked)
