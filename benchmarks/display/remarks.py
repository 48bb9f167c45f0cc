"""The notes that are shown under a table of results."""

import pandas as pd

from fog_offload_benchmarks.display.user_text import printable
from fog_offload_benchmarks.measuring.ceiling import BOUND, PLAN
from fog_offload_benchmarks.measuring.metrics import CLASS_METRICS, METRICS, WARM_UP
from fog_offload_benchmarks.planning.roles import TOD_LABEL
from fog_offload_benchmarks.statistics.best import UNMARKED
from fog_offload_benchmarks.statistics.samples import (
    MISSING,
    changes_in,
    has_uneven_seeds,
    sections,
    swept_keys,
)

LONG_WARM_UP = 0.05  # of the tasks

PRIVILEGED = "* privileged: the agent sees the hidden state, which no real device could see."
MARKS = (
    "Bold marks the best agent that is not privileged. Underlined agents are tied with it: they "
    "do not differ from it significantly in a paired test at the 5% level, corrected for "
    "multiple comparisons."
)
CEILING = (
    "The best possible reward lies between the reward of the best plan found and the upper "
    "bound. Both assume that the whole future is known, so an agent that learns as it goes "
    "cannot be expected to reach them."
)
NO_BOUND = (
    "No upper bound is known for a world in which tasks share a node's cores, or in which several "
    "users may wait for their links. An agent may earn more than the plan there."
)
RARE_CLASS = "A class of task has no mean unless every episode has a task of that class."
FEWER_CEILINGS = "The ceiling's figures leave out the seeds that have not been run with --ceiling."
IMPROVEMENT = (
    "P(improvement) is the probability that an agent earns a higher reward than the reference "
    "agent on the same world."
)
# Each is said of an agent for which that column of the summary is above 0.
ABOUT_AGENTS = {
    "redirected_ratio": "{} ignored the action mask for some tasks, and those tasks were run "
    "locally.",
    "unused_episodes": "The training runs of {} were evaluated on different seeds. Only the seeds "
    "that they all share are used.",
    "repeated_runs": "Some runs of {} gave the very same results. If they are copies of one model, "
    "its intervals are too narrow.",
}


def footnotes(summary: pd.DataFrame, reference: str | None = None) -> list[str]:
    """Return the notes for a scenario. `reference` is the agent that the user chose, if any."""
    notes = remarks(summary)
    if summary["agent"].nunique() > 1:
        notes.append(IMPROVEMENT)
    if reference is None and not any(map(TOD_LABEL.match, summary["agent"])):
        notes.append("Add the agent tod to get paired differences from TOD, or give --reference.")
    return notes


def changed_settings(rows: pd.DataFrame) -> str:
    """Return what follows a title, if the settings of these rows are not their scenario's own."""
    changes = printable(changes_in(rows))
    return f" (changed settings: {changes})" if changes else ""


def seed_counts(summary: pd.DataFrame) -> str:
    fewest, most = summary["seeds"].min(), summary["seeds"].max()
    return f"The swept points have different sample sizes, from {fewest:,} to {most:,} seeds."


def remarks(summary: pd.DataFrame) -> list[str]:
    notes = ["A failed task's latency is counted as its deadline."]
    if summary["privileged"].any():
        notes.append(PRIVILEGED)
    parts = [rows for _, rows in sections(summary)]
    marked = [
        rows[f"{metric}_mark"].notna().any()
        for rows in (part[~part["privileged"].astype(bool)] for part in parts)
        for metric in METRICS
        if f"{metric}_mark" in rows and rows[metric].count() > 1
    ]
    if any(marked):
        notes.append(MARKS)
    if not all(marked):
        notes.append(UNMARKED)
    if PLAN in summary:
        planned = summary[summary[PLAN].notna()]
        if planned[BOUND].notna().any():
            notes.append(CEILING)
        if planned[BOUND].isna().any():
            notes.append(NO_BOUND)
        if (planned["ceiling_seeds"] < planned["seeds"]).any():
            notes.append(FEWER_CEILINGS)
    has_mean = summary[summary.columns.intersection(list(CLASS_METRICS))].notna().any()
    if has_mean.any() and not has_mean.all():
        notes.append(RARE_CLASS)
    if WARM_UP in summary:
        shares = summary.groupby("agent", sort=False)[WARM_UP].max()
        notes += [
            f"The adapter's round-robin warm-up, and not the bandit, placed {share:.0%} of the "
            f"tasks of {printable(agent)}{' at one point' if len(parts) > 1 else ''}. To turn it "
            "off, give the adapter warm_up=false."
            for agent, share in shares[shares > LONG_WARM_UP].items()
        ]
    if summary["failed"].any():
        notes.append(
            "No means are shown for an agent with failed episodes, because its remaining "
            "episodes are not a fair sample."
        )
    if (summary["mean_reward_ci"].isna() & (summary["seeds"] > 1) & (summary["failed"] == 0)).any():
        notes.append(
            "An agent with no interval played the same episode on every seed, as happens on an "
            "explicit world. That counts as one sample, however many seeds there are. The other "
            "intervals there cover only the agents' own randomness, on that one world."
        )
    if any(has_uneven_seeds(rows) for rows in parts if rows["agent"].isin(rows["reference"]).any()):
        notes.append(
            "The agents were run on different seeds, so compare only the paired differences."
        )
    elif summary["seeds"].nunique() > 1 and swept_keys(summary):
        notes.append(seed_counts(summary))
    notes += notes_on_missing_metrics(summary)
    for column, note in ABOUT_AGENTS.items():
        if column in summary:
            agents = summary["agent"][summary[column] > 0].unique()
            notes += [note.format(printable(agent)) for agent in agents]
    return notes


def notes_on_missing_metrics(summary: pd.DataFrame) -> list[str]:
    """Say which agents' stored episodes lack which metrics."""
    if MISSING not in summary:
        return []
    return [
        f"Some episodes of {printable(', '.join(agents.unique()))} are from an earlier release, "
        f"which did not record {names!s}. To get what is missing, run them again with a new output "
        "folder."
        for names, agents in summary.groupby(MISSING, sort=False)["agent"]
        if names
    ]
