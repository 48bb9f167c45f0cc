"""What was written against release 0.1.0, or stored by it, still works."""

import importlib
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from episodes import make
from gymnasium.utils.env_checker import data_equivalence
from samples import play_on

from fog_offload_agents import TOD, Greedy
from fog_offload_agents.bandits.arms import ARM, highest_bound
from fog_offload_benchmarks import bench, read_episodes, rebuild_report
from fog_offload_env import ENV_ID, InputError
from fog_offload_env.compat.forwarding import HOMES
from fog_offload_env.parallel import parallel_env

STORED = Path(__file__).with_name("stored") / "release-0.1.0"
# Each module of that release, and the names that it defined or listed in `__all__`.
NAMES = {
    module: names
    for module, *names in map(str.split, (STORED / "names.txt").read_text().splitlines())
}
# Parts of the first trace reader's guesswork, which were never public. The changelog says so.
REMOVED = {
    *("task_places", "respelled", "FORMS", "find_time_column", "Times", "MAX_DATE_FORMATS"),
    *("MAX_REPEATED_SHARE", "SPREADSHEET_DAYS", "USUAL_SLOW_SHARE"),
}
SETTINGS = {"num_tasks": 12, "num_nodes": 3, "breakpoints": 2}
MINE = "mine.py:Mine('a.yaml', 'b.json')"

pytestmark = pytest.mark.filterwarnings("ignore:.* has moved to :DeprecationWarning")


@pytest.mark.parametrize("path", NAMES)
def test_every_module_imports_with_its_names(path):
    module = importlib.import_module(path)
    assert module is importlib.import_module(HOMES.get(path, path))
    assert [name for name in NAMES[path] if not hasattr(module, name) and name not in REMOVED] == []


def test_only_a_moved_path_warns_and_at_the_users_own_line():
    code = """
import fog_offload_agents, fog_offload_agents.adapters, fog_offload_benchmarks
import fog_offload_env.bandit, fog_offload_env.parallel, fog_offload_env.scenarios
from fog_offload_agents.tod import TOD, TODState
from fog_offload_benchmarks import *
from fog_offload_env.network import Network
assert fog_offload_agents.greedy.Greedy is fog_offload_agents.Greedy
"""
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert [
        line.partition(". Import")[0] for line in run.stderr.splitlines() if "Warn" in line
    ] == [
        "<string>:6: DeprecationWarning: fog_offload_env.network has moved to "
        "fog_offload_env.multi_user",
        "<string>:7: DeprecationWarning: fog_offload_agents.greedy has moved to "
        "fog_offload_agents.privileged.greedy",
    ]


def test_a_bandit_built_on_our_arms_need_not_give_an_offer():
    arms = np.array([(4, 2, 0), (1, 0.3, 0)], ARM)  # the bounds are 0.5 + 0.5 and 0.3 + 1
    assert highest_bound(arms, 1.0) == 1


def test_pickled_envs_and_agents_go_on():
    stored = pickle.loads((STORED / "stepped.pickle").read_bytes())
    info = {"task_size": 1.0, "queue": [0, 0, 0], "transmission": [0, 0, 0]}
    chosen = {name: agent.act(None, info) for name, agent in stored["agents"].items()}
    assert chosen == {"tod": 0, "greedy": 2, "peak-ewma": 0}  # as in that release
    for kind, fresh, action in (
        ("single", make(**SETTINGS), 0),
        ("vector", gym.make_vec(ENV_ID, 2, **SETTINGS), [0, 0]),
        ("parallel", parallel_env(num_users=2, **SETTINGS), {"user_0": 0, "user_1": 0}),
    ):
        fresh.reset(seed=1)
        expected = [fresh.step(action) for _ in range(12)][4:]
        assert data_equivalence([stored[kind].step(action) for _ in range(8)], expected, exact=True)
        assert data_equivalence(stored[kind].reset(), fresh.reset(), exact=True)


@pytest.mark.parametrize(
    ("name", "nodes"),
    [
        ("tod", "0121000222100111111121211011120202202200"),
        ("peak-ewma", "0120212121210211121021010112002100012020"),
        ("greedy", "2222221"),
    ],
)
def test_a_pickled_agent_chooses_what_it_chose_in_that_release(name, nodes):
    stored = pickle.loads((STORED / "stepped.pickle").read_bytes())
    if name == "greedy":  # which is attached to the stored env
        env = stored["single"]
        observation, *_, info = env.step(0)
    else:
        env = make(**SETTINGS | {"num_tasks": len(nodes)})
        observation, info = env.reset(seed=1)
    played, *_ = play_on(env, stored["agents"][name], observation, info, len(nodes))
    assert "".join(str(node) for node, _ in played) == nodes


@pytest.fixture
def run(tmp_path, monkeypatch):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("fog_offload_benchmarks.reports.result_folder.render_report", lambda *_: "")
    defaults = {"settings": SETTINGS, "seeds": 2, "jobs": 0, "out": "folder"}
    return lambda agents, **options: bench("light", agents, **defaults | options)


def test_a_folder_takes_more_seeds_for_built_in_agents_and_the_users_own(run, capsys):
    agents = ["tod", "bayes", MINE]
    for seeds in 2, 3:
        stored, fresh = run(agents, seeds=seeds), run(agents, seeds=seeds, out=None)
        # A user's agent may be slow, so its old episodes are not played again for newer metrics.
        newer = ["median_latency", "mean_sending", "mean_waiting", "mean_processing", "throughput"]
        fresh.loc[(fresh["agent"] == MINE) & (fresh["seed"] == 0), newer] = float("nan")
        pd.testing.assert_frame_equal(stored, fresh)
        # That release left global generators unseeded, so this agent cannot be checked.
        assert len(run("mine.py:Gambler", seeds=seeds)) == seeds
    assert "Gambler does not repeat" in capsys.readouterr().err


def test_a_folder_takes_more_seeds_for_agents_that_are_given_as_objects(run):
    agents = {"class": TOD, "factory": lambda: TOD(gamma=0.9), "privileged": Greedy}
    pd.testing.assert_frame_equal(run(agents), run(agents, out=None))


def test_a_folder_merges_with_a_new_one(run):
    run(["tod", MINE], out="new")
    assert len(rebuild_report(["folder", "new"], "both")) == 9


@pytest.mark.parametrize("file", ["a.yaml", "b.json"])
def test_a_folder_still_notices_a_changed_agent(file, run):
    before = read_episodes("folder")
    Path(file).write_text(str(1 - int(Path(file).read_text())))
    with pytest.raises(InputError, match="--replace-changed"):
        run(MINE)
    pd.testing.assert_frame_equal(read_episodes("folder"), before)
