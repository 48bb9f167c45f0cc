"""A report's figures for print: as Matplotlib figures, and as files for a paper."""

import re
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from fog_offload_benchmarks.charts import heat_map, timeline
from fog_offload_benchmarks.charts.chart import Chart
from fog_offload_benchmarks.charts.comparisons import NOT_POSITIVE
from fog_offload_benchmarks.charts.for_print import draw, print_styles
from fog_offload_benchmarks.display.remarks import notes_on_missing_metrics
from fog_offload_benchmarks.display.terminal import warn
from fog_offload_benchmarks.display.user_text import printable
from fog_offload_benchmarks.planning.methods import listed
from fog_offload_benchmarks.reports.contents import Contents, Part, Plots
from fog_offload_benchmarks.reports.results import Results, opened
from fog_offload_benchmarks.statistics.samples import changes_in, title_of
from fog_offload_benchmarks.statistics.summary import metrics_in
from fog_offload_env.errors import InputError, refuse_unknown, unknown_name

LONGEST_NAME = 120


class Printed(NamedTuple):
    caption: str
    data: pd.DataFrame
    draw: Callable[[], Figure]
    chart: Chart | None = None


def draw_figures(
    results: Results, *, reference: str | None = None, agents: Iterable[str] | None = None
) -> dict[str, Figure]:
    """Return all the figures of a report, as a dict of Matplotlib figures.

    Each key is the name of the figure's PDF file, without the extension.

    - `results`: a result folder, or the table of episodes that `bench` returns. A table is enough
      for the rankings, sweeps, performance profiles and the latency breakdown. The curves of what
      happens within an episode need a folder.
    - `reference`: the label of the agent that the others are compared with.
    - `agents`: the labels of the agents to draw. By default, rankings show every agent, and curves
      show up to eight: the reference, your own agents, and the best built-in ones.
    """
    with opened(results, reference) as found:
        contents = Contents.of(*found)
        return {name: one.draw() for name, one in printed_figures(contents, agents).items()}


def draw_figure(
    results: Results,
    name: str | None = None,
    *,
    reference: str | None = None,
    agents: Iterable[str] | None = None,
    metric: str | None = None,
    log_x: bool = False,
    log_y: bool = False,
) -> Figure:
    """Return one figure of a report, as a Matplotlib figure.

    - `name`: one of the keys that `draw_figures` returns, such as `sweep-load-reward`. The default
      is `ranking`.
    - `metric`: any metric of the episodes, such as `cumulative_regret` or one of your own. It is
      drawn against the swept value, or for each agent if nothing was swept. If there are several
      scenarios or swept keys, the error lists the names to choose from.
    - `log_x`, `log_y`: make the axes of a sweep's figure logarithmic.

    The other arguments are the same as for `draw_figures`.
    """
    with opened(results, reference) as found:
        contents = Contents.of(*found)
        if metric or log_x or log_y:
            contents.plots = Plots([metric] if metric else [], log_x, log_y)
            refuse_unknown("metric", contents.plots.metrics, metrics_in(contents.episodes))
        figures = printed_figures(contents, agents)
        if metric and name is None:
            name = _only_figure_of(metric, figures, is_swept=bool(contents.sweeps))
        if (name := name or "ranking") not in figures:
            notes = notes_on_missing_metrics(contents.summary)
            raise InputError(" ".join([unknown_name("figure", name, figures), *notes]))
        chart = figures[name].chart
        if metric and not (chart and chart.metric == metric):
            raise InputError(f"The figure {name} does not show {metric}. Leave out its name.")
        if (log_x and not (chart and chart.log_x)) or (log_y and not (chart and chart.log_y)):
            raise InputError(
                f"The figure {name} cannot have that log axis. Log axes are for a metric against a "
                "swept number, so give metric, and results that have a sweep."
            )
        if NOT_POSITIVE in figures[name].caption:
            warn(NOT_POSITIVE)
        return figures[name].draw()


def _only_figure_of(metric: str, figures: dict[str, Printed], is_swept: bool) -> str:
    wanted = metric, "lines" if is_swept else "ranking"
    charts = {name: one.chart for name, one in figures.items() if one.chart}
    names = [name for name, chart in charts.items() if (chart.metric, chart.kind) == wanted]
    if not names:
        raise InputError(
            f"There is nothing to draw of {metric}. Either no agent has a mean of it, or a log "
            "axis was asked for and no point is above 0."
        )
    if len(names) > 1:
        raise InputError(f"Several figures show {metric}. Give one as name: {', '.join(names)}.")
    return names[0]


def printed_figures(contents: Contents, agents: Iterable[str] | None = None) -> dict[str, Printed]:
    chosen = [] if agents is None else listed(agents)
    refuse_unknown("agent", chosen, contents.labels)
    styles = print_styles(contents.styles, list(dict.fromkeys(chosen or contents.leading)))
    figures: dict[str, Printed] = {}
    several = contents.summary["scenario"].nunique() > 1

    def add(name: str, part: Part, figure: Printed) -> None:
        # The file name includes the scenario only if there are several.
        where = {key: one for key, one in part.where.items() if several or key != "scenario"}
        name = _file_name(f"{title_of(where)}-{name}", figures)
        caption = f"{part.title}: {figure.caption}" if part.title else figure.caption
        if changes := changes_in(part.rows):
            caption += f" The run has changed settings: {printable(changes)}."
        figures[name] = figure._replace(caption=caption)

    def add_chart(chart: Chart, part: Part, prefix: str = "") -> None:
        drawn = styles if chart.kind == "lines" or chosen else contents.labels
        chart = chart._replace(data=chart.data[chart.data["agent"].isin(drawn)])
        if len(chart.data):
            caption = chart.caption
            if any(contents.labels[one].endswith(" *") for one in chart.data["agent"].unique()):
                caption += " An agent marked * sees the hidden state."
            drawing = partial(draw, chart, contents.labels, styles)
            add(prefix + chart.name, part, Printed(caption, chart.data, drawing, chart))

    for part in contents.sweeps:
        for chart in part.charts:
            add_chart(chart, part)
    for part in contents.leaderboards:
        for chart in part.charts:
            add_chart(chart, part, "leaderboard-")
        scores = part.rows[part.rows["agent"].isin(chosen or contents.labels)]
        if len(scores):
            data = scores[["agent", "scenario", "score", "score_ci"]]
            figure = Printed(heat_map.CAPTION, data, partial(heat_map.heat_map, scores))
            add("leaderboard-heat-map", part, figure)
    for part in contents.scenarios:
        for chart in part.charts:
            add_chart(chart, part)
        found = contents.timelines_at(part.where)
        for place, agent in enumerate(styles):
            # With many scenarios, the first agent's timeline and that of the user's are enough.
            is_wanted = len(contents.scenarios) == 1 or place == 0 or agent == contents.subject
            if is_wanted and found and agent in found.choices:
                episode, label = (found.world, found.choices[agent]), contents.labels[agent]
                whose = " of the first user" if found.num_users > 1 else ""
                caption = (
                    f"The nodes' true speeds at the start of the episode with seed {found.seed}. "
                    f"Each mark is a task{whose}, drawn at the node that {label} sent it to."
                )
                drawing = partial(timeline.printed_timeline, *episode, label)
                data = timeline.timeline_data(*episode)
                add(f"timeline-{agent}", part, Printed(caption, data, drawing))
    return figures


def _file_name(words: str, taken: Iterable[str]) -> str:
    """Return an unused file name that LaTeX and every file system accept."""
    plain = re.sub(r"[^A-Za-z0-9_]+", "-", words.replace(".", "_"))[-LONGEST_NAME:].strip("-")
    used, name, count = {one.lower() for one in taken}, plain, 1
    while name.lower() in used:
        count += 1
        name = f"{plain}-{count}"
    return name
