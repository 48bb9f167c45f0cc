"""The self-contained HTML report."""

import io
from typing import Any

import pandas as pd
from gymnasium.utils.seeding import np_random
from matplotlib.figure import Figure

from fog_offload_agents.spec import NAMES
from fog_offload_benchmarks.heat_map import heat_map
from fog_offload_benchmarks.pages import embedded_png, render_page
from fog_offload_benchmarks.plots import agent_styles, curves_figure, plain_text, timeline_figure
from fog_offload_benchmarks.ranking import Leaderboard
from fog_offload_benchmarks.results import Results
from fog_offload_benchmarks.tables import footnotes, leaderboard_table, scenario_tables
from fog_offload_benchmarks.user_text import printable
from fog_offload_env.generator import draw_world
from fog_offload_env.suite import SCENARIOS

MAX_DRAWN = 10
MAX_TIMELINES = 40  # beyond this many, each scenario keeps its reference's alone

# Each figure's axis label, and its curves with theirs.
FIGURES = {
    "latency": ("latency (slots)", {"latency_cdf": "share of tasks done within it"}),
    "success": ("tasks sent", {"success_ratio": "success ratio so far"}),
    "regret": (
        "tasks sent",
        {"regret": "regret per task (slots)", "pseudo_regret": "pseudo-regret per task (slots)"},
    ),
    "nodes": (
        "helpers by base CPU, fastest first",
        {
            "share": "share of tasks (square-root scale)",
            "utilisation": "utilisation (share of time busy)",
        },
    ),
}


def render_report(
    results: Results,
    summary: pd.DataFrame,
    curves: pd.DataFrame,
    versions: dict[str, str],
    board: Leaderboard | None = None,
) -> str:
    opening = None
    with plain_text():
        if board and len(board.scores):
            opening = leaderboard_table(board.scores), _embedded(heat_map(board.scores))
        sections = [
            _section(
                results,
                scenario,
                summary[summary["scenario"] == scenario],
                curves[curves["scenario"] == scenario],
            )
            for scenario in results.plan.scenarios
        ]
    return render_page(
        "report.html.jinja",
        leaderboard=opening,
        notes=[printable(note) for note in board.notes] if board else [],
        sections=sections,
        seeds=results.plan.seeds,
        versions=versions,
    )


def _worth_drawing(summary: pd.DataFrame) -> list[str]:
    """Return the reference, then the user's own agents, then the built-in ones, best first."""
    reference = summary["reference"].iloc[0]
    return sorted(summary["agent"], key=lambda name: (name != reference, name in NAMES))[:MAX_DRAWN]


def _section(
    results: Results, scenario: str, summary: pd.DataFrame, curves: pd.DataFrame
) -> dict[str, Any]:
    plan = results.plan
    settings, drawn = plan.scenarios[scenario], _worth_drawing(summary)
    styles = agent_styles([entrant for entrant in plan.entrants if entrant.name in drawn])
    curves = curves[curves["agent"].isin(drawn)]
    world = draw_world(settings, np_random(plan.seeds[0])[0])
    with_timelines = styles if len(styles) * len(plan.scenarios) <= MAX_TIMELINES else {}

    def timeline(agent: str) -> str:
        choices = results.first_choices[scenario, agent]
        return _embedded(timeline_figure(world, choices, styles[agent].label))

    reference = summary["reference"].iloc[0]
    return {
        "name": printable(scenario),
        "description": SCENARIOS[scenario].description if scenario in SCENARIOS else "",
        "outages": settings.has_outages,
        "users": settings.num_users,
        "tables": scenario_tables(summary),
        "footnotes": footnotes(summary),
        "undrawn": len(summary) - len(drawn),
        "figures": {
            name: _embedded(curves_figure(curves, styles, *labels))
            for name, labels in FIGURES.items()
        },
        "timeline": timeline(reference),
        "other_timelines": {
            styles[agent].label: timeline(agent) for agent in with_timelines if agent != reference
        },
        "settings": dict(settings) | {"world": "explicit" if settings.world else "drawn"},
    }


def _embedded(figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=130)
    return embedded_png(image.getvalue())
