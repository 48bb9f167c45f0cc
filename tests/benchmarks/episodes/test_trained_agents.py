import json
import pickle
import re
import shlex
import shutil
import subprocess
import sys
import zipfile
from functools import partial
from pathlib import Path

import gymnasium as gym
import pandas as pd
import pytest
import safetensors.torch
import torch
from episodes import make
from sb3_contrib import ARS, QRDQN, RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecMonitor, VecNormalize

from fog_offload_agents import AGENTS, make_agent, play
from fog_offload_agents.sb3 import FogOffloadVecEnv, NodeScorerPolicy, PolicyAgent
from fog_offload_agents.sb3.weights import read_record
from fog_offload_agents.specs.trained import ALL_SHIPPED, SHIPPED, shipped_model
from fog_offload_benchmarks import bench, summarise, train
from fog_offload_benchmarks.cli import app, main
from fog_offload_env import InputError

pytestmark = pytest.mark.full_size

SHORT = {"num_tasks": 120, "breakpoints": 6}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def harness_returns(spec, seeds=3, **settings):
    episodes = bench(agents=spec, settings=SHORT | settings, seeds=seeds)
    return (episodes["mean_reward"] * SHORT["num_tasks"]).tolist()


def sb3_returns(model, wrap=lambda envs: envs):
    envs = wrap(VecMonitor(FogOffloadVecEnv(3, **SHORT)))
    envs.seed(0)
    return pytest.approx(evaluate_policy(model, envs, 3, return_episode_rewards=True)[0], rel=1e-5)


@pytest.mark.parametrize(
    ("algorithm", "policy"),
    [
        (PPO, "MlpPolicy"),
        (PPO, NodeScorerPolicy),
        (A2C, "MlpPolicy"),
        (DQN, "MlpPolicy"),
        (QRDQN, "MlpPolicy"),
        (partial(ARS, zero_policy=False), "MlpPolicy"),
        (partial(ARS, zero_policy=False), "LinearPolicy"),
        (RecurrentPPO, "MlpLstmPolicy"),
    ],
)
def test_a_users_zip_scores_as_in_sb3s_own_evaluation(algorithm, policy):
    model = algorithm(policy, make(**SHORT), seed=1)
    model.save("my model (1).zip")
    assert harness_returns("my model (1).zip") == sb3_returns(model)


def test_recurrent_state_lasts_for_an_episode_and_no_longer():
    model = RecurrentPPO("MlpLstmPolicy", make(**SHORT), seed=1)
    agent = PolicyAgent(model)
    returns = [play(make(**SHORT), agent, seed) for seed in range(3)]
    assert returns == sb3_returns(model)

    class Forgetful(PolicyAgent):
        def act(self, observation, info):
            return model.predict(observation, deterministic=True)[0].item()

    assert harness_returns(lambda: Forgetful(model)) != pytest.approx(returns)


def test_a_model_trained_under_vecnormalize_needs_its_statistics():
    envs = VecNormalize(FogOffloadVecEnv(4, **SHORT))
    model = PPO("MlpPolicy", envs, n_steps=32, seed=1_000_000).learn(128)
    model.save("model.zip")
    envs.save("stats.pkl")
    with pytest.raises(InputError, match="vecnormalize="):
        harness_returns("model.zip")
    with pytest.raises(InputError, match="holds no statistics"):
        harness_returns("model.zip(vecnormalize='model.zip')")

    def frozen(fresh):
        normalised = VecNormalize.load("stats.pkl", fresh)
        normalised.training = False
        return normalised

    expected = sb3_returns(model, frozen)
    assert harness_returns("model.zip(vecnormalize='stats.pkl')") == expected
    assert harness_returns(lambda: PolicyAgent(model)) == expected

    plain = FogOffloadVecEnv(4, **SHORT)
    (fresh := VecNormalize(plain)).reset()
    for env in None, plain, fresh:
        with pytest.raises(InputError, match=r"rescaled observations.*VecNormalize.load"):
            PolicyAgent(PPO.load("model.zip", env))
    assert harness_returns(lambda: PolicyAgent(PPO.load("model.zip"), frozen(plain))) == expected


@pytest.mark.parametrize("algorithm", [A2C, DQN])
def test_a_model_that_saw_plain_observations_needs_no_statistics(algorithm):
    algorithm("MlpPolicy", make(**SHORT)).learn(10).save("model.zip")
    for env in None, make(**SHORT):
        agent = PolicyAgent(algorithm.load("model.zip", env))
        assert harness_returns(lambda agent=agent: agent) == harness_returns("model.zip")


def test_an_ars_model_keeps_to_the_mask():
    ARS("MlpPolicy", make(), zero_policy=False, seed=1).save("ars.zip")
    episodes = bench("busy-helpers", "ars.zip", settings=SHORT, seeds=3)
    assert (episodes["redirected_ratio"] == 0).all()


@pytest.mark.parametrize(("seed", "noticed"), [(7, True), (1_000_000, False), (None, False)])
def test_a_model_that_trained_on_evaluation_worlds_gets_a_notice(seed, noticed, capsys):
    A2C("MlpPolicy", FogOffloadVecEnv(2, **SHORT), seed=seed).learn(10).save("model.zip")

    class Holder(AGENTS["local"]):
        def __init__(self):
            self.model = A2C.load("model.zip")

    agents = {"file": "model.zip", "object": lambda: PolicyAgent(A2C.load("model.zip"))}
    bench(agents=agents, settings=SHORT, seeds=1, out="o")
    bench(agents=Holder, settings=SHORT, seeds=1, progress=False)
    pattern = r"(\w+) was trained on the evaluation seeds 7 to 8"
    assert re.findall(pattern, capsys.readouterr().err) == [*agents, "Holder"] * noticed
    assert re.findall(pattern, Path("o/report.html").read_text()) == [*agents] * noticed


def test_our_own_training_gets_no_such_notice(capsys):
    small = {"num_envs": 2, "n_steps": 8, "batch_size": 16, "validation_seeds": 1}
    train("ppo", out="t", settings=SHORT, params=small, steps=32, progress=False)
    stored = Path(__file__).parents[2] / "stored/training-1/best.zip"
    bench(agents=[shutil.copy("t/best.zip", "copy.zip"), str(stored)], settings=SHORT, seeds=1)
    assert "was trained on" not in capsys.readouterr().err


@pytest.mark.parametrize("name", ALL_SHIPPED)
def test_batched_play_gives_the_log_of_the_gymnasium_loop(name):
    bench(agents=name, settings=SHORT, first_seed=31, seeds=2, out="o", tasks=True)
    env, tasks = make(**SHORT, observation="full"), pd.read_csv("o/tasks.csv")
    for seed in 31, 32:
        play(env, make_agent(name), seed)
        log = pd.DataFrame(env.unwrapped.task_log())
        assert tasks[tasks["seed"] == seed][log.columns].reset_index(drop=True).equals(log)
    assert json.loads(Path("o/manifest.json").read_text())["agents"][0]["model_digest"]


def test_results_do_not_depend_on_the_other_seeds_or_on_workers():
    whole = bench(agents="ppo", settings=SHORT, seeds=70)
    part = bench(agents="ppo", settings=SHORT, first_seed=30, seeds=36, jobs=2)
    assert whole["seed"].tolist() == list(range(70))
    assert whole[30:66].reset_index(drop=True).equals(part)


@pytest.mark.expensive
def test_the_shipped_agents_keep_their_ranks():
    agents = [*ALL_SHIPPED, "tod", "greedy", "shortest-queue"]
    episodes = bench(agents=agents, seeds=32)
    for agent, reference, margin in [
        ("ppo", "greedy", 0.5),
        ("ppo-general", "tod", 2),
        ("ppo-full", "ppo-general", 0.2),
        ("ppo-mlp", "shortest-queue", 0),
        ("dqn", "shortest-queue", 0),
    ]:
        row = summarise(episodes, reference).set_index("agent").loc[agent]
        assert row["mean_reward_diff"] > max(row["mean_reward_diff_ci"], margin)


@pytest.mark.parametrize("num_nodes", [3, 60])
def test_ppo_leads_tod_on_other_numbers_of_nodes(num_nodes):
    settings = {"num_nodes": num_nodes, "num_tasks": 1000}
    row = summarise(bench(agents=["ppo", "tod"], settings=settings, seeds=8)).iloc[0]
    assert row["agent"] == "ppo"


@pytest.mark.parametrize("name", ALL_SHIPPED)
def test_shipped_weights_are_small_and_carry_their_command(name):
    path = shipped_model(name).path
    assert path.stat().st_size < 300_000
    command, arguments, _ = app.parse_args(shlex.split(read_record(path)["command"])[1:])
    assert (command.__name__, arguments.args) == ("train", (name,))


def test_loading_weights_unpickles_nothing_and_draws_no_random_number(monkeypatch):
    Path("copy.safetensors").write_bytes(shipped_model("ppo").path.read_bytes())
    for module, name in (pickle, "loads"), (pickle, "load"), (torch, "load"):
        monkeypatch.setattr(module, name, None)
    state = torch.get_rng_state()
    make_agent("copy.safetensors")
    assert torch.equal(torch.get_rng_state(), state)


def test_the_default_benchmark_leaves_out_a_model_that_does_not_fit(capsys):
    episodes = bench(settings={"num_nodes": 4, "num_tasks": 20}, seeds=1)
    assert set(episodes["agent"]) == {*AGENTS, "ppo", "dqn", "ppo-general"}
    assert "Left out: ppo-mlp" in capsys.readouterr().err


def test_without_the_extra_only_training_and_sb3_models_ask_for_it():
    code = """
import sys
sys.modules.update(torch=None, stable_baselines3=None)
from fog_offload_benchmarks.cli import main
print([main(command.split()) for command in [
    "bench --seeds 1 --set num_tasks=20 --out o", "bench --agent best.zip", "train ppo --out t"
]])
"""
    shutil.copy(Path(__file__).parents[2] / "stored/training-1/best.zip", ".")
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert run.stdout.endswith("[0, 1, 1]\n")
    assert run.stderr.count("fog-offload[rl]") == 2
    assert pd.read_csv("o/episodes.csv")["agent"].tolist() == [*AGENTS, *SHIPPED]


def save_models_with_faults():
    PPO("MlpPolicy", make(num_nodes=4)).save("four.zip")
    PPO("MlpPolicy", "CartPole-v1").save("cartpole.zip")
    PPO("MlpPolicy", "Pendulum-v1").save("pendulum.zip")
    stacked = gym.wrappers.FrameStackObservation(make(), 2)
    model = PPO("MlpPolicy", stacked)
    model.save("stacked.zip")
    model.policy.action_net.bias.data[0] = torch.nan
    model.save("diverged.zip")
    Path("cut.zip").write_bytes(Path("four.zip").read_bytes()[:5000])
    with zipfile.ZipFile("photos.zip", "w") as archive:
        archive.writestr("a.txt", "")
    Path("cut.safetensors").write_bytes(shipped_model("ppo").path.read_bytes()[:5000])
    safetensors.torch.save_file({"a": torch.ones(1)}, "foreign.safetensors")
    safetensors.torch.save_file({}, "newer.safetensors", {"fog-offload": '{"format_version": 99}'})
    for name in "empty", "ppo", "begun":
        Path(name).mkdir()
    for name in "ppo", "begun":
        Path(name, "run.json").touch()


@pytest.mark.expensive
def test_a_model_that_cannot_play_is_refused_before_anything_runs(capsys):
    save_models_with_faults()
    Path("first.py").write_text("class A:\n reset = act = learn = lambda *_: 1 / 0")
    for spec, message in {
        "four.zip": "trained on 4 nodes, and there are 10",
        "cartpole.zip": "shape (4,)",
        "pendulum.zip": "not a model of FogOffload-v0",
        "stacked.zip": "observation wrapper",
        "diverged.zip": "not finite",
        "cut.zip": "damaged",
        "photos.zip": "not an SB3 model",
        "missing.zip": "no file missing.zip",
        "four.zip(normalize=True)": "Did you mean 'vecnormalize'",
        "cut.safetensors": "damaged",
        "foreign.safetensors": "not written by fog-offload train",
        "newer.safetensors": "newer release",
        "empty": "not a folder of fog-offload train",
        "begun": "no validated weights yet",
        "ppo": "Write ./ppo for the folder",
        "runs/missing": "no such folder",
    }.items():
        assert main(["bench", "--agent", "first.py:A", "--agent", spec]) == 1
        assert message in capsys.readouterr().err
    assert not Path("results").exists()


def test_a_model_that_is_replaced_in_mid_run_stops_it():
    Path("m.safetensors").write_bytes(shipped_model("ppo").path.read_bytes())

    class Replacer(AGENTS["local"]):
        def reset(self, problem, seed):
            Path("m.safetensors").write_bytes(shipped_model("dqn").path.read_bytes())
            super().reset(problem, seed)

    with pytest.raises(InputError, match="changed during the run"):
        harness_returns([Replacer, "m.safetensors"])
