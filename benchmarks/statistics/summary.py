"""Ranking agents, and comparing each with a reference world by world."""

from collections import defaultdict
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from fog_offload_benchmarks.measuring.ceiling import CEILING_COLUMNS, PLAN
from fog_offload_benchmarks.measuring.metrics import BUILT_IN, OWN_METRICS
from fog_offload_benchmarks.statistics.best import marks
from fog_offload_benchmarks.statistics.intervals import Estimate, difference, mean_of
from fog_offload_benchmarks.statistics.robust import improvement, interquartile_mean
from fog_offload_benchmarks.statistics.samples import (
    CHANGED,
    MISSING,
    Sample,
    changes_in,
    default_reference,
    failed_agents,
    grouped,
    known,
    namesakes_in,
    refuse_unpairable,
    rows_of_agents,
    samples_of,
    sections,
    swept_keys,
)
from fog_offload_env.errors import refuse_unknown

KEYS = ["scenario", "agent", "privileged", "seed", "failure", "world", "run"]
IMPROVEMENT = ["improvement", "improvement_low", "improvement_high"]

Goals = dict[str, bool | None]  # for each metric, whether higher is better


def summarise(episodes: pd.DataFrame, reference: str | None = None) -> pd.DataFrame:
    """Return each agent's mean results, with confidence intervals and paired differences.

    - `episodes`: the table that `bench` or `read_episodes` returns.
    - `reference`: the label of the agent that the others are compared with. The default is `tod`.
      If there is no such agent, it is the first `tod(...)`, or else the first agent.

    The result has a row for each scenario, swept point and agent, with the highest mean reward
    first. Each metric `m` has these columns:

    - `m` and `m_ci`: the mean, and half the width of its 95% confidence interval.
    - `m_diff` and `m_diff_ci`: the same for the difference from the reference, on the seeds that
      both agents have.
    - `m_mark`, for the metrics that agents are ranked by: `best` for the best agent that is not
      privileged, and `tied` for each agent that is not significantly worse than it.

    The other columns include:

    - `iqm`: the interquartile mean of the episodes' mean rewards.
    - `improvement`: the probability of a higher reward than the reference's on the same world.
    - `failed`: the number of the agent's episodes that have no result. An agent with failed
      episodes gets no means, because its remaining episodes are not a fair sample.
    - `ceiling_seeds`: the number of worlds for which a ceiling was computed, if any was. The
      ceiling's columns are means over only those worlds.

    If `episodes` has a column `run`, the intervals cover the variation between training runs as
    well as between worlds. An agent that played the same episode on every seed has only one sample,
    so it gets no intervals.
    """
    if reference:
        for _, rows in grouped(episodes, ["scenario"]):
            refuse_unknown("reference", [reference], rows["agent"].unique())
    return summary_table(episodes, reference)


def summary_table(episodes: pd.DataFrame, reference: str | None) -> pd.DataFrame:
    """Like `summarise`, but a scenario without the reference agent uses the default one."""
    refuse_unpairable(episodes)
    parts, metrics = list(sections(episodes)), metrics_in(episodes)
    # All the points of a sweep share one reference, even if it has no result at some of them.
    present, whole = defaultdict[Any, list[str]](list), defaultdict[Any, list[str]](list)
    for where, results in parts:
        failed = failed_agents(results)
        agents = list(map(str, results["agent"].unique()))
        present[_sweep_of(where)] += agents
        whole[_sweep_of(where)] += [agent for agent in agents if agent not in failed]
    namesakes = namesakes_in(episodes)
    baselines = {
        sweep: reference
        if reference in agents
        else default_reference(whole[sweep] or agents, namesakes)
        for sweep, agents in present.items()
    }
    noted = episodes.attrs.get(OWN_METRICS, {})
    own = {name: noted.get(name) for name in metrics if name in noted or name not in BUILT_IN}
    goals = {name: one.higher_is_better for name, one in BUILT_IN.items() if one.is_a_goal} | own
    summary = pd.DataFrame(
        {"scenario": where["scenario"], "agent": agent} | where | row
        for where, results in parts
        for agent, row in _ranking(results, metrics, goals, str(baselines[_sweep_of(where)]))
    )
    if own:
        summary.attrs[OWN_METRICS] = own
    return summary


def metrics_in(episodes: pd.DataFrame) -> list[str]:
    others = KEYS + swept_keys(episodes)
    return [str(name) for name in episodes.select_dtypes("number") if name not in others]


def _sweep_of(where: dict[str, Any]) -> tuple[Any, ...]:
    return where["scenario"], *known(where)


def _ranking(
    episodes: pd.DataFrame, metrics: list[str], goals: Goals, baseline: str
) -> list[tuple[str, dict[str, Any]]]:
    by_agent = {str(agent): own for agent, own, _ in rows_of_agents(episodes)}
    has_failed, samples = episodes["mean_reward"].isna().to_numpy(), samples_of(episodes, metrics)
    failed = {agent: has_failed[own].sum() for agent, own in by_agent.items()}
    whole = [agent for agent in by_agent if not failed[agent]]
    privileged = {agent: episodes["privileged"].iloc[own[0]] for agent, own in by_agent.items()}
    rivals = {agent: samples[agent] for agent in whole if not privileged[agent]}
    marked = _marks(rivals, metrics, goals)
    changes = {CHANGED: changes_in(episodes)} if CHANGED in episodes else {}
    rows = {}
    for agent, sample in samples.items():
        shared = np.intersect1d(
            sample.seeds, samples[baseline].seeds if baseline in samples else []
        )
        own = sample if agent in whole and len(sample.seeds) else None
        paired = samples[baseline] if own and baseline in whole and len(shared) else None
        seeds = len(sample.seeds) if own else episodes["seed"].iloc[by_agent[agent]].nunique()
        rows[agent] = (
            {"privileged": privileged[agent], "seeds": seeds}
            | (_run_counts(sample, len(by_agent[agent])) if "run" in episodes else {})
            | {"reference": baseline}
            | _means(own, paired, shared, metrics)
            | (_ceiling_means(own, metrics) if PLAN in metrics else {})
            | {"failed": failed[agent], "paired_seeds": len(shared)}
            | _robust_measures(own, paired, shared, metrics.index("mean_reward"))
            | {f"{metric}_mark": mark.get(agent) for metric, mark in marked.items()}
            | changes
        )
        if MISSING in episodes:
            rows[agent][MISSING] = episodes[MISSING].iloc[by_agent[agent][0]]
    return sorted(rows.items(), key=lambda row: np.nan_to_num(-row[1]["mean_reward"], nan=np.inf))


def _run_counts(sample: Sample, num_episodes: int) -> dict[str, int]:
    runs = len(sample.values)
    distinct = len({run.tobytes() for run in sample.values}) if len(sample.seeds) else runs
    unused = num_episodes - runs * len(sample.seeds)
    return {"runs": runs, "repeated_runs": runs - distinct, "unused_episodes": unused}


def _means(
    own: Sample | None, paired: Sample | None, shared: np.ndarray, metrics: list[str]
) -> dict[str, float]:
    blank = np.full(len(metrics), np.nan)
    figures = {"": (blank, blank), "_diff": (blank, blank)}
    if own:
        figures[""] = _figures(mean_of(own.values), own)
    if own and paired:
        figures["_diff"] = _figures(difference(own.on(shared), paired.on(shared)), own, paired)
    return {
        f"{metric}{suffix}{ending}": values[place]
        for suffix, both in figures.items()
        for place, metric in enumerate(metrics)
        for ending, values in zip(("", "_ci"), both, strict=True)
    }


def _ceiling_means(own: Sample | None, metrics: list[str]) -> dict[str, float]:
    """Average over the seeds that have a ceiling. It is slow to compute, so some may not."""
    seeds = own.seeds[~np.isnan(own.values[0, :, metrics.index(PLAN)])] if own else np.zeros(0)
    if not (own and len(seeds)):
        return {"ceiling_seeds": 0}
    means, margins = _figures(mean_of(own.on(seeds)), own)
    return {"ceiling_seeds": len(seeds)} | {
        metric + ending: values[place]
        for place, metric in enumerate(metrics)
        for ending, values in (("", means), ("_ci", margins))
        if metric in CEILING_COLUMNS
    }


def _figures(estimate: Estimate, *samples: Sample) -> tuple[Any, Any]:
    repeated = all(sample.is_one_episode for sample in samples)
    margin = estimate.margin()
    return estimate.mean, np.full_like(margin, np.nan)[()] if repeated else margin


def _robust_measures(
    own: Sample | None, paired: Sample | None, shared: np.ndarray, reward: int
) -> dict[str, float]:
    iqm, chance = (np.nan, np.nan), (np.nan, np.nan, np.nan)
    if own:
        iqm = _figures(interquartile_mean(own.values[..., [reward]]), own)
    if own and paired:
        seeds = shared[:1] if own.is_one_episode and paired.is_one_episode else shared
        scores = own.on(seeds)[..., [reward]]
        chance = improvement(scores, scores if own is paired else paired.on(seeds)[..., [reward]])
    return dict(zip(["iqm", "iqm_ci", *IMPROVEMENT], [*iqm, *chance], strict=True))


def _marks(
    samples: dict[str, Sample], metrics: list[str], goals: Goals
) -> dict[str, dict[str, str]]:
    seeds = reduce(np.intersect1d, [one.seeds for one in samples.values()] or [np.zeros(0)])
    if sum(sample.is_one_episode for sample in samples.values()) > 1:
        seeds = seeds[:1]  # the difference between two such agents has no interval to test
    tables = {agent: sample.on(seeds) for agent, sample in samples.items()}
    marked = {}
    for place, name in enumerate(metrics):
        if goals.get(name) is not None:
            sign = 1 if goals[name] else -1
            marked[name] = marks({agent: sign * one[..., place] for agent, one in tables.items()})
    return marked
