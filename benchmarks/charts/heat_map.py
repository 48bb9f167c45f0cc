"""The leaderboard's scores by agent and scenario, as coloured cells."""

import textwrap
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.colors import Normalize, to_hex
from matplotlib.figure import Figure

from fog_offload_benchmarks.charts.for_print import PrintFigure, print_settings
from fog_offload_benchmarks.display.plots import shortened_apart
from fog_offload_benchmarks.display.remarks import changed_settings
from fog_offload_benchmarks.display.user_text import agent_label, printable

LOWEST, HIGHEST = 0.0, 1.25
CAPTION = "Heat map of each agent's score in each scenario, where random is 0 and greedy is 1."
COLOURS = matplotlib.colormaps["YlGnBu"]  # it darkens steadily, so greyscale keeps the order
SCALE = Normalize(LOWEST, HIGHEST, clip=True)


def heat_cells(scores: pd.DataFrame) -> tuple[list[str], dict[str, list[dict[str, Any]]]]:
    """Return the column names, and each agent's row of cells by its label, best agent first."""
    names = ["mean", *map(printable, scores["scenario"].unique()[1:])]
    rows = {
        agent_label(agent, own["privileged"].iloc[0]): [
            {
                "text": f"{score:.2f}",
                "margin": f"±{margin:.2f}" if np.isfinite(margin) else "",
                "fill": to_hex(COLOURS(SCALE(score))),
                "ink": "white" if score > 0.72 else "black",
            }
            for score, margin in zip(own["score"], own["score_ci"], strict=True)
        ]
        for agent, own in scores.groupby("agent", sort=False)
    }
    return names, rows


def _brief(text: str) -> str:
    """Round a score to about four characters, so that a dozen columns fit."""
    score = float(text) + 0.0  # which turns -0.0 into 0.0
    if abs(score) < 1:
        return f"{score:.2f}".replace("0.", ".")
    return next((one for one in (text, f"{score:.1f}") if len(one) <= 4), f"{score:.0f}")


def heat_map(scores: pd.DataFrame) -> Figure:
    """Draw agents, best first, against scenarios."""
    names, rows = heat_cells(scores)
    points = min(7, 68 / len(names))
    with print_settings():
        figure = PrintFigure(0.75 + 0.15 * len(rows))
        axes = figure.add_subplot(xlim=(-0.5, len(names) - 0.5), ylim=(len(rows) - 0.5, -0.5))
        for row, cells in enumerate(rows.values()):
            fills = [cell["fill"] for cell in cells]
            axes.bar(range(len(names)), 1, 1, row - 0.5, color=fills)
            for column, cell in enumerate(cells):
                label = axes.text(column, row, _brief(cell["text"]), size=points, color=cell["ink"])
                label.set(ha="center", va="center", in_layout=False)
        names = shortened_apart(names, 16)
        axes.set_xticks(range(len(names)), names, rotation=90, size=6.5)
        axes.set_yticks(range(len(rows)), shortened_apart(list(rows), 20), size=6.5)
        axes.xaxis.tick_top()
        axes.tick_params(length=0, pad=2)
        axes.spines[:].set_visible(False)
        axes.axvline(0.5, color="white", lw=1.5)
        if changes := changed_settings(scores).strip():
            figure.supxlabel(textwrap.fill(changes, 64), size=6.5)
    return figure
