"""The sentence with which a report opens: how the user's agent stands."""

import pandas as pd

from fog_offload_benchmarks.display.user_text import printable
from fog_offload_benchmarks.reports.contents import Contents
from fog_offload_benchmarks.statistics.best import FEWEST_SEEDS
from fog_offload_benchmarks.statistics.ranking import OVERALL, across_scenarios
from fog_offload_benchmarks.statistics.samples import sections, swept_keys, title_of
from fog_offload_benchmarks.statistics.scores import scores_of
from fog_offload_benchmarks.statistics.summary import metrics_in, summary_table

LEAD, MARGIN = "its lead", "its margin"  # columns, named so that no swept key can clash
MOST_DIGITS = 6
MOST_NAMED = 2  # of the agents that cannot be compared
UNTESTED = "on too few samples for a test"


def verdict(contents: Contents) -> str:
    """Compare the agent of most interest with the reference, and with the best of the others."""
    if not (agent := contents.subject):
        return ""
    if agent in contents.scores:
        what, digits, num_cases = "score", 3, 1
        reference = contents.board.scores["reference"].iloc[0]
        leads = _leads_in_score(contents.episodes, agent)
    else:
        what, digits, num_cases = "mean reward", 2, contents.num_cases
        reference = contents.reference
        leads = _leads_in_reward(contents.episodes, agent)
    clauses = []
    for other, role in _roles(leads, reference).items():
        own = leads[leads["agent"] == other]
        name = f"{printable(other)} ({role}{_scope(own, num_cases)})"
        clauses.append(_standing(own, name, digits))
    sentences = [f"In {what}, {printable(agent)} is {', and '.join(clauses)}."] if clauses else []
    accounted_for = {agent, *leads["agent"], *contents.privileged}
    if missing := [one for one in contents.labels if one not in accounted_for]:
        cause = _why_unpaired(contents.summary, agent, missing)
        sentences.append(f"{printable(agent)} cannot be compared with {_named(missing)}, {cause}.")
    return " ".join(sentences)


def _leads_in_score(episodes: pd.DataFrame, agent: str) -> pd.DataFrame:
    scores = across_scenarios(episodes, agent).scores
    _, seeds, _ = scores_of(episodes).tables[agent].shape
    return _leads(scores[scores["scenario"] == OVERALL], "score", agent).assign(paired_seeds=seeds)


def _leads_in_reward(episodes: pd.DataFrame, agent: str) -> pd.DataFrame:
    rewards = episodes.drop(columns=[one for one in metrics_in(episodes) if one != "mean_reward"])
    return _leads(summary_table(rewards, agent), "mean_reward", agent)


def _leads(rows: pd.DataFrame, metric: str, agent: str) -> pd.DataFrame:
    """Keep the rows that are paired with the agent, and add its lead over each, with a margin."""
    rows = rows[(rows["reference"] == agent) & (rows["agent"] != agent)]
    rows = rows.dropna(subset=f"{metric}_diff")
    return rows.assign(**{LEAD: -rows[f"{metric}_diff"], MARGIN: rows[f"{metric}_diff_ci"]})


def _roles(leads: pd.DataFrame, reference: str) -> dict[str, str]:
    roles = {reference: "the reference"} if reference in set(leads["agent"]) else {}
    rivals = leads[~leads["privileged"].astype(bool)]
    if set(rivals["agent"]) - {reference}:
        best = _best_of(rivals)
        roles[best] = "the reference and its best rival" if best in roles else "its best rival"
    return roles


def _best_of(rivals: pd.DataFrame) -> str:
    """Two rivals are judged on the cases that both have, so that skipping a case gains nothing."""
    cases = rivals.groupby(["scenario", *swept_keys(rivals)], dropna=False, sort=False).ngroup()
    leads = rivals.pivot_table(LEAD, cases, "agent")
    best, *others = leads.mean().sort_values(kind="stable").index
    for other in others:
        if (leads[other] - leads[best]).mean() < 0:
            best = other
    return str(best)


def _scope(leads: pd.DataFrame, num_cases: int) -> str:
    if len(leads) == num_cases:
        return ""
    if len(leads) > 1:
        return f", compared in only {len(leads)} of {num_cases} cases"
    ((where, _),) = sections(leads)
    return f", compared only in {printable(title_of(where))}"


def _standing(leads: pd.DataFrame, other: str, digits: int) -> str:
    """`leads` has a row for each scenario or swept point, or one for the whole leaderboard."""
    gaps, margins = leads[LEAD], leads[MARGIN]
    can_test = leads["paired_seeds"].min() >= FEWEST_SEEDS and margins.notna().all()
    if not gaps.any() and not (margins > 0).any():
        return f"level with {other}"
    if len(leads) > 1:
        return _counted(gaps, margins if can_test else None, other)
    gap, margin = gaps.iloc[0], margins.iloc[0]
    # "By 0.00", or "by 0.02 ± 0.02", would not show why a gap is significant or is not.
    while digits < MOST_DIGITS and round(abs(gap), digits) in (0, round(margin, digits)):
        digits += 1
    text = f"{'ahead of' if gap > 0 else 'behind'} {other} by {abs(gap):.{digits}f}"
    if not can_test:
        return f"{text}, {UNTESTED}"
    return (
        f"{text} ± {margin:.{digits}f}, which is {'' if abs(gap) > margin else 'not '}significant"
    )


def _counted(gaps: pd.Series, margins: pd.Series | None, other: str) -> str:
    """Count the cases on each side, and begin with the side that has more."""
    ahead, behind = ((sign * gaps > (0 if margins is None else margins)).sum() for sign in (1, -1))
    if not (ahead or behind):
        return f"not significantly different from {other} in any of {len(gaps)} cases"
    first, second = ("ahead of", "behind") if ahead >= behind else ("behind", "ahead of")
    counts = (
        f"{first} {other} in {max(ahead, behind)} of {len(gaps)} cases and {second} it in "
        f"{min(ahead, behind) or 'none'}"
    )
    return f"{counts}, {UNTESTED}" if margins is None else f"significantly {counts}"


def _why_unpaired(summary: pd.DataFrame, agent: str, others: list[str]) -> str:
    failed = set(summary["agent"][summary["failed"] > 0])
    if failed.issuperset(others):
        return "because some episodes failed"
    if failed.intersection([agent, *others]):
        return "because some episodes are missing or failed"
    return "because their results do not cover the same scenarios, swept points and seeds"


def _named(agents: list[str]) -> str:
    if len(agents) > MOST_NAMED:
        return f"{len(agents)} of the agents"
    return printable(" or ".join(agents))
