"""Training with a world function, and with a function that draws the settings."""

import json
import random
from pathlib import Path

import numpy as np
import pytest
from stable_baselines3 import PPO

from fog_offload_benchmarks import bench, train
from fog_offload_benchmarks.cli import main
from fog_offload_benchmarks.training import session
from fog_offload_benchmarks.training.recipe import make_recipe
from fog_offload_benchmarks.training.worlds import TrainingWorlds
from fog_offload_env import InputError

pytestmark = pytest.mark.full_size
PARAMS = {"num_envs": 8, "n_steps": 8, "batch_size": 32, "validations": 2, "validation_seeds": 2}
FILE = """
def cut_off(world, rng):
    return {"outages": [[0, int(rng.integers(2)), 1000]]}

def draw(rng):
    return {"num_nodes": int(rng.choice([3, 5])), "load": rng.random(), "num_tasks": 6}
"""
SETTINGS = {"num_tasks": 20, "world_function": "mine.py:cut_off"}
OPTIONS = {"settings": SETTINGS, "params": PARAMS, "steps": 256, "progress": False}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda _, path, **__: path.touch())
    Path("mine.py").write_text(FILE)


def episodes_of(algorithm, settings, params, draw, steps):
    """Return the settings of each group's episodes, and every observation."""
    recipe = make_recipe(algorithm, "paper", settings, params, 10**5, 0, False, None, draw)
    worlds = TrainingWorlds(recipe)
    worlds.seed(recipe.first_world_seed)
    seen, drawn = [worlds.reset()], [{} for _ in worlds._parts]
    for _ in range(steps):
        for own, (part, _) in zip(drawn, worlds._parts, strict=True):
            own[part.worlds.settings] = None
        seen.append(worlds.step(np.zeros(worlds.num_envs, int))[0])
    return [list(own) for own in drawn], np.array(seen)


def test_each_episode_gets_new_settings_and_the_functions_world():
    drawn, seen = episodes_of("ppo", SETTINGS, {"num_envs": 32}, "mine.py:draw", 30)
    assert len({one.load for own in drawn for one in own}) == 8 * 5
    assert {frozenset(one.num_nodes for one in own) for own in drawn} == {
        *map(frozenset, [[3], [5]])
    }
    assert (seen[..., 3] + seen[..., 13] == 1).all()  # one of the first two nodes is in reach


def test_ppo_general_draws_again_only_on_request():
    def counts(redraw):
        params = {"num_envs": 8, "redraw": redraw}
        return [*map(len, episodes_of("ppo-general", {"num_tasks": 20}, params, None, 30)[0])]

    assert counts(False) == [1, 1] and min(counts(True)) >= 3


def test_a_resumed_run_equals_an_unbroken_one_and_refuses_an_edit(monkeypatch):
    options = OPTIONS | {"draw_settings": "mine.py:draw"}
    curve = train("ppo", out="whole", **options)
    tod = bench("paper", "tod", settings=SETTINGS, seeds=2, first_seed=1_000_000, progress=False)
    assert curve["tod_mean_reward"][0] == pytest.approx(tod["mean_reward"].mean())
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(session._Supervisor, "_on_training_end", lambda _: 1 / 0)
        train("ppo", out="broken", **options)
    Path("moved").mkdir(), Path("mine.py").rename("moved/mine.py"), monkeypatch.chdir("moved")
    for old, new, cause in ("1000", "10", "world function"), ("6}", "7}", "draws its settings"):
        Path("mine.py").write_text(FILE.replace(old, new))
        with pytest.raises(InputError, match=cause):
            train("ppo", out="../broken", **options)
    Path("mine.py").write_text(FILE + "class Agent: pass")
    train("ppo", out="../broken", **options)
    whole, broken = (PPO.load(f"../{name}/final.zip") for name in ("whole", "broken"))
    assert np.array_equal(whole.policy.parameters_to_vector(), broken.policy.parameters_to_vector())
    assert (
        "--draw-settings mine.py:draw"
        in json.loads(Path("../whole/run.json").read_text())["command"]
    )


def test_lambdas_and_wrappers_train_together():
    settings = {"num_tasks": 20, "world_function": lambda world, rng: {"changes": []}}
    own = {"settings": settings, "draw_settings": lambda rng: {"max_latency": rng.uniform(5, 50)}}
    assert len(train("ppo", out="plain", **OPTIONS | own)) == 2
    assert (
        len(train("ppo-mlp", out="wrapped", wrappers="NormalizeObservation", **OPTIONS | own)) == 2
    )


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["ppo-general"], "your own function"),
        (["ppo", "--mix"], "your own function"),
        (["ppo-mlp"], "several numbers of nodes"),
    ],
)
def test_what_does_not_go_together_is_refused(words, cause, capsys):
    assert main(["train", *words, "--draw-settings=mine.py:draw"]) == 1
    assert cause in capsys.readouterr().err


def test_a_draw_that_ignores_its_generator_is_refused():
    with pytest.raises(InputError, match="draws from a global generator"):
        train("ppo", out="o", draw_settings=lambda rng: {"load": random.random()}, **OPTIONS)


def test_a_folder_from_before_a_setting_existed_refuses_it():
    train("ppo", out="o", **OPTIONS | {"settings": {"num_tasks": 20}})
    record = json.loads(Path("o/run.json").read_text())
    del record["scenarios"]["paper"]["world_function"]
    Path("o/run.json").write_text(json.dumps(record))
    with pytest.raises(InputError, match="another world function"):
        train("ppo", out="o", **OPTIONS)
