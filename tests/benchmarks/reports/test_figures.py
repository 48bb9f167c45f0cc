import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fog_offload_benchmarks import bench, draw_figure, draw_figures, rebuild_report, summarise
from fog_offload_benchmarks.charts.for_print import PrintFigure
from fog_offload_benchmarks.charts.heat_map import _brief
from fog_offload_benchmarks.cli import main
from fog_offload_benchmarks.display.plots import shortened_apart
from fog_offload_env import InputError

SMALL = {"settings": {"num_tasks": 60}, "seeds": 3}
AGENTS = {"_$x$": "iir", "tod": "tod", "a very long name " * 9: "greedy"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("fog_offload_benchmarks.reports.result_folder.render_report", lambda *_: "")


def test_a_sweeps_figures_draw_the_summary():
    episodes = bench(agents=AGENTS, sweep={"num_nodes": [3, 6, 12, 24]}, **SMALL)
    summary = summarise(episodes).query("agent == '_$x$'")
    for name, column in ("reward", "mean_reward"), ("difference", "mean_reward_diff"):
        figure = draw_figure(episodes, f"sweep-num_nodes-{name}")
        (axes,), (legend,) = figure.axes, figure.legends
        (line,) = (one for one in axes.lines if one.get_label() == "_$x$")
        assert line.get_xydata() == pytest.approx(summary[["num_nodes", column]].to_numpy())
        lengths = [np.diff(bars.get_segments(), axis=1)[:, 0, 1] for bars in axes.collections]
        assert any(one == pytest.approx(2 * summary[f"{column}_ci"].to_numpy()) for one in lengths)
        assert "_$x$" in [text.get_text() for text in legend.get_texts()]
        assert axes.get_xscale() == "log"


def test_every_figure_fits_a_column_and_needs_no_colour():
    bench(agents=AGENTS, out="o", **SMALL)
    figures = draw_figures("o")
    assert {"ranking", "latency-parts", "success-by-size", "profile", "regret"} <= set(figures)
    for name, figure in figures.items():
        figure.savefig(pdf := io.BytesIO(), format="pdf")
        assert re.search(rb"/MediaBox \[ 0 0 252 ", pdf.getvalue())
        assert not re.search(rb"/Type3|/Subtype /Image", pdf.getvalue()), name
        figure.draw_without_rendering()  # the layout was made for the PDF's font widths
        drawn = figure.get_tightbbox()
        assert drawn.min.min() > -0.01 and (drawn.max < figure.get_size_inches() + 0.01).all(), name
        lines = [one for one in figure.axes[0].lines if one.get_gid()]
        assert len({one.get_marker() for one in lines}) == len(lines)
    assert figures["ranking"]._repr_png_().startswith(b"\x89PNG")


@pytest.mark.expensive
def test_the_folders_figures_stay_up_to_date_and_leave_the_users_files_alone():
    bench(agents=["tod", "iir"], out="o", figures=True, **SMALL)
    assert {path.stem for path in Path("o/figures").glob("*.pdf")} == set(draw_figures("o"))
    ranking, summary = pd.read_csv("o/figures/ranking.csv"), pd.read_csv("o/summary.csv")
    assert (ranking["high"] - ranking["mean"]).tolist() == pytest.approx(
        summary["mean_reward_diff_ci"].tolist()
    )
    Path("o/figures/mine.pdf").write_text("mine")
    bench(agents=["local"], out="o", overwrite=True, **SMALL)
    assert pd.read_csv("o/figures/regret.csv")["agent"].unique().tolist() == ["local"]
    assert [
        path.name for path in Path("o/figures").glob("[mt]i*.pdf") if "local" not in path.name
    ] == ["mine.pdf"]


def test_the_reader_chooses_which_agents_are_drawn(capsys):
    episodes = bench(agents=["tod", "iir", "local"], out="o", **SMALL)
    labels = (
        draw_figure(episodes, agents=["local", "tod"], reference="local").axes[0].get_yticklabels()
    )
    assert [label.get_text() for label in labels] == ["tod", "local"]
    assert main(["report", "o", "--draw=locl"]) == 1
    assert "Did you mean 'local'" in capsys.readouterr().err
    rebuild_report("o", draw=["local"])
    assert set(pd.read_csv("o/figures/latency-cdf.csv")["agent"]) == {"local"}


def test_a_remembered_choice_of_agents_is_pointed_out_and_can_be_undone(capsys):
    bench(agents=["tod", "iir"], out="o", **SMALL)
    rebuild_report("o", draw=["tod", "iir"])
    assert "--draw default" not in capsys.readouterr().err
    bench(agents="local", out="o", **SMALL | {"progress": True})
    assert "show only tod, iir" in capsys.readouterr().err
    assert set(pd.read_csv("o/figures/ranking.csv")["agent"]) == {"tod", "iir"}
    assert main(["report", "o", "--draw", "default"]) == 0
    assert set(pd.read_csv("o/figures/ranking.csv")["agent"]) == {"tod", "iir", "local"}


def test_what_cannot_be_drawn_is_refused():
    episodes = bench(agents="tod", **SMALL)
    for call, message in (
        (lambda: draw_figure(episodes, "rankin"), "Did you mean 'ranking'"),
        (lambda: draw_figure(summarise(episodes)), "table of episodes"),
        (lambda: draw_figure(episodes, reference="x"), "Unknown reference"),
        (lambda: bench(agents="tod", figures=True), "needs a folder"),
    ):
        with pytest.raises(InputError, match=message):
            call()


def test_a_heat_map_rounds_its_numbers():
    scores = ["0.07", "-0.00", "-0.45", "1.04", "-1.47", "-10.13", "12.36"]
    assert list(map(_brief, scores)) == [".07", ".00", "-.45", "1.04", "-1.5", "-10", "12.4"]


@pytest.mark.parametrize(("most", "is_told"), [(8, True), (12, False)])
def test_the_user_is_told_only_if_figures_are_left_out(most, is_told, monkeypatch, capsys):
    """A grid of 2 by 2 by 2 has 8 points, and 12 curves along its keys."""
    monkeypatch.setattr("fog_offload_benchmarks.reports.contents.MAX_PARTS", most)
    monkeypatch.setattr(
        "fog_offload_benchmarks.reports.figure_files.printed_figures", lambda *_: {}
    )
    sweep = {"num_nodes": [3, 4], "max_latency": [9, 10], "time_scale": [0.1, 0.2]}
    bench(agents="local", sweep=sweep, out="o", figures=True, **SMALL)
    assert ("Only the first" in capsys.readouterr().err) == is_told


def test_long_values_and_labels_can_be_told_apart():
    classes = [
        [{"share": 0.7}, {"share": 0.3, "deadline": one, "size_range": (1, 4)}] for one in (3, 8)
    ]
    agents = {f"{'long ' * 9}variant {one} {'name ' * 9}": "tod" for one in "AB"}
    figures = draw_figures(bench(agents=agents, sweep={"classes": classes}, **SMALL))
    sweep = figures["sweep-classes-reward"]
    ranking = next(figure for name, figure in figures.items() if name.endswith("ranking"))
    for texts, words in (
        (sweep.axes[0].get_xticklabels(), ['"deadline": 3', '"deadline": 8']),
        (sweep.legends[0].get_texts(), ["variant A", "variant B"]),
        (ranking.axes[0].get_yticklabels(), ["variant A", "variant B"]),
    ):
        assert all(word in text.get_text() for word, text in zip(words, texts, strict=True))


def test_labels_that_differ_in_two_distant_places_are_numbered():
    labels = [f"{'-' * 20}{a}{'-' * 20}{b}{'-' * 20} *" for a in "AB" for b in "12"]
    assert shortened_apart([*labels, "tod"], 10) == [
        *(f"{place}: …---{a}--… *" for place, a in enumerate("AABB", 1)),
        "tod",
    ]


def test_a_sweep_with_several_users_gives_true_captions_and_the_users_timeline(monkeypatch):
    def unchanged(world, rng, stay=0, slowdown=0):
        return {}

    def least_reward(tasks):
        return tasks["reward"].min()

    monkeypatch.setattr(PrintFigure, "savefig", lambda _, path, **__: path.touch())
    settings = {"num_tasks": 60, "num_users": 2, "world_function": unchanged}
    bench(
        agents={"tod": "tod", "iir": "iir", "Ours": "ucb1"},
        settings=settings | {"world_function.slowdown": 2},
        sweep={"world_function.stay": [1, 2]},
        metrics={"difference": least_reward},
        seeds=2,
        out="o",
        figures=True,
    )
    timelines = Path("o/figures").glob("*stay-1-timeline-*.pdf")
    assert {path.stem.rpartition("-")[2] for path in timelines} == {"tod", "Ours"}
    index = Path("o/figures/figures.tex").read_text().replace("\\allowbreak{}", "")
    assert index.count("Each mark is a task of the first user,") == 4
    paired = re.search(r"stay-difference\.pdf\}\n(.*)", index)[1]
    assert "paired difference" in paired and "unchanged(slowdown=2)" in paired
