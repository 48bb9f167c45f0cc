"""Success and latency for each class of task, from the episodes to the tables."""

import json

import numpy as np
import pandas as pd
import pytest
from episodes import EXAMPLE_WORLD, SERVERS

from fog_offload_agents import Local
from fog_offload_benchmarks import bench, read_episodes, summarise, tune
from fog_offload_benchmarks.cli import main
from fog_offload_env import InputError
from fog_offload_env.scenarios import SUITES

SHORT = {"seeds": 2, "progress": False, "jobs": 1}


@pytest.mark.parametrize("users", [1, 3])
def test_each_class_has_the_means_of_its_own_tasks(users, tmp_path):
    settings = SERVERS | {"num_tasks": 80, "num_users": users}
    episodes = bench("paper", "tod", settings=settings, out=tmp_path, tasks=True, **SHORT)
    tasks = pd.read_csv(tmp_path / "tasks.csv")
    assert (tasks["deadline"] == np.where(tasks["task_class"], 3, 20)).all()
    means = tasks.groupby(["task_class", "seed"])[["success", "latency"]].mean()
    for number in 0, 1:
        columns = [f"success_ratio_class_{number}", f"mean_latency_class_{number}"]
        np.testing.assert_allclose(episodes[columns], means.loc[number])
    pd.testing.assert_frame_equal(read_episodes(tmp_path)[episodes.columns], episodes)


def test_only_the_classes_that_a_scenario_has_are_measured():
    world = EXAMPLE_WORLD | {"classes": [0, 12, 0, 2, 2]}
    episodes = bench("paper", ["local", "tod"], settings={"world": world}, **SHORT)
    assert [name for name in episodes if name.startswith("success_ratio_")] == [
        f"success_ratio_class_{number}" for number in (0, 2, 12)
    ]
    assert not summarise(episodes).attrs  # they are not taken for the user's own metrics
    assert not any(
        "class" in name for name in bench("paper", "local", settings={"num_tasks": 9}, **SHORT)
    )


def test_the_tables_show_the_classes_of_the_scenarios_that_have_them(capsys, tmp_path):
    options = "--set num_tasks=100 --seeds 2 --agent tod --agent c3 --tasks"
    for scenarios, count in (["paper"], 0), (["paper", "deadlines"], 1):
        named = [f"--scenario={name}" for name in scenarios]
        assert main(["bench", *named, *options.split(), "--out", str(tmp_path / str(count))]) == 0
        assert capsys.readouterr().out.count("Each class of task") == count
    assert "class 1: success ratio" in (tmp_path / "1/report.html").read_text(encoding="utf-8")


def test_a_sweep_varies_the_classes_and_the_servers(tmp_path):
    classes = [[{"share": 1, "deadline": deadline}] for deadline in (2, 20)]
    sweep = {"classes": classes, "visibility": ["full", "own"]}
    episodes = bench(
        "paper", "local", settings={"num_tasks": 50}, sweep=sweep, out=tmp_path, **SHORT
    )
    latencies = episodes.groupby("classes", sort=False)["mean_latency_class_0"].max()
    assert latencies.iloc[0] <= 2 < latencies.iloc[1]


def test_tune_can_aim_at_one_class():
    options = {"metric": "mean_latency_class_1", "settings": {"num_tasks": 100}, "tuning_seeds": 2}
    found = tune("tod", {"xi": [0.0, 0.6]}, scenarios="deadlines", **options, **SHORT)
    assert found.grid["mean_latency_class_1"].is_monotonic_increasing
    with pytest.raises(InputError, match="no task of that class"):
        tune("tod", {"xi": [0.0, 0.6]}, **options, **SHORT)


def test_v3_is_v2_and_the_real_servers():
    added = "multi-core", "shared-nodes", "hidden-queues", "black-box", "deadlines", "tang-wong"
    assert SUITES["v3"] == (*SUITES["v2"], *added)


def test_a_sweep_still_reaches_an_argument_that_is_named_like_a_newer_setting():
    class Mine(Local):
        def __init__(self, cores=0):
            self.node = cores

        def act(self, observation, info):
            return self.node

    options = {"settings": {"num_tasks": 30}, "sweep": {"cores": [1, 2]}} | SHORT
    mine, local = (bench("paper", agent, **options) for agent in (Mine, "local"))
    assert mine["mean_reward"].nunique() == 4  # each node gives its own reward
    assert local["mean_reward"].nunique() == 2  # the helpers' cores do not matter to it


class Impatient(Local):
    def __init__(self, deadline=0, cores=0):
        pass


def test_a_swept_argument_and_the_tasks_deadlines_each_keep_a_column(tmp_path):
    options = {"settings": {"num_tasks": 30}, "sweep": {"deadline": [1, 2]}} | SHORT
    bench(["paper", "deadlines"], Impatient, out=tmp_path, tasks=True, **options)
    tasks = pd.read_csv(tmp_path / "tasks.csv").query("scenario == 'deadlines'")
    assert set(tasks["deadline"]) == {1, 2}
    assert set(tasks["deadline_of_task"]) == {5, 20}


def test_swept_classes_are_labelled_as_they_can_be_set():
    swept = [[{"share": 1.0, "deadline": 4.0}], [{"share": 1.0, "size_range": [1.0, 2.0]}]]
    rows = bench("paper", "local", settings={"num_tasks": 30}, sweep={"classes": swept}, **SHORT)
    assert [json.loads(label) for label in rows["classes"].unique()] == swept


@pytest.mark.parametrize(
    ("options", "said", "unsaid"),
    [
        (
            ["--scenario", "shared-nodes", "--ceiling"],
            "tasks share a node's cores",
            "The best possible reward lies between",
        ),
        (
            ["--set", 'classes=[{"share": 0.98}, {"share": 0.02}]', "--seeds", "8"],
            "has no mean unless every episode",
            "class 1:",
        ),
        (
            ["--agent", f"{__file__}:Impatient", "--sweep", "cores=1,2"],
            "cores is swept as an agent's argument",
            "has no effect",
        ),
    ],
)
def test_the_output_explains_what_is_missing(options, said, unsaid, tmp_path, capsys):
    usual = ["--agent", "local", "--set", "num_tasks=30", "--out", str(tmp_path), "--jobs", "0"]
    main(["bench", *usual, *(options if "--seeds" in options else [*options, "--seeds", "2"])])
    printed = " ".join("".join(capsys.readouterr()).split())
    assert said in printed
    assert unsaid not in printed
