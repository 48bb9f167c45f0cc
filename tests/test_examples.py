import re
import runpy
import shlex
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from fog_offload_benchmarks import bench
from fog_offload_benchmarks.cli import main
from fog_offload_env import ENV_ID

ROOT = Path(__file__).parents[1]
TUTORIAL = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")

pytestmark = pytest.mark.full_size


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(ROOT / "examples")
    monkeypatch.setattr("fog_offload_benchmarks.reports.result_folder.render_report", lambda *_: "")
    monkeypatch.setattr("fog_offload_benchmarks.reports.contents.MAX_PARTS", 1)

    def run(name, *options):
        monkeypatch.setattr(sys, "argv", [name, *options])
        return runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")

    return run


@pytest.mark.expensive
def test_the_tutorials_page_has_the_agent_and_its_commands_work(run):
    source = (ROOT / "examples/my_agent.py").read_text()
    blocks = re.findall(r"```python\n(.*?)```", TUTORIAL, re.DOTALL)
    assert blocks[0] in source
    shutil.copy(ROOT / "examples/my_agent.py", ".")
    lines = re.findall(r"^fog-offload (.*)", TUTORIAL.replace("\\\n", ""), re.MULTILINE)
    for words in map(shlex.split, lines):
        assert main([*words, "--set=num_tasks=100"]) == 0
    for path in re.findall(r"\\(?:input|includegraphics\S*)\{(.*?)\}", TUTORIAL):
        assert Path(path).is_file()


def test_tutorial(run):
    run("tutorial.py", "--seeds=2", "--tasks=200")
    by_load = pd.read_csv("results/tutorial-load/figures/sweep-load-reward.csv")
    assert by_load.query("agent == 'Ours'")["mean"].is_monotonic_decreasing


def test_why_it_loses(run):
    tasks = run("why_it_loses.py")["tasks"]
    assert tasks["guess"].corr(tasks["latency"]) > 0.1


def test_sensitivity(run):
    run("sensitivity.py")
    assert Path("sensitivity.pdf").read_bytes().startswith(b"%PDF")


@pytest.fixture
def journey(run, monkeypatch):
    """Run a script on fewer and shorter episodes, and return its episodes."""

    def journey(name, figure, num_tasks=500):
        def shorter(*arguments, settings, seeds, **options):
            return bench(
                *arguments, settings=settings | {"num_tasks": num_tasks}, seeds=3, **options
            )

        assert len((ROOT / "examples" / name).read_text().splitlines()) <= 30
        monkeypatch.setattr("fog_offload_benchmarks.bench", shorter)
        episodes = run(name)["episodes"]
        assert Path(figure).read_bytes().startswith(b"%PDF")
        return episodes

    return journey


def test_markov_speeds(journey):
    assert journey("markov_speeds.py", "markov-speeds.pdf")["world_function.stay"].nunique() == 5
    markov = runpy.run_path(str(ROOT / "examples/markov_speeds.py"))["markov"]
    env = gym.make(ENV_ID, world_function=partial(markov, stay=0.95)).unwrapped
    env.reset(seed=0)
    own = env.world.changes[env.world.changes["node"] == 3]
    assert np.diff(own["slot"]).mean() == pytest.approx(1 / 0.05, rel=0.15)
    assert (own["cpu"] * np.resize([8, 1], len(own)) == env.world.cpu[3]).all()


def test_moving_device(journey):
    episodes = journey("moving_device.py", "moving-device.pdf")
    success = episodes.groupby("world_function.reach")["success_ratio"].mean()
    assert success.iloc[0] < success.iloc[-1] - 0.1


def test_fairness_metric(journey):
    episodes = journey("fairness_metric.py", "fairness.pdf").query("load == 0.1")
    fairness = episodes.groupby("agent")["fairness"].mean()
    assert 0.1 <= fairness["bayes"] < fairness["shortest-queue"] <= 1


def test_energy_budget(journey):
    means = journey("energy_budget.py", "energy-budget.pdf", 3000).groupby("budget")
    energy, latency = means["mean_energy"].mean(), means["mean_latency"].mean()
    # The debt that is left at the end counts for more in these shorter episodes.
    assert (energy < 1.05 * energy.index).all() and energy.iloc[-1] > 1.2 * energy.iloc[0]
    assert latency.iloc[0] > latency.iloc[-1]


def test_training_runs(run, capsys):
    episodes = run("training_runs.py", "--runs=2", "--steps=16384", "--tasks=40")["episodes"]
    rewards = episodes.groupby("run")["mean_reward"].mean()
    assert list(rewards.index) == ["TOD", "runs/ppo-0", "runs/ppo-1"] and rewards.nunique() == 3
    own = [pd.read_csv(f"runs/ppo-{seed}/curve.csv")["mean_reward"].iloc[-1] for seed in (0, 1)]
    last = pd.read_csv("runs/curve-ppo.csv").query("agent == 'ppo'").iloc[-1]
    margin = 12.7062 * abs(own[0] - own[1]) / 2
    assert (last["mean"], last["high"] - last["mean"]) == pytest.approx(
        (sum(own) / 2, margin), 1e-4
    )
    assert main(["train", "ppo", "--runs=2", "--steps=16384", "--set=num_tasks=40"]) == 0
    printed = capsys.readouterr()
    assert printed.err.count("complete already") == 2 and "'PPO=runs/ppo-*'" in printed.out


def test_live_http(run):
    names = run("live_http.py")
    fast, _, slow = names["router"].stats()
    assert names["statuses"] == [204] * 300 and fast.succeeded > 2 * slow.succeeded


def test_live_executors():
    printed = subprocess.check_output([sys.executable, ROOT / "examples/live_executors.py"])
    assert sum(map(int, re.findall(rb"(\d+) (?:tasks|late)", printed))) == 150
