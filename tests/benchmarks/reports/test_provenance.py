"""No name in a result passes for a built-in agent or a named scenario that it is not."""

import json
import re
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

from fog_offload_agents import TOD, Greedy, RandomNode
from fog_offload_benchmarks import bench, draw_figure, leaderboard, rebuild_report
from fog_offload_benchmarks.charts.for_print import PrintFigure
from fog_offload_benchmarks.cli import main
from fog_offload_env import InputError

SMALL = {"settings": {"num_tasks": 100}, "seeds": 2, "jobs": 0}
TWO = ["paper", "light"]
ANCHORS = {"random": "random", "greedy": "greedy"}
CAUTION = "does not stand for the built-in agent"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # Only the captions are read.
    monkeypatch.setattr(PrintFigure, "savefig", lambda _, path, **__: path.touch())


@pytest.fixture
def no_page(monkeypatch):
    monkeypatch.setattr("fog_offload_benchmarks.reports.result_folder.render_report", lambda *_: "")


class greedy(TOD):
    """A class's name is its label."""


@pytest.mark.parametrize(
    ("scenarios", "agents"),
    [
        ("v1", ["greedy=tod"]),
        (TWO, ["all", "random=local"]),
        (TWO, ["random", greedy]),
        (TWO, ANCHORS | {"greedy": "oracle"}),
        (TWO, ANCHORS | {"greedy": ["greedy", "oracle"]}),
        (TWO, ANCHORS | {"random": lambda: TOD()}),
    ],
)
def test_no_other_agent_can_set_the_leaderboards_scale(scenarios, agents):
    with pytest.raises(InputError, match="The leaderboard needs the label"):
        bench(scenarios, agents, **SMALL)


@pytest.mark.parametrize("source", [RandomNode, "fog_offload_agents:RandomNode", "random()"])
def test_the_built_in_agents_set_the_scale_however_they_are_given(source, no_page):
    agents = {"random": source, "greedy": lambda: Greedy(), "TOD": "tod(xi=0.1)"}
    bench(["multi-user", "light"], agents, out="o", **SMALL)
    assert Path("o/leaderboard.csv").exists() and CAUTION not in Path("o/table.md").read_text()


def test_the_label_all_does_not_keep_the_scale_out_of_a_suite():
    assert set(bench("v1", "all=tod", **SMALL)["agent"]) == {"all", *ANCHORS}


@pytest.mark.parametrize("earlier_release", [False, True])
@pytest.mark.parametrize(
    ("label", "spec", "scenarios"),
    [
        ("random", "local", TWO),
        ("greedy", "oracle", TWO),
        ("greedy", "tod", ["multi-user", "stale-queues"]),
    ],
)
def test_merged_folders_get_no_leaderboard_from_a_namesake(
    label, spec, scenarios, earlier_release, no_page, capsys
):
    for name in scenarios:
        bench(name, ANCHORS | {label: spec}, out=name, **SMALL)
        if earlier_release:  # which stored no caution
            with closing(sqlite3.connect(f"{name}/results.sqlite")) as db, db:
                db.execute("DELETE FROM agent_details")
    assert main(["report", *scenarios, "--out=both"]) == 0
    assert f"another agent has the label {label}" in capsys.readouterr().out
    assert not Path("both/leaderboard.csv").exists()


def test_a_table_of_episodes_shows_a_false_greedy_by_its_regret():
    with pytest.raises(InputError, match="another agent has the label greedy"):
        leaderboard(bench("paper", ANCHORS | {"greedy": "oracle"}, **SMALL))
    assert len(leaderboard(bench("v2", ANCHORS, **SMALL)))  # the true one is never taken for false


@pytest.mark.parametrize("label", ["tod", "TOD", "tod(xi=1)", "hindsight"])
def test_a_namesake_is_pointed_out_and_is_not_the_default_reference(label, no_page, capsys):
    bench(TWO, {"iir": "iir", label: "local"} | ANCHORS, out="o", **SMALL)
    for text in capsys.readouterr().err, Path("o/table.tex").read_text():
        assert f"The label {label} {CAUTION}" in text
    for name in "summary.csv", "leaderboard.csv":
        assert set(pd.read_csv(Path("o", name))["reference"]) == {"iir"}


def test_a_changed_setting_follows_every_title_of_a_rebuilt_report(capsys):
    bench(TWO, ["tod", *ANCHORS], out="o", **SMALL)
    assert main(["report", "o", "--out=again", "--figures"]) == 0
    titles = re.findall(r"^(?:paper|light|Leaderboard).*", capsys.readouterr().out, re.MULTILINE)
    assert len(titles) == 3
    for name, pattern in (
        ("table.md", "## .*"),
        ("table.tex", r"\\caption.*"),
        ("figures/figures.tex", r"\\caption.*"),
        ("report.html", "<h2>Leaderboard.*|<summary>(?:paper|light).*"),
    ):
        found = re.findall(pattern, Path("again", name).read_text("utf-8").replace("\\_", "_"))
        assert len(found) > 2
        titles += found
    titles.append(draw_figure("o", "leaderboard-heat-map").get_supxlabel())
    assert [title for title in titles if "changed settings: num_tasks=100" not in title] == []
    for name in "summary.csv", "leaderboard.csv":
        assert set(pd.read_csv(Path("again", name))["changed_settings"]) == {"num_tasks=100"}


@pytest.mark.parametrize(
    ("settings", "sweep", "shown"),
    [
        ({"time_scale": 0.1}, None, None),  # as light has it
        ({}, {"num_tasks": [50, 500], "load": [0.2], "max_latency": [9]}, None),
        ({"breakpoints": 150}, {"num_tasks": [500, 600]}, "breakpoints=150"),
        ({"breakpoints": 4}, {"num_tasks": [200]}, "breakpoints=4"),  # its own rate gives 3
        ({"breakpoints": 5}, {"num_tasks": [300]}, "breakpoints=5"),  # its 4.5 is rounded to 4
        ({}, {"num_tasks": [100, 300]}, None),  # whose 1.5 and 4.5 changes are rounded
        ({"failure_penalty": 20}, {"max_latency": [9]}, "failure_penalty=20"),  # and not 9
        ({"size_range": (1, 2.5), "cloud": True}, None, "size_range=1,2.5, cloud=true"),
    ],
)
def test_only_what_the_user_changed_is_shown(settings, sweep, shown, no_page):
    bench("light", "local", settings=settings, sweep=sweep, seeds=1, out="o")
    for title in re.findall("## .*", Path("o/table.md").read_text().replace("\\_", "_")):
        assert title.endswith(f"(changed settings: {shown})") if shown else "changed" not in title


def test_a_changed_scenario_file_is_shown_without_the_file(no_page):
    Path("mine.toml").write_text("num_nodes = 4")
    bench("mine.toml", "local", out="o", **SMALL)
    Path("mine.toml").unlink()
    rebuild_report("o", "again")
    assert pd.read_csv("again/summary.csv")["changed_settings"].tolist() == ["num_tasks=100"]
    assert not any("mine" in key for key in json.loads(Path("again/manifest.json").read_text()))


@pytest.mark.parametrize("stored", ["results-1", "results-2"])
def test_folders_of_earlier_releases_show_their_changes(stored, no_page):
    rebuild_report(Path(__file__).parents[2] / "stored" / stored, "o")
    changes = set(pd.read_csv("o/summary.csv")["changed_settings"])
    assert changes == {"num_nodes=3, num_tasks=12, breakpoints=2"}


def test_no_title_or_caption_promises_intervals_that_are_not_there():
    world = Path(__file__).parents[2] / "stored" / "world-1.json"
    bench(agents=["tod", "iir"], settings={"world": world}, seeds=2, out="o", figures=True)
    for name in "table.md", "figures/figures.tex":
        assert "95" not in "".join(re.findall(r"## .*|\\caption.*", Path("o", name).read_text()))
    page = Path("o/report.html").read_text("utf-8")
    assert "(changed settings: world)" in page
    assert not re.search("vary more between|draws new CPU", page)
