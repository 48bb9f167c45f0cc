"""The self-contained HTML report."""

import io
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from fog_offload_benchmarks.charts import heat_map
from fog_offload_benchmarks.charts.chart import Chart
from fog_offload_benchmarks.charts.curves import AXIS_LABELS
from fog_offload_benchmarks.charts.for_page import page_data
from fog_offload_benchmarks.charts.lines import draw_lines
from fog_offload_benchmarks.charts.timeline import page_timeline, timeline_pictures
from fog_offload_benchmarks.display.pages import embedded_json, embedded_png, render_page
from fog_offload_benchmarks.display.plots import Style, plain_text, shortened_apart
from fog_offload_benchmarks.display.remarks import changed_settings, footnotes, remarks
from fog_offload_benchmarks.display.tables import (
    TextTable,
    detail_tables,
    leaderboard_table,
    scenario_tables,
    sweep_tables,
)
from fog_offload_benchmarks.display.terminal import with_progress
from fog_offload_benchmarks.display.user_text import printable
from fog_offload_benchmarks.episodes.pinned import text_of
from fog_offload_benchmarks.reports.contents import Contents, Part
from fog_offload_benchmarks.reports.verdict import verdict
from fog_offload_benchmarks.statistics.ranking import suite_in
from fog_offload_benchmarks.statistics.sweeps import Slice
from fog_offload_benchmarks.storage.store import Store
from fog_offload_env.scenarios import NAMED
from fog_offload_env.scenarios.public_data import DATA_SETS
from fog_offload_env.scenarios.resolving import departures
from fog_offload_env.scenarios.suite import ON_PUBLIC_TRACES

MAX_DRAWN = 10  # agents with a timeline
MAX_TIMELINES = 40  # beyond this many, each scenario keeps one
SVG_DASHES = {"--": "7 3", "-.": "9 3 2 3", ":": "2 3"}


def render_report(store: Store, contents: Contents, progress: bool) -> str:
    with plain_text():
        page, parts = _Page(store, contents), contents.scenarios
        each = with_progress(parts, len(parts), "scenarios' figures") if progress else parts
        scenarios = [page.scenario(part) for part in each]
    seeds = contents.episodes["seed"]
    sweeps = [page.sweep(part) for part in contents.sweeps]
    leaderboards = [page.leaderboard(part) for part in contents.leaderboards]
    agents = list(page.agents.values())
    return render_page(
        "reports/report.html.jinja",
        verdict=verdict(contents),
        subject=contents.labels.get(contents.subject or ""),
        sweeps=sweeps,
        leaderboards=leaderboards,
        notes=[printable(note) for note in contents.board.notes],
        cautions=[printable(caution) for caution in store.cautions()],
        scenarios=scenarios,
        left_out=contents.num_left_out,
        agents=agents,
        data=embedded_json({"agents": agents, "charts": page.charts}),
        seeds=(seeds.min(), seeds.max()),
        versions=store.facts().get("versions", {}),
    )


class _Page:
    """Turns each part into what the template needs, and gathers the data for the page's script."""

    def __init__(self, store: Store, contents: Contents) -> None:
        self._contents = contents
        self._reference = store.reference()
        self._styles = contents.styles
        leading = contents.leading
        briefs = shortened_apart(list(contents.labels.values()), 16)  # to fit on a phone
        self.agents = {
            agent: {
                "label": label,
                "brief": brief,
                "colour": self._styles[agent].colour,
                "dashes": SVG_DASHES.get(str(self._styles[agent].dashes), "none"),
                "on": agent in leading,
            }
            for (agent, label), brief in zip(contents.labels.items(), briefs, strict=True)
        }
        self.charts: list[dict[str, Any]] = []
        self._timeline = page_timeline(dpi=130)

    def _placed(self, charts: list[Chart]) -> list[dict[str, Any]]:
        numbers = {agent: place for place, agent in enumerate(self.agents)}
        first = len(self.charts)
        self.charts += [page_data(chart, numbers) for chart in charts]
        return [chart._asdict() | {"number": place} for place, chart in enumerate(charts, first)]

    def sweep(self, part: Part) -> dict[str, Any]:
        return {
            "title": f"{part.title}: against {printable(part.along)}{changed_settings(part.rows)}",
            "charts": self._placed(part.charts),
            "tables": _paired_first(sweep_tables(Slice(part.along, part.where, part.rows))),
            "footnotes": remarks(part.rows),
        }

    def leaderboard(self, part: Part) -> dict[str, Any]:
        return {
            "title": part.title,
            "charts": self._placed(part.charts),
            "changes": changed_settings(part.rows),
            "suite": suite_in(part.rows),
            "table": leaderboard_table(part.rows),
            "heat": (heat_map.CAPTION, *heat_map.heat_cells(part.rows)),
        }

    def scenario(self, part: Part) -> dict[str, Any]:
        contents = self._contents
        settings = contents.settings[contents.cells_at(part.where)[0].stored_scenario]
        shown = {"world": "explicit" if settings["world"] else "drawn"}
        if settings["world_function"]:
            shown["world_function"] = printable(text_of(settings["world_function"]))
        tables = scenario_tables(part.rows) + detail_tables(part.rows)
        return {
            "title": part.title + changed_settings(part.rows),
            "description": _description(part.where["scenario"], settings),
            "charts": self._placed(part.charts),
            "tables": _paired_first([*map(_without_constants, tables)]),
            "num_open": 2 if any(table.is_paired for table in tables) else 1,
            "footnotes": footnotes(part.rows, self._reference),
            "failures": [printable(one, keep="\n") for one in contents.failures_at(part.where)],
            "pictures": self._pictures(part) if part is contents.scenarios[0] else [],
            "timelines": self._timelines(part),
            "settings": settings | shown,
        }

    def _pictures(self, part: Part) -> list[tuple[str, str]]:
        """Draw the curves that no table repeats, for viewers that run no scripts."""
        styles = {agent: self._styles[agent] for agent in self._contents.leading}
        return [
            (chart.y_label, _picture(chart, styles))
            for chart in part.charts
            if chart.name.replace("-", "_") in AXIS_LABELS
            and chart.data["agent"].isin(styles).any()
        ]

    def _timelines(self, part: Part) -> dict[str, Any] | None:
        if not (found := self._contents.timelines_at(part.where)):
            return None
        whole = set(part.rows["agent"][part.rows["failed"] == 0]) & found.choices.keys()
        subject = self._contents.subject
        drawn = [agent for agent in self._contents.by_interest if agent in whole]
        drawn = sorted(drawn, key=lambda agent: agent != subject)[:MAX_DRAWN]
        if len(drawn) * len(self._contents.scenarios) > MAX_TIMELINES:
            drawn = drawn[:1]
        if not drawn:
            return None
        choices = {self._contents.labels[agent]: found.choices[agent] for agent in drawn}
        pictures = [
            (label, _embedded(pixels))
            for label, pixels in timeline_pictures(self._timeline, found.world, choices)
        ]
        reference = self._contents.labels.get(part.rows["reference"].iloc[0])
        facts = {"seed": found.seed, "outages": len(found.world.outages), "reference": reference}
        return facts | {"users": found.num_users, "pictures": pictures}


def _paired_first(tables: list[TextTable]) -> list[TextTable]:
    return sorted(tables, key=lambda table: not table.is_paired)


def _without_constants(table: TextTable) -> TextTable:
    """Replace each later column in which all agents have one value with a note of that value."""
    columns = list(zip(*table.rows, strict=True))
    same = [place for place in range(2, len(columns)) if len(set(columns[place])) == 1]
    if len(table.rows) < 2 or not same:
        return table
    kept = [place for place in range(len(columns)) if place not in same]
    values = "; ".join(f"{table.headings[place]} {columns[place][0]}" for place in same)
    return table._replace(
        headings=[table.headings[place] for place in kept],
        rows=[[row[place] for place in kept] for row in table.rows],
        marks={(row, kept.index(p)): mark for (row, p), mark in table.marks.items() if p in kept},
        notes=[f"These are the same for every agent: {values}."],
    )


def _description(scenario: str, settings: dict[str, Any]) -> str:
    if scenario in ON_PUBLIC_TRACES:  # this machine may lack their files
        credits = "; ".join(f"{one.credit} ({one.licence})" for one in DATA_SETS)
        return f"{ON_PUBLIC_TRACES[scenario].description} The data are from {credits}."
    if scenario not in NAMED:
        return ""
    overrides = [
        f"its own {name}" if isinstance(value, dict) else f"{name} = {value}"
        for name, value in departures(scenario, settings).items()
    ]
    but = f" But this run has {', '.join(overrides)}." if overrides else ""
    return NAMED[scenario].description + but


def _picture(chart: Chart, styles: dict[str, Style]) -> str:
    """Draw a line chart with no legend, since the page has one."""
    figure = Figure((5.4, 4), dpi=100)  # fixed margins, which halve the drawing time
    figure.subplots_adjust(left=0.16, right=0.97, bottom=0.12, top=0.96)
    canvas = FigureCanvasAgg(draw_lines(figure, chart, styles))
    canvas.draw()  # type: ignore[no-untyped-call]
    return _embedded(np.asarray(canvas.buffer_rgba()))  # type: ignore[no-untyped-call]


def _embedded(pixels: np.ndarray) -> str:
    image = io.BytesIO()
    # A palette makes the picture a third of the size.
    Image.fromarray(pixels).convert("RGB").quantize(method=Image.Quantize.FASTOCTREE).save(
        image, "png"
    )
    return embedded_png(image.getvalue())
