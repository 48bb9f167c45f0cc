"""Each agent gets the layout of observation that it needs, or an error that says how."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from episodes import SERVERS, make
from gymnasium import Wrapper
from gymnasium.wrappers import FrameStackObservation
from stable_baselines3 import PPO

from fog_offload_agents import Policy, make_agent, play
from fog_offload_agents.networks.loading import load_player
from fog_offload_agents.networks.stored import read_record
from fog_offload_agents.sb3 import NodeScorerPolicy
from fog_offload_agents.specs.trained import shipped_model
from fog_offload_benchmarks import bench
from fog_offload_env import InputError

pytestmark = pytest.mark.full_size

SHORT = {"num_tasks": 80, "num_nodes": 4, "breakpoints": 4}
FULL = SHORT | {"observation": "full"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def total(agent, settings, **options):
    episodes = bench(agents=agent, settings=settings, seeds=1, progress=False, **options)
    return pytest.approx(SHORT["num_tasks"] * episodes["mean_reward"].item())


@pytest.mark.parametrize("more", [{}, {"num_users": 2}])
def test_results_do_not_depend_on_the_layout_of_the_run(more):
    agents = ["tod", "ppo-general", "ppo-full", "vw"]
    basic, full = (
        bench(agents=agents, settings=one | SERVERS | more, seeds=2, progress=False)
        for one in (SHORT, FULL)
    )
    pd.testing.assert_frame_equal(basic, full)


def test_in_a_users_own_loop_a_basic_policy_takes_either_and_a_full_one_says_what_it_needs():
    assert play(make(**FULL), make_agent("ppo"), 0) == play(make(**SHORT), make_agent("ppo"), 0)
    assert play(make(**FULL), make_agent("ppo-full"), 0) == total("ppo-full", SHORT)
    with pytest.raises(InputError, match='Make the env with observation="full"'):
        play(make(**SHORT), make_agent("ppo-full"), 0)


def test_the_file_records_its_layout_and_plays_alike_without_torch():
    path = shipped_model("ppo-full").path
    record = read_record(path)
    assert (record["format_version"], record["architecture"]["observation"]) == (3, "full")
    assert play(make(**FULL), load_player(path), 0) == total("ppo-full", SHORT)


@pytest.mark.parametrize("policy", ["MlpPolicy", NodeScorerPolicy])
def test_a_users_model_shows_its_layout_by_its_shape(policy):
    env = make(**FULL)
    (model := PPO(policy, env, seed=1_000_000)).save("model.zip")
    observation, returned = env.reset(seed=0)[0], 0
    for _ in range(SHORT["num_tasks"]):
        observation, reward, *_ = env.step(model.predict(observation, deterministic=True)[0])
        returned += reward
    assert returned == total("model.zip", SHORT)


def test_an_exported_network_shows_its_layout_by_its_shape():
    torch.manual_seed(0)
    network, sample = torch.nn.Linear(16 + 32 * 4, 4), torch.zeros(1, 16 + 32 * 4)
    torch.export.save(torch.export.export(network, (sample,)), "policy.pt2")
    assert play(make(**FULL), Policy(network), 0) == total("policy.pt2", SHORT)


@pytest.mark.parametrize("wrappers", [None, lambda env: FrameStackObservation(env, 2)])
@pytest.mark.parametrize(
    ("asked", "settings", "size"),
    [(None, SHORT, 41), (None, FULL, 144), ("full", SHORT, 144), ("basic", FULL, 41)],
)
def test_a_function_gets_the_runs_layout_unless_it_asks_for_one(asked, settings, size, wrappers):
    sizes = set()

    def scores(observations):
        sizes.add(observations.shape[-1])
        return np.zeros((len(observations), 4))

    total(lambda: Policy(scores, observation_layout=asked, wrappers=wrappers), settings, jobs=0)
    assert sizes == {size}


def test_a_spec_names_the_layout_and_a_wrong_one_is_refused():
    Path("mine.py").write_text(
        "def scores(observation): return -observation[:, 16::32]\n"
        "def narrow(observation): return -observation[:, 1::10]\n"
    )
    assert total("mine.py:scores(observation_layout=full)", SHORT).expected == total(
        "mine.py:narrow", SHORT
    )
    with pytest.raises(InputError, match="give it observation_layout=basic"):
        total("mine.py:narrow", FULL)
    with pytest.raises(InputError, match="made for the full observation"):
        total("ppo-full(observation_layout=basic)", SHORT)


@pytest.mark.parametrize(("name", "settings"), [("ppo-full", SHORT), ("ppo", FULL)])
def test_weights_keep_their_layout_under_wrappers(name, settings):
    expected, path = total(name, settings).expected, shipped_model(name).path
    assert expected == total(f"{name}(wrappers='RecordEpisodeStatistics')", settings)
    assert expected == total(lambda: load_player(path, wrappers=[Wrapper]), settings, jobs=0)


def test_an_agent_of_the_users_own_may_ask_for_a_layout():
    class Asking:
        observation_layout = "full"

        def reset(self, problem, seed):
            assert problem.observation == "full"

        def act(self, observation, info):
            return observation[16::32].argmin()

        def learn(self, report):
            pass

    assert play(make(**FULL), Asking(), 0) == total(Asking, SHORT)
    Asking.reset = lambda self, problem, seed: make(**FULL).reset(seed=seed)
    with pytest.raises(InputError, match="generated the very world"):
        total(Asking, SHORT)
    Asking.observation_layout = "ful"
    with pytest.raises(InputError, match="Did you mean 'full'"):
        total(Asking, SHORT)
