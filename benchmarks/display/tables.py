"""Summaries as tables of text, for the terminal, the report and the exports."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from fog_offload_benchmarks.display.remarks import (
    CEILING,
    MARKS,
    PRIVILEGED,
    changed_settings,
    remarks,
)
from fog_offload_benchmarks.display.user_text import agent_label, printable
from fog_offload_benchmarks.measuring import metrics
from fog_offload_benchmarks.measuring.ceiling import BOUND, DISTANCES, PLAN
from fog_offload_benchmarks.measuring.metrics import (
    BUILT_IN,
    CLASS_METRICS,
    OWN_METRICS,
    RECORDS,
    Metric,
)
from fog_offload_benchmarks.planning.cells import value_text
from fog_offload_benchmarks.statistics.ranking import Leaderboard, by_point, suite_in
from fog_offload_benchmarks.statistics.samples import (
    first_values,
    has_uneven_seeds,
    sections,
    swept_keys,
    title_of,
)
from fog_offload_benchmarks.statistics.sweeps import Slice, slices


def _shown_in(table: str) -> list[str]:
    places = {name: one.tables[table] for name, one in RECORDS.items() if table in one.tables}
    return sorted(places, key=places.__getitem__)


COLUMNS, PAIRED = _shown_in(metrics.MAIN), _shown_in(metrics.PAIRED)
CLOUD_COLUMNS, DETAILS = _shown_in(metrics.CLOUD), ["iqm", *_shown_in(metrics.DETAILS)]
SHARED_COLUMNS = [name for name, metric in RECORDS.items() if metric.between_users]
FIGURES = BUILT_IN | {"iqm": Metric(None, heading="reward (IQM)")}
IMPROVEMENT_HEADING = "P(improvement)"
MAX_GRID_ROWS = 20
MAX_CLASS_COLUMNS = 6

Row = Mapping[Hashable, Any]


class TextTable(NamedTuple):
    title: str
    headings: list[str]
    rows: list[list[str]]
    notes: Sequence[str] = ()
    marks: Mapping[tuple[int, int], str] = {}  # `best` or `tied`, by row and column
    is_paired: bool = False  # whether it shows differences from the reference


def own_metrics_in(summary: pd.DataFrame) -> list[str]:
    return list(summary.attrs.get(OWN_METRICS, ()))


def shown_as(summary: pd.DataFrame, name: str) -> Metric:
    """Return a metric's heading and digits. One of the user's gets four significant digits."""
    if name not in own_metrics_in(summary):
        return FIGURES[name]._replace(heading=FIGURES[name].heading or name.replace("_", " "))
    largest = summary[name].abs().replace(math.inf, math.nan).max()
    digits = 3 - math.floor(math.log10(largest)) if largest > 0 else 0
    return Metric(None, heading=printable(name), digits=min(max(digits, 0), 15))


def section_title(summary: pd.DataFrame) -> str:
    return printable(title_of(first_values(summary, ["scenario", *swept_keys(summary)])))


def scenario_tables(summary: pd.DataFrame) -> list[TextTable]:
    """Return the ranking, and the paired differences if there is more than one agent."""
    reference, uneven = summary["reference"].iloc[0], has_uneven_seeds(summary)
    counts = ["seeds"] if uneven else []
    if "runs" in summary:
        counts.append("runs")
    title = f"{section_title(summary)}: {_sample_text(summary)}{changed_settings(summary)}"
    own = own_metrics_in(summary)
    tables = [_table(title, summary, COLUMNS + own, "", counts)]
    if "fairness" in summary and "fairness" not in own and summary["fairness"].notna().any():
        tables.append(_table("Between the users", summary, SHARED_COLUMNS))
    if "cloud_ratio" in summary and summary["cloud_ratio"].max() > 0:
        tables.append(_table("The cloud, for each task", summary, CLOUD_COLUMNS))
    by_class = [name for name in CLASS_METRICS if name in summary and summary[name].notna().any()]
    for first in range(0, len(by_class), MAX_CLASS_COLUMNS):
        shown = by_class[first : first + MAX_CLASS_COLUMNS]
        tables.append(_table("Each class of task", summary, shown))
    others = summary[(summary["agent"] != reference) & (summary["failed"] == 0)]
    if len(others):
        title = f"Paired difference from {printable(reference)}, on the same worlds"
        table = _table(title, others, PAIRED + own, "_diff", ["paired_seeds"] if uneven else [])
        if "improvement" in others:
            place = 1 + sum(name in others for name in PAIRED)
            table.headings.insert(place, IMPROVEMENT_HEADING)
            for cells, row in zip(table.rows, _rows(others), strict=True):
                cells.insert(place, _improvement(row))
        tables.append(table)
    if PLAN in summary and summary[PLAN].notna().any():
        tables.append(_ceiling_table(summary[summary["failed"] == 0]))
    return tables


def _ceiling_table(summary: pd.DataFrame) -> TextTable:
    fullest = summary.sort_values("ceiling_seeds").iloc[-1]
    plan, bound = fullest[PLAN], fullest[BOUND]
    limit = "no upper bound is known" if math.isnan(bound) else f"the upper bound is {bound:.3f}"
    distances = [DISTANCES[level] for level in DISTANCES if not math.isnan(fullest[level])]
    title = f"The ceiling: the best plan found earns {plan:.3f}, and {limit}"
    return _table(title, summary, distances)


def detail_tables(summary: pd.DataFrame) -> list[TextTable]:
    """Return the further measures, for which the terminal has no room."""
    whole = summary[summary["failed"] == 0]
    title = "Interquartile mean, throughput and the parts of the latency"
    return [_table(title, whole, DETAILS)] if len(whole) else []


def _sample_text(summary: pd.DataFrame) -> str:
    seeds = summary["seeds"].iloc[0]
    runs = " and the training runs" if "runs" in summary and summary["runs"].max() > 1 else ""
    mean = "mean ± 95% interval" if summary["mean_reward_ci"].notna().any() else "mean"
    if has_uneven_seeds(summary):
        return f"{mean} over each agent's own seeds{runs}"
    return f"{mean} over {seeds} seeds{runs}" if seeds > 1 else "1 seed"


def sweep_tables(part: Slice) -> list[TextTable]:
    """Return the reward and the user's own metrics at each swept value, and their differences."""
    where, key = printable(title_of(part.fixed)), printable(part.key)
    others, tables = part.rows[part.rows["agent"] != part.rows["reference"]], []
    for metric in "mean_reward", *own_metrics_in(part.rows):
        what = shown_as(part.rows, metric).heading
        title = f"{where}: {what} against {key}, {_sample_text(part.rows)}"
        tables.append(_across(title, part, part.rows, "", metric))
        if len(others):
            reference = printable(others["reference"].iloc[0])
            title = f"{where}: paired difference in {what} from {reference}, against {key}"
            tables.append(_across(title, part, others, "_diff", metric))
    for level, metric in DISTANCES.items():
        if level in part.rows and part.rows[level].notna().any():
            title = f"{where}: reward {FIGURES[metric].heading} of the ceiling, against {key}"
            tables.append(_across(title, part, part.rows, "", metric))
    return [table._replace(title=table.title + changed_settings(part.rows)) for table in tables]


def _across(title: str, part: Slice, summary: pd.DataFrame, suffix: str, metric: str) -> TextTable:
    digits = shown_as(part.rows, metric).digits
    values, rows, marks = part.values, list[list[str]](), {}
    order = part.rows.groupby("agent")["mean_reward"].mean().sort_values(ascending=False).index
    for agent in order[order.isin(summary["agent"])]:
        own = _rows(summary[summary["agent"] == agent])
        cells = [agent_label(agent, own[0]["privileged"]), *[""] * len(values)]
        for row in own:
            column = 1 + values.index(row[part.key])
            estimate = _estimate(row, metric, suffix, digits)
            cells[column] = _failures(row) if row["failed"] else estimate
            marks[len(rows), column] = row.get(f"{metric}{suffix}_mark")
        rows.append(cells)
    headings = [printable(f"{part.key}={value_text(value)}") for value in values]
    return TextTable(title, ["agent", *headings], rows, (), _given(marks), bool(suffix))


def all_tables(
    summary: pd.DataFrame, board: Leaderboard, cautions: Sequence[str] = ()
) -> list[TextTable]:
    """Return the sweeps, the leaderboard and each scenario's tables. Each can stand alone."""
    tables, cautions = [], [printable(caution) for caution in cautions]
    for part in slices(summary):
        means, *paired = sweep_tables(part)
        tables += [means._replace(notes=[*remarks(part.rows), *cautions]), *paired]
    for table in leaderboard_tables(board.scores):
        notes = [*map(printable, board.notes), *cautions]
        tables.append(table._replace(notes=[*table.notes, *notes]))
    for _, rows in sections(summary):
        ranking, *others = *scenario_tables(rows), *detail_tables(rows)
        tables.append(ranking._replace(notes=[*remarks(rows), *cautions]))
        where = f" ({section_title(rows)}){changed_settings(rows)}"
        tables += [one._replace(title=one.title + where) for one in others]
    return tables


def leaderboard_tables(scores: pd.DataFrame) -> list[TextTable]:
    """Return a leaderboard table for each swept point."""
    return [leaderboard_table(rows) for _, rows in by_point(scores)]


def leaderboard_table(scores: pd.DataFrame) -> TextTable:
    rows, marks = list[list[str]](), {}
    first = scores.iloc[0].dropna()
    distances = [name for name in DISTANCES.values() if f"score_{name}" in first]
    below_plan = [DISTANCES[PLAN]] if distances else []
    for _, own in scores.groupby("agent", sort=False):
        overall, *parts = _rows(own)
        worst, best = (pick(parts, key=lambda part: part["score"]) for pick in (min, max))
        paired = [_estimate(overall, "score", "_diff", 3), _improvement(overall)]
        marks[len(rows), 1] = overall["score_mark"]
        rows.append(
            [
                agent_label(overall["agent"], overall["privileged"]),
                _estimate(overall, "score", "", 3),
                _estimate(overall, "iqm", "", 3),
                *(["", ""] if overall["agent"] == overall["reference"] else paired),
                *(_estimate(overall, f"score_{name}", "", 3) for name in below_plan),
                *(f"{printable(part['scenario'])}: {part['score']:.2f}" for part in (worst, best)),
            ]
        )
    title = "Leaderboard"
    if suite := suite_in(scores):
        title += f" of suite {suite}"
    if point := title_of({key: overall[key] for key in swept_keys(scores)}):
        title += f" at {printable(point)}"
    title += f": mean score over {len(parts)} scenarios, where random is 0 and greedy 1"
    title += changed_settings(scores)
    paired = [f"difference from {printable(overall['reference'])}", IMPROVEMENT_HEADING]
    notes = [PRIVILEGED] if scores["privileged"].any() else []
    if _given(marks):
        notes.append(MARKS)
    if distances:
        plan, *bound = (first["score"] + first[f"score_{name}"] for name in distances)
        limit = f", and the upper bound {bound[0]:.3f}" if bound else ""
        title += f". The best plans found score {plan:.3f}{limit}"
        notes.append(CEILING)
    below = [FIGURES[name].heading for name in below_plan]
    headings = ["agent", "score", "IQM", *paired, *below, "lowest", "highest"]
    return TextTable(title, headings, rows, notes, _given(marks))


def grid_table(grid: pd.DataFrame, metric: str, num_seeds: int) -> TextTable:
    """Return a search's best points, with their paired differences from the winner."""
    rows = [
        [printable(row["agent"]), _estimate(row, metric, "", 3), _estimate(row, metric, "_diff", 3)]
        for row in _rows(grid.head(MAX_GRID_ROWS))
    ]
    title = f"The best {len(rows)} of {len(grid)} points, on {num_seeds} tuning seeds"
    return TextTable(title, ["agent", printable(metric), "paired difference from the best"], rows)


def _table(
    title: str,
    summary: pd.DataFrame,
    names: list[str],
    suffix: str = "",
    counts: Sequence[str] = (),
) -> TextTable:
    """Return a table of the metrics `names`. `counts` names integer columns to show after them."""
    rows, marks = list[list[str]](), {}
    shown = {name: shown_as(summary, name) for name in names if name in summary}
    for row in _rows(summary):
        cells = [_estimate(row, name, suffix, one.digits) for name, one in shown.items()]
        if row.get("failed"):
            cells = [_failures(row), *[""] * (len(cells) - 1)]
        for column, name in enumerate(shown, 1):
            marks[len(rows), column] = row.get(f"{name}{suffix}_mark")
        label = agent_label(row["agent"], row["privileged"])
        rows.append([label, *cells, *(str(row[count]) for count in counts)])
    headings = [
        "agent",
        *(one.heading for one in shown.values()),
        *(count.removeprefix("paired_") for count in counts),
    ]
    return TextTable(title, headings, rows, (), _given(marks), bool(suffix))


def _rows(table: pd.DataFrame) -> list[Row]:
    """`to_dict("records")` takes far longer on a summary's hundreds of columns."""
    names = list(table.columns)
    return [dict(zip(names, row, strict=True)) for row in table.to_numpy(object).tolist()]


def _given(marks: Mapping[tuple[int, int], Any]) -> dict[tuple[int, int], str]:
    return {place: mark for place, mark in marks.items() if isinstance(mark, str)}


def _failures(row: Row) -> str:
    return f"failed {row['failed']} of {row['seeds'] * row.get('runs', 1)}"


def _estimate(row: Row, metric: str, suffix: str, digits: int) -> str:
    if math.isnan(row[metric + suffix]):
        return "none"
    margin = row[f"{metric}{suffix}_ci"]
    mean = f"{row[metric + suffix]:{'+' if suffix else ''}.{digits}f}"
    return mean if math.isnan(margin) else f"{mean} ± {margin:.{digits}f}"


def _improvement(row: Row) -> str:
    chance, low, high = (row[f"improvement{ending}"] for ending in ("", "_low", "_high"))
    if math.isnan(low):
        return "none" if math.isnan(chance) else f"{chance:.2f}"
    return f"{chance:.2f} [{low:.2f}, {high:.2f}]"
