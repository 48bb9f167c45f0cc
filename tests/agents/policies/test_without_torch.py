"""Weights that play without the rl extra, against the same weights with it."""

from pathlib import Path

import numpy as np
import pytest
from episodes import make
from safetensors import safe_open
from safetensors.numpy import load_file, save_file

from fog_offload_agents import make_agent, play
from fog_offload_agents.specs.trained import ALL_SHIPPED, shipped_model
from fog_offload_benchmarks import train
from fog_offload_env import InputError

pytestmark = pytest.mark.full_size

SHORT = {"num_tasks": 60}


@pytest.fixture
def remove_extra(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda: monkeypatch.setattr("fog_offload_agents.rl_extra.RL_MODULES", ["not_installed"])


def choices(spec):
    agent = make_agent(spec)
    env = make(scenario="busy-helpers", observation=agent.observation_layout, **SHORT)
    play(env, agent, seed=0)
    return env.unwrapped.task_log()["node"].tolist()


def trained(algorithm, wrappers=(), **params):
    params |= {"num_envs": 2, "validation_seeds": 1, "validations": 1, "width": 8}
    params |= {"n_steps": 8, "batch_size": 16} if "ppo" in algorithm else {}
    params |= {"learning_starts": 0} if algorithm == "dqn" else {}
    train(
        algorithm,
        out="t",
        settings=SHORT,
        params=params,
        steps=64,
        wrappers=wrappers,
        progress=False,
    )
    return "t"


@pytest.mark.parametrize("name", ALL_SHIPPED)
def test_shipped_weights_choose_the_same(name, remove_extra):
    specs = [name, f"{name}(sample=true)", f"{name}(wrappers=FlattenObservation)"]
    expected = list(map(choices, specs))
    remove_extra()
    assert not hasattr(make_agent(name), "policy")
    assert list(map(choices, specs)) == expected


@pytest.mark.parametrize(
    ("algorithm", "wrappers"),
    [("a2c", []), ("ppo-mlp", ["NormalizeObservation", "FrameStackObservation(2)"])],
)
def test_a_training_folder_chooses_the_same(algorithm, wrappers, remove_extra):
    expected = choices(folder := trained(algorithm, wrappers))
    remove_extra()
    assert choices(folder) == expected
    if wrappers:
        with pytest.raises(InputError, match="trained under the wrappers"):
            make_agent("t/best.safetensors")


@pytest.mark.parametrize(("algorithm", "network"), [("recurrent-ppo", "lstm"), ("dqn", "mlp")])
def test_a_network_that_plays_in_pytorch_asks_for_the_extra(algorithm, network, remove_extra):
    folder = trained(algorithm, network=network)
    remove_extra()
    with pytest.raises(InputError, match="needs the rl extra"):
        make_agent(folder)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("encode.0.bias", lambda values: values * np.nan, "not finite"),
        ("encode.0.bias", lambda values: np.tile(values, 2), "damaged"),
        ("own.weight", lambda values: values[1:], "damaged"),
        ("encode.2.weight", lambda values: values[:, 1:].copy(), "damaged"),
    ],
)
def test_damaged_weights_are_refused(name, change, message, remove_extra):
    remove_extra()
    weights = load_file(path := shipped_model("ppo").path)
    weights[f"mlp_extractor.{name}"] = change(weights[f"mlp_extractor.{name}"])
    with safe_open(path, "numpy") as file:
        save_file(weights, Path("m.safetensors"), file.metadata())
    with pytest.raises(InputError, match=message):
        make_agent("m.safetensors")
