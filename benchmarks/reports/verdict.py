"""The sentence with which a report opens: how the user's agent stands."""

from collections.abc import Callable
from functools import partial

import pandas as pd

from fog_offload_benchmarks.display.user_text import printable
from fog_offload_benchmarks.reports.contents import Contents
from fog_offload_benchmarks.statistics.best import FEWEST_SEEDS
from fog_offload_benchmarks.statistics.ranking import OVERALL, across_scenarios
from fog_offload_benchmarks.statistics.summary import summary_table

MOST_DIGITS = 6


def verdict(contents: Contents) -> str:
    """Compare the agent of most interest with the reference, and with the best of the others."""
    if not (agent := contents.subject):
        return ""
    has_a_score = len(contents.leaderboards) == 1 and not contents.sweeps
    rows, metric = contents.summary, "mean_reward"
    against: Callable[[str], pd.DataFrame] = partial(_rewards_against, contents, agent)
    if has_a_score and agent in set(contents.board.scores["agent"]):
        rows, metric = contents.board.scores, "score"
        rows = rows[rows["scenario"] == OVERALL]
        against = partial(_scores_against, contents, agent)
    reference, others = rows["reference"].iloc[0], rows[rows["agent"] != agent]
    rivals = others[others["agent"].isin(contents.by_interest) & ~others["privileged"].astype(bool)]
    means = rivals.groupby("agent")[metric].mean()
    roles = {reference: "the reference"} if reference in set(others["agent"]) else {}
    if len(means) > 1 or (len(means) and not roles):
        best = means.idxmax()
        roles[best] = "the reference and its best rival" if best in roles else "its best rival"
    fewest_seeds = int(contents.summary["paired_seeds"][contents.summary["agent"] == agent].min())
    clauses = [
        _standing(paired, metric, f"{printable(other)} ({role})", fewest_seeds)
        for other, role in roles.items()
        if len(paired := against(other).dropna(subset=f"{metric}_diff"))
    ]
    what = metric.replace("_", " ")
    return f"In {what}, {printable(agent)} is {', and '.join(clauses)}." if clauses else ""


def _rewards_against(contents: Contents, agent: str, other: str) -> pd.DataFrame:
    rows = contents.summary
    if (rows["reference"] != other).any():
        episodes = contents.episodes
        rows = summary_table(episodes[episodes["agent"].isin([agent, other])], other)
    return rows[(rows["agent"] == agent) & (rows["reference"] == other)]


def _scores_against(contents: Contents, agent: str, other: str) -> pd.DataFrame:
    rows = contents.board.scores
    if (rows["reference"] != other).any():  # all the episodes, which decide the scenarios and seeds
        rows = across_scenarios(contents.episodes, other).scores
    return rows[(rows["agent"] == agent) & (rows["scenario"] == OVERALL)]


def _standing(paired: pd.DataFrame, metric: str, other: str, seeds: int) -> str:
    """`paired` has a row for each scenario or swept point, or one for the whole leaderboard."""
    gaps, margins = paired[f"{metric}_diff"], paired[f"{metric}_diff_ci"]
    can_test = seeds >= FEWEST_SEEDS and margins.notna().all()
    if len(paired) > 1:
        ahead, behind = ((sign * gaps > (margins if can_test else 0)).sum() for sign in (1, -1))
        counts = f"ahead of {other} in {ahead} of {len(paired)} cases and behind it in {behind}"
        return f"significantly {counts}" if can_test else f"{counts}, on too few samples for a test"
    gap, margin, digits = gaps.iloc[0], margins.iloc[0], 3 if metric == "score" else 2
    if gap == 0 and not margin > 0:
        return f"level with {other}"
    # "By 0.00", or "by 0.02 ± 0.02", would not show why a gap is significant or is not.
    while digits < MOST_DIGITS and round(abs(gap), digits) in (0, round(margin, digits)):
        digits += 1
    text = f"{'ahead of' if gap > 0 else 'behind'} {other} by {abs(gap):.{digits}f}"
    if not can_test:
        return f"{text}, on too few samples for a test"
    return (
        f"{text} ± {margin:.{digits}f}, which is {'' if abs(gap) > margin else 'not '}significant"
    )
