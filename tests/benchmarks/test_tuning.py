import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from fog_offload_benchmarks import bench, tune
from fog_offload_benchmarks.cli import main
from fog_offload_benchmarks.commands.assignments import parse_grid
from fog_offload_benchmarks.measuring.metrics import HIGHER_IS_BETTER
from fog_offload_env import InputError

SMALL = {"num_tasks": 60}
# Node 1 is the fastest by far, then 2, then 0.
WORLD = {"sizes": [4] * 30, "complexities": [1] * 30, "cpu": [0.01, 9, 1], "transmission": [0] * 3}


class Fixed:
    seeds_met: list[tuple[int, int]] = []  # noqa: RUF012

    def __init__(self, node):
        self.node = node

    def reset(self, problem, seed):
        self.seeds_met.append((self.node, seed))

    def act(self, observation, info):
        return self.node

    def learn(self, report):
        pass


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("metric", list(HIGHER_IS_BETTER)[:7])  # those of time and success
def test_each_metric_picks_the_fast_node_and_only_it_meets_evaluation_seeds(metric):
    Fixed.seeds_met.clear()
    found = tune(
        Fixed,
        {"node": np.arange(3)},
        metric=metric,
        settings={"world": WORLD},
        tuning_seeds=1,
        seeds=2,
    )
    assert (found.best, found.parameters) == ("Fixed(node=1)", {"node": 1})
    assert Fixed.seeds_met == [(0, 10**6), (1, 10**6), (2, 10**6), (1, 0), (1, 1)]
    assert list(found.episodes["agent"].unique()) == ["tod", "Fixed(node=1)"]


def test_every_metric_can_be_tuned_for():
    columns = bench("multi-user", "local", settings=SMALL, seeds=1).columns
    assert list(columns[4:]) == list(HIGHER_IS_BETTER)
    small = {"settings": SMALL | {"send_watts": 0}, "tuning_seeds": 1, "seeds": 1}
    for metric, best in ("collision_ratio", 9), ("mean_energy", 0):
        assert tune(Fixed, {"node": [0, 9]}, "multi-user", metric=metric, **small).parameters == {
            "node": best
        }
    with pytest.raises(InputError, match="no fairness"):
        tune(Fixed, {"node": [0]}, metric="fairness", **small)


def test_the_grid_and_the_winner_are_what_bench_gives():
    scenarios, grid = ["paper", "light"], {"gamma": [0.5, 0.99], "xi": [0.6, 0.001]}
    agent = "tod(gamma=0.7, timeouts='ignore')"
    found = tune(agent, grid, scenarios, settings=SMALL, tuning_seeds=3, seeds=2)
    specs = [
        f"tod(gamma={g}, timeouts='ignore', xi={xi})" for g in grid["gamma"] for xi in grid["xi"]
    ]
    tried = bench(scenarios, specs, settings=SMALL, first_seed=1_000_000, seeds=3)
    rewards = tried.groupby(["seed", "agent"])["mean_reward"].mean().unstack()
    assert (
        found.grid["agent"].tolist() == rewards.mean().sort_values(ascending=False).index.tolist()
    )
    last = found.grid.iloc[-1]
    interval = stats.ttest_rel(rewards[last["agent"]], rewards[found.best]).confidence_interval()
    assert last["mean_reward_diff"] + last["mean_reward_diff_ci"] == pytest.approx(interval.high)
    expected = bench(scenarios, ["tod", agent, found.best], settings=SMALL, seeds=2)
    pd.testing.assert_frame_equal(found.episodes, expected)


@pytest.mark.usefixtures("quick_folders")
def test_the_command_tunes_an_agent_file(capsys):
    Path("world.json").write_text(json.dumps(WORLD | {"cpu": [0.01, 1, 9]}))
    Path("mine.py").write_text(
        "class Mine:\n"
        " def __init__(self, node=0, note=''): self.act = lambda *_: node\n"
        " reset = learn = lambda *_: None"
    )
    options = "--grid node=0,1,2 --grid note==a --set world=world.json --tuning-seeds 2 --seeds 2"
    assert main(["tune", "mine.py:Mine", *options.split(), "--out", "o"]) == 0
    printed = capsys.readouterr().out
    assert "Best: mine.py:Mine(node=2, note='=a')" in printed
    assert "node is at the edge" in printed
    grid = pd.read_csv("o/tuning.csv")
    assert (grid["param_node"].tolist(), grid["param_note"][0]) == ([2, 1, 0], "'=a")
    assert pd.read_csv("o/episodes.csv")["agent"].nunique() == 3
    with pytest.raises(InputError, match="--overwrite"):
        tune("tod", {"xi": [1]}, out="o")


def test_grids_as_people_type_them():
    texts = ["a=0.5", "a=1e-3, None", "b=report, ignore", "c=[1,2]", "d=(1,2),(3,4)", "e='x,y',"]
    assert parse_grid(texts) == {
        "a": [0.5, 0.001, None],
        "b": ["report", "ignore"],
        "c": [1, 2],
        "d": [(1, 2), (3, 4)],
        "e": ["x,y"],
    }


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("tod --grid gama=0.9", "Did you mean 'gamma'"),
        ("tod --grid gamma=0.9,2", "gamma=2"),
        ("tod --grid gamma=", "grid is empty"),
        ("tod --grid gamma", "--grid gamma=0.99,0.999"),
        ("tod --grid gamma=0.9 --metric reward", "Did you mean 'mean_reward'"),
        ("tod --grid gamma=0.9 --tuning-seeds 0", "tuning_seeds=0"),
        (
            "tod --scenario all --grid xi=1,2,3,4 --tuning-seeds 300000",
            "4 points times 12 scenarios times 300,000 tuning seeds",
        ),
        ("tdo --grid gamma=0.9", "Unknown agent"),
        ("model.zip --grid gamma=0.9", "Give a name or a class"),
        ("tod " + " ".join(f"--grid {key}=1,2,3,4,5,6,7" for key in "abcde"), "16,807 points"),
    ],
)
def test_bad_input_gets_a_message(arguments, message, capsys):
    assert main(["tune", *arguments.split()]) == 1
    assert re.search(message, capsys.readouterr().err)
    assert not Path("results").exists()


@pytest.mark.usefixtures("quick_folders")
def test_a_switch_is_tuned_as_a_switch(capsys):
    Path("world.json").write_text(json.dumps(WORLD))
    Path("mine.py").write_text(
        "class Mine:\n"
        " def __init__(self, slow=True): self.act = lambda *_: 0 if slow else 1\n"
        " reset = learn = lambda *_: None"
    )
    options = "--set world=world.json --tuning-seeds 1 --seeds 1 --jobs 0"
    assert main(["tune", "mine.py:Mine", "--grid=slow=true,false", *options.split()]) == 0
    assert "Best: mine.py:Mine(slow=False)" in capsys.readouterr().out


@pytest.mark.usefixtures("quick_folders")
def test_the_command_says_that_a_label_hides_another_agent_and_that_settings_differ(capsys):
    options = "--grid=xi=0.1 --set=num_tasks=20 --tuning-seeds=1 --seeds=2 --jobs=0"
    for label, is_hiding in ("greedy", True), ("Ours", False):
        assert main(["tune", f"{label}=tod", *options.split(), f"--out={label}"]) == 0
        printed = " ".join(capsys.readouterr().out.split())
        assert (f"The label {label} does not stand for the built-in" in printed) == is_hiding
        assert "num_tasks=20" in printed


@pytest.mark.parametrize(
    ("agent", "grid", "reference", "is_unfair"),
    [
        ("ucb1", {"xi": [0.1, 1]}, None, True),
        ("ucb1", {"xi": [0.1, 1]}, "tod-tuned", False),
        ("tod", {"xi": [0.1, 1]}, None, False),  # the reference is its own untuned form
    ],
)
def test_it_points_out_an_untuned_reference(agent, grid, reference, is_unfair, capsys):
    tune(agent, grid, reference=reference, settings=SMALL, tuning_seeds=1, seeds=1)
    assert ("--reference tod-tuned" in capsys.readouterr().err) == is_unfair


def test_tuning_on_an_explicit_world_is_not_called_an_evaluation(capsys):
    options = {"settings": {"world": WORLD}, "tuning_seeds": 2, "seeds": 3, "progress": False}
    found = tune(Fixed, {"node": [1, 2]}, out="o", **options)
    assert main(["report", "o"]) == 0
    for text in (
        *capsys.readouterr(),
        *(Path("o", n).read_text() for n in ("table.md", "report.html")),
    ):
        assert "a tuning figure, not an evaluation" in text
    for table in found.grid, pd.read_csv("o/summary.csv"):
        assert table.filter(like="_ci").isna().all(axis=None)
