"""The paper's figures. Each is drawn from one table, which is saved beside it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from fog_offload_agents import paper_discount
from fog_offload_benchmarks.display.plots import Style, draw_band, tidy
from fog_offload_benchmarks.paper.experiment import (
    BUSY,
    CAL,
    CALM,
    GREEDY,
    IIR,
    OPT,
    ROUND_ROBIN,
    SEL,
    SELECTED_DISCOUNT,
    Evidence,
)
from fog_offload_benchmarks.paper.growth import by_seed_and_horizon, proposed_shape
from fog_offload_benchmarks.statistics.intervals import RunningMean

RATE, BOUND, FORMULA = "proposed rate", "bound", "formula"
# Each differs in its dashes too, for print in grey.
STYLES = {
    OPT: Style(OPT, "#d55e00", "-"),
    CAL: Style(CAL, "#009e73", (0, (3, 1))),
    SEL: Style(f"{SEL} (0.98)", "#cc79a7", (0, (5, 1, 1, 1, 1, 1))),
    IIR: Style(IIR, "#0072b2", "-."),
    GREEDY: Style(f"{GREEDY} (privileged)", "#000000", (0, (6, 3))),
    ROUND_ROBIN: Style(ROUND_ROBIN, "#e69f00", ":"),
    "TOD": Style("TOD", "#555555", "-"),
    RATE: Style("Propositions 3 and 2, scaled to the first point", "#000000", ":"),
    BOUND: Style("Proposition 1 at its least, times K", "#882255", "-."),
    "all tasks": Style("all tasks", "#bbbbbb", "-"),
}
CDF_AGENTS = [OPT, CAL, GREEDY, ROUND_ROBIN]
REGRET_AGENTS = [OPT, CAL, SEL, IIR, ROUND_ROBIN]
PANEL_SIZE = 3.6, 3.1  # inches: a column of a two-column paper


class Plate(NamedTuple):
    """`data` has the columns `panel`, `series`, `x`, `mean`, `low` and `high`."""

    caption: str
    data: pd.DataFrame
    figure: Figure


def _rows(
    panel: str, series: str, x: object, mean: object, margin: object = np.nan
) -> pd.DataFrame:
    rows = pd.DataFrame(
        {"panel": panel, "series": series, "x": np.asarray(x), "mean": np.asarray(mean)}
    )
    return rows.assign(
        low=rows["mean"] - np.asarray(margin), high=rows["mean"] + np.asarray(margin)
    )


def _curves(
    evidence: Evidence, scenario: str, curve: str, agents: list[str], panel: str
) -> pd.DataFrame:
    curves = evidence.curves
    chosen = curves[(curves["scenario"] == scenario) & (curves["curve"] == curve)]
    each = {agent: chosen[chosen["agent"] == agent] for agent in agents}
    return pd.concat(
        _rows(panel, name, own["x"], own["mean"], own["ci"]) for name, own in each.items()
    )


def _draw(data: pd.DataFrame, finish: Callable[[Axes, str], object], legend_columns: int) -> Figure:
    panels = data.groupby("panel", sort=False)
    figure = Figure((PANEL_SIZE[0] * len(panels), PANEL_SIZE[1]), layout="constrained")
    lines: dict[str, Artist] = {}
    for place, (panel, rows) in enumerate(panels, 1):
        axes = tidy(figure.add_subplot(1, len(panels), place, title=str(panel)))
        for series, own in rows.groupby("series", sort=False):
            if series == FORMULA:
                style = STYLES[CAL]
                axes.axvline(
                    own["x"].item(), c=style.colour, ls=style.dashes, label=f"{CAL}: the formula"
                )
            elif len(own) == 1:
                axes.plot(
                    own["x"],
                    own["mean"],
                    "o",
                    c=STYLES[OPT].colour,
                    label=f"{OPT}: the search's best",
                )
            else:
                draw_band(
                    axes, STYLES[str(series)], own["x"], own["mean"], own["high"] - own["mean"]
                )
        finish(axes, str(panel))
        lines |= {
            label: line for line, label in zip(*axes.get_legend_handles_labels(), strict=True)
        }
    figure.legend(
        list(lines.values()),
        list(lines),
        loc="outside lower center",
        ncols=legend_columns,
        frameon=False,
        handlelength=3,
    )
    return figure


def latency_cdf(evidence: Evidence) -> Plate:
    data = pd.concat(
        _curves(evidence, s, "latency_cdf", CDF_AGENTS, evidence.title(s)) for s in (BUSY, CALM)
    )
    labels = {"xlabel": "latency (slots of 20 ms)", "ylabel": "share of tasks done within it"}
    return Plate(
        "Latency CDFs. A failed task never finishes, so each curve ends at the agent's success "
        "ratio.",
        data,
        _draw(data, lambda axes, _: axes.set(**labels, xlim=(0, data["x"].max()), ylim=(0, 1)), 4),
    )


def success_ratio(evidence: Evidence) -> Plate:
    data = _curves(evidence, BUSY, "success_ratio", CDF_AGENTS, evidence.title(BUSY))
    labels = {"xlabel": "time (slots)", "ylabel": "cumulative success ratio"}
    return Plate(
        "Success ratio over time. Every node starts at its base speed, so the start is easiest.",
        data,
        _draw(data, lambda axes, _: axes.set(**labels, ylim=(None, 1)), 2),
    )


def regret(evidence: Evidence) -> Plate:
    names = {"regret": "regret", "pseudo_regret": "pseudo-regret"}
    data = pd.concat(
        _curves(evidence, BUSY, curve, REGRET_AGENTS, name) for curve, name in names.items()
    )

    def finish(axes: Axes, panel: str) -> None:
        axes.set(
            title=evidence.title(BUSY), xlabel="time (slots)", ylabel=f"average {panel} (slots)"
        )
        axes.set_ylim(min(data["low"].min(), 0), data["high"].max() * 1.03)

    return Plate(
        "Average regret and pseudo-regret so far, measured in the queues that each agent's own "
        "choices created.",
        data,
        _draw(data, finish, 5),
    )


def discount(evidence: Evidence) -> Plate:
    parts = []
    for scenario, ranked in evidence.discount_search.groupby("scenario", sort=False):
        panel, problem = evidence.title(str(scenario)), evidence.problems[str(scenario)]
        best = ranked.head(1)
        lowest = min(SELECTED_DISCOUNT, best["param_gamma"].item())
        line = ranked[ranked["param_gamma"] >= lowest].sort_values("param_gamma")
        parts += [
            _rows(
                panel,
                "TOD",
                line["param_gamma"],
                line["mean_latency"],
                line["mean_latency_diff_ci"],
            ),
            _rows(panel, FORMULA, [paper_discount(problem)], [np.nan]),
            _rows(panel, OPT, best["param_gamma"], best["mean_latency"]),
        ]
    data = pd.concat(parts)

    def finish(axes: Axes, _: str) -> None:
        axes.set(xscale="logit", xlabel="discount per slot", ylabel="mean latency (slots)")
        ticks = [1 - 10.0**-nines for nines in range(2, 6)]
        axes.set_xticks(ticks, [f"{tick:.5g}" for tick in ticks])
        axes.minorticks_off()

    return Plate(
        "Mean latency against the discount, on the tuning seeds. The band is the interval of the "
        "paired difference from the best discount. tuning.csv has the lower discounts too.",
        data,
        _draw(data, finish, 3),
    )


def growth(evidence: Evidence, bounds: pd.DataFrame) -> Plate:
    parts = []
    panels = {
        "pseudo_regret": "pseudo-regret per task (slots)",
        "wrong_choices": "choices not the oracle's (tasks)",
    }
    for measure, panel in panels.items():
        horizons, samples = by_seed_and_horizon(evidence, measure)
        measured, shape = RunningMean(*samples), proposed_shape(horizons, measure)
        parts += [
            _rows(panel, CAL, horizons, measured.mean, measured.margin),
            _rows(panel, RATE, horizons, shape * measured.mean[0] / shape[0]),
        ]
    total = bounds["bound_at_deadline_gap"] * evidence.problems[CALM].num_nodes
    parts += [_rows(panel, BOUND, horizons, total), _rows(panel, "all tasks", horizons, horizons)]
    data = pd.concat(parts)
    fixed = {
        "title": evidence.title(CALM),
        "xlabel": "T (tasks)",
        "xscale": "log",
        "yscale": "log",
    }

    def finish(axes: Axes, panel: str) -> None:
        axes.set(**fixed, ylabel=panel)
        if panel == panels["pseudo_regret"]:
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axes.yaxis.set_major_formatter("{x:g}")
            axes.yaxis.set_minor_formatter(NullFormatter())

    return Plate(
        "Longer episodes with the same number of breakpoints. The bound is vacuous where it "
        "exceeds the total number of tasks.",
        data,
        _draw(data, finish, 2),
    )


NAMES = ["latency_cdf", "success_ratio", "regret", "discount", "growth"]


def draw_plates(evidence: Evidence, bounds: pd.DataFrame) -> dict[str, Plate]:
    plates = [draw(evidence) for draw in (latency_cdf, success_ratio, regret, discount)]
    return dict(zip(NAMES, [*plates, growth(evidence, bounds)], strict=True))
