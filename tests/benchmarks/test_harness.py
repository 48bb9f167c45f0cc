import json
import re

import numpy as np
import pandas as pd
import pytest
from episodes import EXAMPLE_ACTIONS, EXAMPLE_WORLD, make
from numpy.testing import assert_allclose
from scipy import stats

from fog_offload_agents import TOD, make_agent, play
from fog_offload_agents.specs.spec import NAMES
from fog_offload_benchmarks import bench, summarise
from fog_offload_env import InputError

SMALL = {"num_tasks": 100}


class Scripted:
    def reset(self, problem, seed):
        self.actions = iter(EXAMPLE_ACTIONS)

    def act(self, observation, info):
        return next(self.actions)

    def learn(self, report):
        pass


class Stubborn(TOD):
    def act(self, observation, info):
        return 9


def test_metrics_and_curves_of_the_worked_example(tmp_path):
    settings = {"world": EXAMPLE_WORLD, "max_latency": 6}
    (row,) = bench(agents=Scripted, settings=settings, seeds=1, out=tmp_path).itertuples()
    assert (row.mean_latency, row.mean_latency_ms) == pytest.approx((3.19, 63.8))
    assert (row.mean_reward, row.success_ratio, row.p95_latency) == pytest.approx((0.41, 0.6, 6))
    # The local node is best each time, at 1, 1, 1, 2.5 and 0.75 slots, and is the oracle's pick.
    assert (row.regret, row.pseudo_regret) == pytest.approx((9.7 / 5, 9.7 / 5))
    curves = pd.read_csv(tmp_path / "curves.csv").groupby("curve")["mean"].agg(list)
    assert_allclose(curves["success_ratio"], [1, 1 / 2, 2 / 3, 2 / 4, 3 / 5])
    assert_allclose(curves["regret"], np.cumsum([1.2, 5, 0, 3.5, 0]) / [1, 2, 3, 4, 5])
    assert_allclose(curves["share"], [0.6, 0.4])
    assert_allclose(curves["utilisation"], [4.8 / 5, 1.75 / 5])
    assert_allclose(curves["latency_cdf"][::25], [0, 0.4, 0.6, 0.6, 0.6])


def test_a_seed_is_the_world_of_reset():
    episodes = bench("light", "random", settings=SMALL, seeds=2, first_seed=8)
    returns = [play(make(scenario="light", **SMALL), make_agent("random"), s) for s in (8, 9)]
    assert_allclose(episodes["mean_reward"] * 100, returns)


def test_a_subclass_keeps_its_own_act():
    rewards = bench(agents=[Stubborn, "local"], settings=SMALL, seeds=1)["mean_reward"]
    assert rewards[0] == rewards[1]


def test_workers_give_the_same_rows():
    agents = {"random": "random", "own": lambda: TOD(xi=0.1)}
    runs = [bench(["paper", "light"], agents, settings=SMALL, seeds=6, jobs=n) for n in (1, 2)]
    pd.testing.assert_frame_equal(*runs, check_exact=True)


def test_intervals_match_scipy():
    episodes = bench(agents=["local", "tod", "greedy"], settings=SMALL, seeds=6)
    summary = summarise(episodes.sample(frac=1, random_state=0)).set_index("agent")
    assert list(summary.index) == ["greedy", "tod", "local"]
    latency = episodes.pivot(index="seed", columns="agent", values="mean_latency")
    for column, test in [
        ("mean_latency", stats.ttest_1samp(latency["greedy"], 0)),
        ("mean_latency_diff", stats.ttest_rel(latency["greedy"], latency["tod"])),
    ]:
        mean, margin = summary.loc["greedy", [column, f"{column}_ci"]]
        assert_allclose([mean - margin, mean + margin], test.confidence_interval())


def test_the_folder_holds_exact_rows_and_enough_to_repeat_them(tmp_path):
    agents = ["tod(gamma=0.9, xi=0.1)", "oracle"]
    episodes = bench("light", agents, settings=SMALL, seeds=2, out=tmp_path, tasks=True)
    stored = pd.read_csv(tmp_path / "episodes.csv")
    pd.testing.assert_frame_equal(stored, episodes, check_exact=True)
    tasks = pd.read_csv(tmp_path / "tasks.csv").groupby(["agent", "seed"])["latency"].mean()
    assert_allclose(tasks, episodes.groupby(["agent", "seed"])["mean_latency"].first())

    manifest = json.loads((tmp_path / "manifest.json").read_text())
    assert (manifest["format_version"], manifest["seeds"]) == (2, [0, 1])
    assert manifest["versions"]["numpy"] == np.__version__
    again = bench(agents=agents, settings=manifest["scenarios"]["light"], seeds=2)
    assert again["mean_reward"].equals(episodes["mean_reward"])

    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert report.count("src=") == report.count('src="data:image/png') == 8
    assert "oracle *" in report
    assert "But this run has num_tasks = 100, breakpoints = 2." in report


def test_earlier_results_are_replaced_only_on_request_and_on_success(tmp_path):
    bench(agents="local", settings=SMALL, seeds=1, out=tmp_path, tasks=True)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match=r"(?s)seed 0, step 5.*earlier results stay"):
        bench(agents=Scripted, out=tmp_path, overwrite=True)
    assert {path: path.read_bytes() for path in before} == before
    bench(agents="tod", settings=SMALL, seeds=1, out=tmp_path, overwrite=True)
    assert pd.read_csv(tmp_path / "episodes.csv")["agent"].tolist() == ["tod"]
    assert not (tmp_path / "tasks.csv").exists()


@pytest.mark.full_size
def test_all_means_every_built_in_agent_and_the_figures_keep_to_ten(tmp_path):
    agents = {"all": "all", "mine": "local"}
    episodes = bench(agents=agents, settings={"num_tasks": 20}, seeds=1, out=tmp_path)
    assert episodes["agent"].tolist() == [*NAMES, "mine"]
    drawn = re.findall(
        'timeline"><summary>(.*?)<', (tmp_path / "report.html").read_text(encoding="utf-8")
    )
    assert len(drawn) == 9
    assert "mine" in drawn


def test_names_stay_text(tmp_path):
    name = "=<b>$\\oops$ 雾"
    bench(agents={name: "local"}, settings=SMALL, seeds=1, out=tmp_path)
    assert pd.read_csv(tmp_path / "episodes.csv")["agent"][0] == f"'{name}"
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;" in report
    assert "<b>" not in report


def test_terminal_escapes_are_spelled_out_in_every_file(tmp_path):
    class Noisy(Scripted):
        def act(self, observation, info):
            raise ValueError("\x1b]0;title\x07")

    agents = {"\x1b[2Ja\x9b1m\u202e": "local", "noisy": Noisy}
    with pytest.raises(InputError):
        bench(agents=agents, settings=SMALL, seeds=1, out=tmp_path, tasks=True)
    for path in [*tmp_path.glob("*.csv"), *tmp_path.glob("table.*")]:
        assert not re.search("[\x07\x1b\x9b\u202e]", path.read_text(encoding="utf-8")), path.name
    assert pd.read_csv(tmp_path / "episodes.csv")["agent"][0] == r"\x1b[2Ja\x9b1m\u202e"


def test_an_empty_out_is_not_the_current_folder():
    with pytest.raises(InputError, match="is empty"):
        bench(agents="local", out="")


@pytest.mark.parametrize("scenario", [None, 5])
def test_a_scenario_that_is_no_name_or_path_gets_a_message(scenario):
    with pytest.raises(InputError, match=f"Unknown scenario {scenario}"):
        bench(scenario, "local")
