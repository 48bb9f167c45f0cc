"""Which figures a set of results has, in the order in which a report shows them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple, Self

import pandas as pd

from fog_offload_agents.specs.spec import OUR_NAMES
from fog_offload_benchmarks.charts.chart import Chart
from fog_offload_benchmarks.charts.comparisons import (
    latency_parts_chart,
    metric_chart,
    on_log_axes,
    profile_chart,
    ranking_chart,
    sweep_charts,
)
from fog_offload_benchmarks.charts.curves import AXIS_LABELS, BREAKDOWN_LABELS, curve_chart
from fog_offload_benchmarks.display.plots import Style, agent_styles
from fog_offload_benchmarks.display.tables import own_metrics_in
from fog_offload_benchmarks.display.user_text import agent_label, printable
from fog_offload_benchmarks.episodes.entrant import Entrant
from fog_offload_benchmarks.planning.cells import Cell
from fog_offload_benchmarks.reports.provenance import tuning_winner, which_are_ours, with_provenance
from fog_offload_benchmarks.statistics.profiles import rewards_of
from fog_offload_benchmarks.statistics.ranking import (
    OVERALL,
    Leaderboard,
    across_scenarios,
    by_point,
)
from fog_offload_benchmarks.statistics.samples import (
    default_reference,
    known,
    namesakes_in,
    sections,
    swept_keys,
    title_of,
)
from fog_offload_benchmarks.statistics.scores import scores_of
from fog_offload_benchmarks.statistics.summary import summary_table
from fog_offload_benchmarks.statistics.sweeps import Slice, slices
from fog_offload_benchmarks.storage.reading import breakdown_table, curve_table, timelines
from fog_offload_benchmarks.storage.store import Store
from fog_offload_env.world import Records, World

MAX_PARTS = 48  # of each kind: sweeps, leaderboards and scenarios. The CSV files have them all.
FEW_AGENTS, MOST_AGENTS = 6, 8  # in one figure of curves


class Part(NamedTuple):
    """A sweep, a leaderboard or a scenario, with its rows of the summary or of the scores."""

    where: dict[str, Any]  # its scenario and swept values
    rows: pd.DataFrame
    charts: list[Chart]
    along: str = ""  # the key that varies, in a sweep

    @property
    def title(self) -> str:
        return printable(title_of(self.where))


class Timelines(NamedTuple):
    seed: int
    world: World
    choices: dict[str, Records]  # by label, of a method's first run and the first user
    num_users: int


class Plots(NamedTuple):
    """The metrics that the user has asked to see drawn, and how.

    The log axes are for the sweeps of those metrics, or for every sweep if none is named.
    """

    metrics: Sequence[str] = ()
    log_x: bool = False
    log_y: bool = False

    def applied_to(self, chart: Chart) -> Chart:
        is_meant = chart.metric in self.metrics if self.metrics else chart.metric
        return on_log_axes(chart, self.log_x, self.log_y) if is_meant else chart


@dataclass
class Contents:
    """The contents of a report. Without a store, it has only what the table of episodes gives."""

    store: Store | None
    episodes: pd.DataFrame
    summary: pd.DataFrame
    curves: pd.DataFrame
    board: Leaderboard
    reference: str  # a scenario that lacks this agent has another

    @classmethod
    def of(cls, episodes: pd.DataFrame, reference: str | None, store: Store | None = None) -> Self:
        table = with_provenance(episodes, store) if store else episodes
        summary, board = summary_table(table, reference), across_scenarios(table, reference)
        curves = curve_table(store) if store else pd.DataFrame()
        used = summary["reference"].unique().tolist()
        if reference is None or reference not in used:
            reference = default_reference(used, namesakes_in(table))
        return cls(store, episodes, summary, curves, board, reference)

    @cached_property
    def plots(self) -> Plots:
        return Plots(**self.store.facts().get("plots", {})) if self.store else Plots()

    @property
    def _more_metrics(self) -> list[str]:
        both = dict.fromkeys([*own_metrics_in(self.summary), *self.plots.metrics])
        return [name for name in both if name in self.summary]

    @cached_property
    def breakdowns(self) -> pd.DataFrame:
        return breakdown_table(self.store) if self.store else pd.DataFrame()

    @cached_property
    def privileged(self) -> set[str]:
        return set(self.summary["agent"][self.summary["privileged"]])

    @cached_property
    def labels(self) -> dict[str, str]:
        """Each agent's label as it is shown, best agent first."""
        keys = ["scenario", *swept_keys(self.summary)]
        rewards = self.summary.groupby(keys, dropna=False)["mean_reward"]
        places = rewards.rank(pct=True).where(rewards.transform("count") > 1)  # alone is not first
        order = places.groupby(self.summary["agent"], sort=False).mean()
        ranked = order.sort_values(ascending=False, kind="stable").index
        return {agent: agent_label(agent, agent in self.privileged) for agent in ranked}

    @cached_property
    def _own(self) -> set[str]:
        """The agents that are the user's code or model. Without a folder, the label decides."""
        if self.store:
            return {label for label, is_ours in which_are_ours(self.store).items() if not is_ours}
        return {label for label in self.labels if not _is_our_name(label.partition("(")[0])}

    @cached_property
    def _baselines(self) -> set[str]:
        """The built-in agents that have neither a label nor arguments."""
        return set(filter(_is_our_name, self.labels)) - self._own

    @cached_property
    def by_interest(self) -> list[str]:
        """The agents that have results: the reference, the user's own, then the built-in ones."""
        whole = set(self.summary["agent"][self.summary["failed"] == 0])
        agents = (agent for agent in self.labels if agent in whole)
        # A privileged agent with a custom label is more often a baseline than the method under
        # test.
        relabelled = self.privileged - self._baselines
        return sorted(
            agents,
            key=lambda one: (one != self.reference, one in self._baselines, one in relabelled),
        )

    @cached_property
    def scores(self) -> dict[str, float]:
        """Each agent's overall score, if one leaderboard sums up the whole run."""
        if len(by_point(self.board.scores)) != 1 or self.sweeps:
            return {}
        overall = self.board.scores[self.board.scores["scenario"] == OVERALL]
        return dict(zip(overall["agent"], overall["score"], strict=True))

    @cached_property
    def subject(self) -> str | None:
        """The agent that the reader most likely wants to know about."""
        eligible = set(self.by_interest) - self.privileged
        best_first = [one for one in self.labels if one in eligible]
        best_first.sort(key=lambda one: -self.scores.get(one, -math.inf))
        own = [one for one in best_first if one in self._own]
        variants = [one for one in best_first if one not in self._baselines]
        if self.store and (winner := tuning_winner(self.store)) in (own or best_first):
            return winner
        if group := own or variants:
            return self.reference if self.reference in group else group[0]
        return next(iter(best_first), None)

    @cached_property
    def styles(self) -> dict[str, Style]:
        """Each agent's colour, for the page and for print alike."""
        # The user's agent is first, so that it keeps its colour under another reference.
        order = dict.fromkeys(filter(None, [self.subject, *self.by_interest, *self.labels]))
        return agent_styles(Entrant(one, one, one in self.privileged, None) for one in order)

    @property
    def leading(self) -> list[str]:
        """The first agents of `by_interest`, as many as fit in one figure of curves."""
        agents = self.by_interest
        own = 1 + sum(agent not in self._baselines for agent in agents[1:])
        if len(agents) <= MOST_AGENTS or own > FEW_AGENTS:
            return agents[:MOST_AGENTS]
        return agents[:FEW_AGENTS]

    @cached_property
    def _slices(self) -> list[Slice]:
        return list(islice(slices(self.summary, along_every_key=True), MAX_PARTS + 1))

    @property
    def leaves_out_sweeps(self) -> bool:
        return len(self._slices) > MAX_PARTS

    @cached_property
    def sweeps(self) -> list[Part]:
        parts = []
        for one in self._slices[:MAX_PARTS]:
            charts = map(self.plots.applied_to, sweep_charts(one, self._more_metrics))
            parts.append(Part(one.fixed, one.rows, _filled(*charts), one.key))
        return parts

    @cached_property
    def leaderboards(self) -> list[Part]:
        parts = []
        for point, rows in by_point(self.board.scores)[:MAX_PARTS]:
            ranking = ranking_chart(rows[rows["scenario"] == OVERALL], "score")
            scaled = scores_of(_at(self.episodes, point))
            profile = profile_chart(scaled.tables, "score", scaled.explicit)
            parts.append(Part(point, rows, _filled(ranking, profile)))
        return parts

    @cached_property
    def scenarios(self) -> list[Part]:
        return [
            Part(where, rows, _filled(*self._charts(where, rows)))
            for where, rows in islice(sections(self.summary), MAX_PARTS)
        ]

    @cached_property
    def num_cases(self) -> int:
        """How many scenarios or swept points there are."""
        return sum(1 for _ in sections(self.summary))

    @property
    def num_left_out(self) -> int:
        """How many of them get no part of their own."""
        return self.num_cases - len(self.scenarios)

    def _charts(self, where: dict[str, Any], summary: pd.DataFrame) -> Iterator[Chart]:
        yield ranking_chart(summary)
        yield from (metric_chart(summary, metric) for metric in self._more_metrics)
        yield latency_parts_chart(summary)
        for table, names in (self.breakdowns, BREAKDOWN_LABELS), (self.curves, AXIS_LABELS):
            if len(table):
                points = _at(table, where)
                yield from (curve_chart(points, name) for name in names)
        yield profile_chart(rewards_of(_at(self.episodes, where)), "mean reward")

    def cells_at(self, where: dict[str, Any]) -> list[Cell]:
        wanted = known(where)
        return [cell for cell in self._cells if {"scenario": cell.scenario, **cell.point} == wanted]

    @cached_property
    def settings(self) -> dict[str, dict[str, Any]]:
        """Each stored scenario's settings."""
        return self.store.scenarios() if self.store else {}

    @cached_property
    def _cells(self) -> list[Cell]:
        return self.store.cells() if self.store else []

    def failures_at(self, where: dict[str, Any]) -> list[str]:
        """Return the message of each agent's first failure."""
        if "failure" not in self.episodes:
            return []
        failed = _at(self.episodes, where).dropna(subset="failure")
        return list(failed.drop_duplicates("agent")["failure"])

    def timelines_at(self, where: dict[str, Any]) -> Timelines | None:
        cells = self.cells_at(where)
        if not (self.store and cells):
            return None
        name = cells[0].stored_scenario
        if not (found := timelines(self.store, name)):
            return None
        seed, world, stored = found
        choices = {c.agent: stored[c.stored_agent] for c in cells[::-1] if c.stored_agent in stored}
        return Timelines(seed, world, choices, self.settings[name]["num_users"])


def _is_our_name(label: str) -> bool:
    return label.lower().removesuffix("()") in OUR_NAMES


def _filled(*charts: Chart) -> list[Chart]:
    return [chart for chart in charts if len(chart.data)]


def _at(table: pd.DataFrame, where: dict[str, Any]) -> pd.DataFrame:
    for key, value in where.items():
        table = table[table[key].isna() if pd.isna(value) else table[key] == value]
    return table
