import shutil
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scripts import WATCHED, begun

from fog_offload_agents import TOD
from fog_offload_benchmarks import (
    AgentsFailed,
    bench,
    draw_figure,
    leaderboard,
    read_episodes,
    rebuild_report,
    summarise,
)
from fog_offload_benchmarks.cli import main
from fog_offload_env import InputError

SMALL = {"num_tasks": 40}
AGENT = "watched.py:Watched('.')"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("fog_offload_benchmarks.reports.result_folder.render_report", lambda *_: "")
    Path("watched.py").write_text(WATCHED)


def run(agents=("tod", "random"), scenarios="paper", **options):
    return bench(scenarios, agents, **{"settings": SMALL, "seeds": 2, "jobs": 0} | options)


def test_each_point_of_a_grid_is_the_run_with_those_values():
    swept = run(sweep={"num_nodes": [5, 3], "load": [0.2, 0.7], "xi": [0.01, 1]})
    assert list(swept.columns[:6]) == ["scenario", "agent", "num_nodes", "load", "xi", "seed"]
    points = swept.groupby(["num_nodes", "load", "xi"], sort=False)
    assert list(points.groups) == [(k, a, x) for k in (3, 5) for a in (0.2, 0.7) for x in (0.01, 1)]
    summary = summarise(swept).set_index(["num_nodes", "load", "xi"]).sort_index()
    for (nodes, load, xi), rows in points:
        agents = {"tod": f"tod(xi={xi})", "random": "random"}
        alone = run(agents, settings=SMALL | {"num_nodes": nodes, "load": load})
        assert_frame_equal(rows[alone.columns].reset_index(drop=True), alone)
        assert_frame_equal(summary.loc[nodes, load, xi].reset_index(drop=True), summarise(alone))


def test_an_agent_without_the_argument_plays_once():
    episodes = run([AGENT, "tod"], sweep={"gamma": [0.9, 0.99, None]})
    assert len(begun(".")) == 2
    assert episodes.groupby("gamma", sort=False).size().to_dict() == {0.9: 4, 0.99: 4, "none": 4}


def test_one_agents_argument_can_be_swept_against_a_fixed_copy():
    agents = {"Ours": TOD, "tod": "tod"}
    rewards = run(agents, sweep={"Ours.xi": [0.6, 0]}, settings={"num_tasks": 200})
    diffs = summarise(rewards).query("agent == 'Ours'").set_index("Ours.xi")["mean_reward_diff"]
    assert (diffs[0.6], diffs[0] != 0) == (0, True)


def test_the_command_line_reads_every_kind_of_value(capsys):
    Path("ucb.py").write_text(
        "class B:\n    def __init__(self, arms, arm): self.arm = arm\n"
        "    def choose(self): return self.arm\n    def update(self, arm, reward): ..."
    )
    sweeps = ["size_range=(1,2),(1,30)", "breakpoint_mode=walk,slow-first", "arm=0,1"]
    options = ["--agent=B=bandit('ucb.py:B')", "--agent=tod", "--seeds=2", "--set=num_tasks=60"]
    assert main(["bench", *options, *(f"--sweep={one}" for one in sweeps), "--out=o"]) == 0
    episodes = pd.read_csv("o/episodes.csv")
    assert_frame_equal(episodes, read_episodes("o"))
    assert episodes["size_range"].unique().tolist() == ["(1, 2)", "(1, 30)"]
    assert episodes.query("agent == 'B'").groupby("arm")["mean_reward"].mean().nunique() == 2
    assert_frame_equal(summarise(episodes), summarise(read_episodes("o")))
    assert (
        "paper, breakpoint_mode=walk, arm=1: reward against size_range" in capsys.readouterr().out
    )


def test_a_sweep_is_extended_and_merged_like_any_run():
    grid = {"num_nodes": [3, 4], "hold_at": [-1, -2]}
    run([AGENT], sweep={"num_nodes": [3.0], "hold_at": [-1, -2]}, out="o")
    shutil.copytree("o", "part")
    Path("begun").unlink()
    whole = run([AGENT], sweep=dict(reversed(grid.items())), out="o")
    assert len(begun(".")) == 4 + 2  # the new episodes, and a check of each stored agent
    assert len(whole) == len(read_episodes("o")) == 8
    run([AGENT], sweep=grid | {"num_nodes": [4]}, out="rest")
    rebuild_report(["rest", "part"], "merged")
    for name in "episodes.csv", "summary.csv", "curves.csv", "breakdowns.csv", "table.md":
        assert Path("merged", name).read_text() == Path("o", name).read_text()


def test_a_folder_keeps_plain_runs_and_other_sweeps_apart(capsys):
    plain = run(out="o")
    run(sweep={"xi": [0.1]}, out="o")
    run(sweep={"num_nodes": [4, 10]}, out="o")
    for key in "xi", "num_nodes":
        assert draw_figure("o", f"sweep-{key}-reward").axes[0].get_xlabel() == key
    episodes = read_episodes("o")
    unswept = episodes[episodes[["xi", "num_nodes"]].isna().all(axis=1)]
    assert_frame_equal(unswept[plain.columns].reset_index(drop=True), plain)
    assert len(summarise(episodes)) == 8
    assert main(["report", "o"]) == 0
    printed = capsys.readouterr().out
    assert all(words in printed for words in ("paper: mean", "against xi", "against num_nodes"))


def test_an_overwrite_leaves_nothing_of_an_earlier_sweep():
    run(sweep={"xi": [0.1, 0.2]}, out="o")
    assert_frame_equal(run(out="o", overwrite=True), read_episodes("o"))


def test_a_database_that_lacks_swept_points_of_the_files_is_noticed():
    run(sweep={"num_nodes": [3]}, out="o")
    shutil.copy("o/results.sqlite", "earlier.sqlite")
    run(sweep={"num_nodes": [4]}, out="o")
    shutil.copy("earlier.sqlite", "o/results.sqlite")
    with pytest.raises(InputError, match="out of date"):
        read_episodes("o")


def test_each_point_has_its_own_leaderboard():
    agents, scenarios = ["tod", "random", "greedy"], ["paper", "light"]
    board = leaderboard(run(agents, scenarios, sweep={"num_nodes": [3, 6]}))
    alone = leaderboard(run(agents, scenarios, settings=SMALL | {"num_nodes": 6}))
    assert_frame_equal(board.query("num_nodes == 6")[alone.columns].reset_index(drop=True), alone)


def test_explicit_worlds_can_be_swept():
    world = '{"sizes": [1, 2], "complexities": [1, 1], "cpu": [1, %d], "transmission": [0, 0]}'
    for cpu in 1, 2:
        Path(f"{cpu}.json").write_text(world % cpu)
    run("local", settings={}, sweep={"world": ["1.json", "2.json"]}, out="o")
    summary = summarise(read_episodes("o", worlds=True))
    assert summary.set_index("world")["mean_latency"].to_dict() == {"1.json": 0.75, "2.json": 0.375}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--sweep=num_node=5,10"], "Did you mean 'num_nodes'"),
        (["--sweep=num_nodes=5,1"], "Cannot sweep paper at num_nodes=1. Bad setting"),
        (["--sweep=num_nodes="], "The grid is empty"),
        (["--sweep=num_nodes"], "--sweep num_nodes=5,10,20"),
        (["--sweep=gamma=0.9,7"], "gamma=7"),
        (["--sweep=tdo.gamma=0.9"], "Unknown label 'tdo'"),
        (["--sweep=tod.gama=0.9"], "Did you mean 'gamma'"),
        (["--sweep=tod.xi=1", "--sweep=xi=2"], "swept twice"),
        (["--sweep=xi=1", "--agent=tod(xi=2)"], "has xi in its name"),
        (["--sweep=load=1", "--set=load=2"], "both set and swept"),
        (["--sweep=load=1", "--set=time_scale=2"], "only one of the two"),
        (["--sweep=num_nodes=10,11", "--agent=ppo-mlp"], r"fit the scenario paper[num_nodes=11]"),
        ([f"--sweep={k}={[*range(2, 32)]}" for k in ("load", "drift", "xi")], "27,000 points"),
        (["--sweep=load=1,2,3,4,5,6", "--seeds=1000000"], "6 swept points times"),
    ],
)
def test_a_bad_sweep_is_refused_before_anything_runs(options, message, capsys):
    assert main(["bench", f"--agent={AGENT}", "--agent=tod", "--jobs=0", "--out=o", *options]) == 1
    assert message in capsys.readouterr().err
    assert not begun(".") and not Path("o").exists()


STEPPED = """
from fog_offload_agents import Local
class Old(Local): pass
class Mine(Local):
    def __init__(self, step=0, other=0):
        super().__init__()
        self.step = step
    def act(self, *_): return 1 // (self.step - 1) % 3
"""


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ({"settings": SMALL | {"num_nodes": 3}}, {}, "num_nodes=3, and the new points.*have 10"),
        ({"settings": SMALL | {"breakpoints": 9}}, {}, "breakpoints=9"),
        ({}, {"agents": "Ours=mine.py:Mine(other=1)"}, "other code, arguments"),
        ({}, {"agents": "Ours=edited.py:Mine"}, "other code, arguments"),
        ({"agents": ["Ours=mine.py:Old", "mine.py:Mine"]}, {}, "other code, arguments"),
    ],
)
def test_a_curve_never_joins_two_experiments(first, second, message):
    Path("mine.py").write_text(STEPPED)
    Path("edited.py").write_text(STEPPED.replace("% 3", "% 2"))
    first = {"agents": "Ours=mine.py:Mine", "sweep": {"load": [0.2], "step": [0]}} | first
    second = {"agents": "Ours=mine.py:Mine", "sweep": {"load": [0.4], "step": [2]}} | second
    run(**first, out="a"), run(**second, out="b")
    with pytest.raises(InputError, match=message):
        run(**second, out="a")
    with pytest.raises(InputError, match=f"Cannot merge.*{message}"):
        rebuild_report(["a", "b"], "c")
    run(**second, out="a", replace_changed=True)
    assert read_episodes("a").query("agent == 'Ours'")["step"].tolist() == [2, 2]


@pytest.mark.parametrize(
    ("key", "values", "settings"),
    [
        ("num_tasks", [50, 330], {}),
        ("max_latency", [5, 9], SMALL),
        ("num_nodes", [3, 4], SMALL | {"load": 0.3}),
    ],
)
def test_settings_that_follow_a_swept_one_may_differ(key, values, settings):
    for value in values:
        run(
            lambda xi=1: TOD(xi=xi), sweep={key: [value], "xi": [value]}, settings=settings, out="o"
        )
    assert read_episodes("o")[key].unique().tolist() == values


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("key", "stored", "new", "fixed"),
    [
        ("max_latency", [10, 30], [5, 15, 20], {"failure_penalty": 20}),
        ("num_tasks", [100, 250], [50, 1000], {"breakpoints": 15}),
    ],
)
def test_a_fixed_value_is_noticed_though_one_point_derives_it(key, stored, new, fixed, order):
    settings = {} if key in SMALL else SMALL
    run("local", sweep={key: stored}, settings=settings, out="a")
    second = {"sweep": {key: new[::order]}, "settings": settings | fixed}
    with pytest.raises(InputError, match=f"{next(iter(fixed))}=.*the new points"):
        run("local", **second, out="a")
    run("local", **second, out="b")
    for folders in ["a", "b"], ["b", "a"]:
        with pytest.raises(InputError, match="Cannot merge"):
            rebuild_report(folders, "c")


def test_a_failure_leaves_a_gap_and_the_reference_stays():
    Path("mine.py").write_text(STEPPED)
    with pytest.raises(AgentsFailed) as failed:
        run(["Ours=mine.py:Mine", "random"], sweep={"step": [0, 1, 2]}, return_tasks=True)
    assert len(failed.value.tasks) == 5 * 2 * 40
    assert set(summarise(failed.value.episodes)["reference"]) == {"Ours"}
    for name, agent in ("reward", "Ours"), ("difference", "random"):
        lines = draw_figure(failed.value.episodes, f"sweep-step-{name}").axes[0].lines
        (line,) = (one for one in lines if one.get_label() == agent)
        assert pd.isna(line.get_ydata()).tolist() == [False, True, False]


def test_a_point_without_the_reference_has_no_differences(capsys):
    run(sweep={"load": [0.2]}, out="o")
    run(["random", "greedy"], sweep={"load": [0.4]}, out="o", seeds=3)
    summary = summarise(read_episodes("o"))
    assert summary["mean_reward_diff"].isna().tolist() == [False, False, True, True]
    assert main(["report", "o"]) == 0
    assert "from 2 to 3 seeds" in Path("o/table.md").read_text()
