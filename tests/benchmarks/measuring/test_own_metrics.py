"""The user's own metrics, from the task log to the tables, the figures and `tune`."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from fog_offload_agents import Local
from fog_offload_benchmarks import (
    bench,
    draw_figure,
    ranked_table,
    read_episodes,
    rebuild_report,
    summarise,
    tune,
)
from fog_offload_benchmarks.cli import main
from fog_offload_env import InputError

pytestmark = pytest.mark.full_size
SMALL = {"num_tasks": 40}
FILE = """
def local(tasks, node=9):
    return (tasks["node"] == node).mean()

local.higher_is_better = False
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(FILE)


def run(agents=("tod", "random"), scenario="paper", **options):
    return bench(scenario, agents, **{"settings": SMALL, "seeds": 5, "progress": False} | options)


def waiting(tasks):
    return tasks["waiting"].max()


class Fixed(Local):
    def __init__(self, node=9):
        self.node = node

    def act(self, observation, info):
        return self.node

    def diagnostics(self):
        return {"guess": 2.5}


@pytest.mark.parametrize("scenario", ["paper", "multi-user"])
def test_it_gets_the_task_log_of_each_episode(scenario):
    def spoiling(tasks):
        tasks["latency"] = 0.0
        return np.array(1)

    def worst_user(tasks):
        return tasks.groupby("user")["reward"].mean().min()

    metrics = {"spoiling": spoiling, "latency": lambda t: t["latency"].mean(), "worst": worst_user}
    episodes = run(["tod", "ppo", Fixed], scenario, metrics=metrics, seeds=2)
    assert episodes["latency"].tolist() == pytest.approx(episodes["mean_latency"].tolist())
    expected = episodes.get("worst_user_reward", episodes["mean_reward"])
    assert episodes["worst"].tolist() == pytest.approx(expected.tolist())
    assert run(Fixed, scenario, metrics={"guess": lambda t: t["guess"].max()})["guess"][0] == 2.5


def test_it_has_intervals_paired_differences_and_marks_in_its_direction():
    episodes = run(["tod", "local"], metrics=["mine.py:local", "first=mine.py:local(0)", waiting])
    summary = summarise(episodes).set_index("agent")
    values = episodes.pivot(index="seed", columns="agent", values="waiting")
    paired = stats.ttest_rel(values["local"], values["tod"]).confidence_interval()
    mean, margin = summary.loc["local", ["waiting_diff", "waiting_diff_ci"]]
    assert (mean - margin, mean + margin) == pytest.approx(paired)
    assert summary["local_mark"].dropna().to_dict() == {"tod": "best"}
    assert summary["first_mark"]["local"] == "best" and "waiting_mark" not in summary


def test_it_is_in_the_terminal_the_files_and_the_report_as_text(capsys, monkeypatch):
    monkeypatch.setattr("fog_offload_benchmarks.reports.contents.MAX_PARTS", 1)
    words = ["--agent=tod", "--agent=local", "--set=num_tasks=40", "--seeds=2", "--out=o"]
    assert main(["bench", *words, "--sweep=load=0.2,0.4", "--metric=@<i>=mine.py:local"]) == 0
    printed = capsys.readouterr().out
    assert "@<i> against load" in printed and "paired difference in @<i> from tod" in printed
    assert "'@<i>" in pd.read_csv("o/episodes.csv") and "1.000" in Path("o/table.md").read_text()
    page = Path("o/report.html").read_text()
    assert "The @&lt;i&gt; against load" in page and "@<i>" not in page
    assert json.loads(Path("o/manifest.json").read_text())["metrics"]["@<i>"]["function"]
    assert not Path("o/tasks.csv").exists()


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (lambda tasks: tasks["nope"], "KeyError: 'nope'"),
        (lambda tasks: tasks["size"], "Return one finite number"),
        (lambda tasks: None, "returned None"),
        (lambda tasks: np.inf, "returned inf"),
        (lambda tasks: __import__("sys").exit(3), "SystemExit: 3"),
    ],
)
def test_one_that_fails_loses_no_episode(fault, cause, capsys):
    def picky(tasks):
        return 1 if (tasks["node"] == 9).all() else fault(tasks)

    episodes = run(["tod", "local"], metrics=[picky, waiting], seeds=2)
    (message,) = capsys.readouterr().err.split("The metric picky failed for tod")[1:]
    assert cause in message.splitlines()[0]
    assert episodes["picky"].fillna(0).tolist() == [0, 0, 1, 1]
    assert episodes["waiting"].notna().all()
    pd.testing.assert_frame_equal(episodes.iloc[:, :-2], run(["tod", "local"], seeds=2))


def test_a_folder_gains_a_metric_and_never_shows_two_versions(quick_folders, with_tables):
    def table():
        return Path("o/table.md").read_text()

    run(out="o")
    Path("mine.py").write_text(FILE.replace('"node"', '"nod"'))
    run(out="o", metrics="mine.py:local")
    assert "failed in 10 of the episodes" in table()
    Path("mine.py").write_text(FILE)
    first = run(out="o", metrics="mine.py:local")
    pd.testing.assert_frame_equal(first, run(metrics="mine.py:local"))
    assert "failed in" not in table()

    Path("mine.py").write_text(FILE + "class Agent: pass")
    run("tod", out="o", metrics="mine.py:local", tasks=True)
    pd.testing.assert_frame_equal(read_episodes("o"), first)
    Path("mine.py").write_text(FILE.replace("mean", "sum"))
    run("tod", out="o", metrics="mine.py:local")
    expected = (40 * first["local"]).where(first["agent"] == "tod")
    assert read_episodes("o")["local"].tolist() == pytest.approx(expected.tolist(), nan_ok=True)
    assert "episodes of random have no local" in table()
    run(out="o", overwrite=True)
    assert "local" not in read_episodes("o")


def test_a_stored_value_is_not_measured_again_and_folders_merge(quick_folders, monkeypatch):
    run("tod", out="a", metrics=waiting)
    run("random", out="b", metrics=[waiting, "mine.py:local"])
    merged = rebuild_report(["a", "b"], "both", progress=False)
    assert merged["waiting"].equals(run(metrics=waiting)["waiting"])
    assert merged["local"].notna().tolist() == [False] * 5 + [True] * 5
    monkeypatch.setattr("fog_offload_benchmarks.execution.measuring.Measurer.measured", None)
    assert run(out="both", metrics=waiting)["waiting"].equals(merged["waiting"])


def test_a_file_that_it_opens_by_itself_counts_and_global_draws_repeat(quick_folders, capsys):
    def bill(tasks):
        return tasks["size"].sample(5).sum() * int(Path("price.txt").read_text())

    Path("price.txt").write_text("1")
    cheap = run("tod", out="o", metrics=bill)["bill"]
    assert run("random", out="o", metrics=bill)["bill"].equals(cheap) and cheap.nunique() == 5
    Path("price.txt").write_text("100")
    run("local", out="o", metrics=bill)
    assert "now gives other values" in capsys.readouterr().err
    assert set(read_episodes("o").dropna(subset="bill")["agent"]) == {"local"}
    assert run("tod", out="o", metrics=bill)["bill"].tolist() == pytest.approx(list(100 * cheap))


def test_it_cannot_hide_a_built_in_metric_and_one_that_never_worked_goes(quick_folders):
    run("tod", out="own", metrics={"fairness": waiting, "broken": lambda tasks: 1 / 0}, seeds=1)
    run("tod", "multi-user", out="shared", seeds=1)
    with pytest.raises(InputError, match="separate folders"):
        run("tod", "multi-user", out="own", seeds=1)
    with pytest.raises(InputError, match="separate folders"):
        rebuild_report(["shared", "own"], "both")
    assert {"fairness", "broken"} & set(run("tod", out="own", seeds=1)) == {"fairness"}
    with pytest.raises(InputError, match="figures of a sweep"):
        rebuild_report("own", log_y=True)


def test_tune_optimises_it_in_its_direction(quick_folders, capsys):
    options = {"settings": SMALL, "tuning_seeds": 1, "seeds": 1, "progress": False}

    def best(metric):
        return tune(Fixed, {"node": [0, 9]}, metric=metric, **options).parameters["node"]

    def kept(tasks):
        return (tasks["node"] == 9).mean()

    with pytest.raises(InputError, match=r"kept\.higher_is_better = True"):
        best(kept)
    kept.higher_is_better = True
    assert (best(kept), best("mine.py:local")) == (9, 0)
    words = ["--set=num_tasks=40", "--seeds=1", "--tuning-seeds=1", "--grid=xi=1,2", "--out=o"]
    assert main(["tune", "tod", *words, "--metric=mine.py:local(node='x')"]) == 0
    assert "local" in pd.read_csv("o/tuning.csv")
    Path("mine.py").write_text(FILE.replace('"node"', '"nod"'))
    with pytest.raises(InputError, match=r"Cannot rank the points by local.*KeyError"):
        best("mine.py:local")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"metrics": {"mean_reward": waiting}}, "cannot be called mean_reward"),
        ({"metrics": {"reward": waiting}}, "cannot be called reward"),
        ({"metrics": {"load": waiting}}, "cannot be called load"),
        ({"metrics": {"waiting_ci": waiting}}, "cannot be called"),
        ({"metrics": {"xi": waiting}, "sweep": {"xi": [1]}}, "cannot be called xi"),
        ({"metrics": {"fairness": waiting}, "scenario": "multi-user"}, "cannot be called"),
        ({"metrics": ["mine.py:local", "mine.py:local(1)"]}, "cannot be called local"),
        ({"metrics": lambda tasks: 1}, "needs a name"),
        ({"metrics": "regret"}, "built in"),
        ({"metrics": {"three": 3}}, "Give a function"),
    ],
)
def test_a_bad_metric_is_refused_before_anything_runs(options, cause):
    with pytest.raises(InputError, match=cause):
        run(out="o", **options)
    assert not Path("o/results.sqlite").exists()


def test_cumulative_regret_on_log_axes(capsys):
    episodes, tasks = run(
        ["tod", "greedy"], settings={}, sweep={"num_tasks": [20, 30, 40]}, return_tasks=True
    )
    totals = tasks.query("agent == 'tod'").groupby("num_tasks")["regret"].sum() / 5
    (axes,) = draw_figure(episodes, metric="cumulative_regret", log_x=True, log_y=True).axes
    (line,) = (one for one in axes.lines if one.get_gid() == "agent")
    assert line.get_xydata() == pytest.approx(totals.reset_index().to_numpy())
    assert (axes.get_xscale(), axes.get_yscale()) == ("log", "log")
    assert "at or below 0 are left out" in capsys.readouterr().err  # as greedy's regret is


def test_any_metric_is_drawn_against_a_swept_value_or_by_agent(quick_folders, monkeypatch):
    monkeypatch.setattr("fog_offload_benchmarks.reports.contents.MAX_PARTS", 1)
    episodes = run("tod", sweep={"feedback_delay": [0, 5, 9]}, metrics=waiting, out="o")
    for metric in "regret", "waiting", "mean_reward":
        line = draw_figure(episodes, metric=metric).axes[0].lines[0]
        assert line.get_ydata() == pytest.approx(episodes.groupby("feedback_delay")[metric].mean())
    assert list(draw_figure("o", metric="regret", log_x=True).axes[0].lines[0].get_xdata()) == [
        5,
        9,
    ]
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda _, path, **__: path.touch())
    assert main(["report", "o", "--metric=regret", "--log-x"]) == main(["report", "o"]) == 0
    assert pd.read_csv("o/figures/sweep-feedback_delay-regret.csv")["x"].tolist() == [5, 9]
    assert len(pd.read_csv("o/figures/sweep-feedback_delay-waiting.csv")) == 3
    assert main(["report", "o", "--metric=regrets"]) == 1

    plain = run(metrics=waiting)
    dots = draw_figure(plain, metric="waiting").axes[0].lines[0].get_xdata()
    assert sorted(dots) == pytest.approx(sorted(plain.groupby("agent")["waiting"].mean()))
    with pytest.raises(InputError, match="cannot have that log axis"):
        draw_figure(plain, metric="waiting", log_y=True)
    with pytest.raises(InputError, match="Did you mean 'waiting'"):
        draw_figure(plain, metric="waitin")


def test_several_sweeps_are_told_apart_by_name():
    episodes = run("tod", sweep={"load": [0.2, 0.4], "xi": [1, 2]}, seeds=1)
    with pytest.raises(InputError, match="load-0_2-sweep-xi-regret"):
        draw_figure(episodes, metric="regret")
    assert draw_figure(episodes, "load-0_2-sweep-xi-regret", metric="regret").axes[0].lines


def test_the_ranked_table_is_the_terminals(quick_folders, capsys):
    words = ["--agent=tod", "--agent=local", "--agent=greedy", "--set=num_tasks=40", "--seeds=5"]
    assert main(["bench", *words, "--metric=mine.py:local", "--out=o"]) == 0
    printed = [line.split() for line in capsys.readouterr().out.splitlines()]
    table = ranked_table("o")
    assert list(table.index) == ["greedy *", "tod", "local"] and len(table.columns) == 8
    assert all(" ".join([agent, *row]).split() in printed for agent, row in table.iterrows())
    assert ranked_table(read_episodes("o")).equals(table)
    assert ranked_table(run(sweep={"load": [0.2, 0.4]})).index.names == [
        "scenario",
        "load",
        "agent",
    ]


@pytest.mark.parametrize("folders", [["good", "bad"], ["bad", "good"]])
def test_a_merge_keeps_a_value_that_another_folder_failed_to_measure(quick_folders, folders):
    Path("fragile.py").write_text("def scale(tasks):\n    return int(open('scale.txt').read())")
    Path("scale.txt").write_text("7")
    run("local", out="good", metrics="fragile.py:scale")
    Path("scale.txt").unlink()
    run("local", out="bad", metrics="fragile.py:scale")
    assert read_episodes("bad")["scale"].isna().all()
    assert rebuild_report(folders, "both", progress=False)["scale"].tolist() == [7] * 5


@pytest.mark.filterwarnings("ignore:invalid value:RuntimeWarning")  # it has no variance
def test_an_infinite_value_in_a_column_that_the_user_added_is_shown():
    episodes = run()
    episodes["ratio"] = np.where(episodes["agent"] == "tod", np.inf, 1.5)
    assert set(ranked_table(episodes)["ratio"]) == {"inf", "1.500 ± 0.000"}
    draw_figure(episodes, "ranking-ratio").savefig("ratio.png")
