"""The vector envs' `draw_settings`."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from episodes import make
from gymnasium.error import ResetNeeded

from fog_offload_env import ENV_ID, InputError, reports


def draw(rng):
    lengths = {"num_tasks": int(rng.integers(5, 12)), "max_latency": int(rng.integers(5, 30))}
    return lengths | {"load": rng.uniform(0.1, 0.9)}


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_each_episode_is_a_single_envs_under_what_was_drawn(mode):
    envs = gym.make_vec(ENV_ID, 3, draw_settings=draw, autoreset_mode=mode, drift=0.5)
    singles, loads = [make(drift=0.5) for _ in range(3)], []

    def begin(env, seed=None):
        own = envs.get_attr("settings")[env]
        loads.append(own.load)
        drawn = {name: getattr(own, name) for name in ("num_tasks", "max_latency", "load")}
        return singles[env].reset(seed=seed, options=drawn)[0]

    assert np.array_equal(envs.reset(seed=8)[0], [begin(env, 8 + env) for env in range(3)])
    waiting = [False] * 3
    for _ in range(40):
        observations, rewards, _, ended, info = envs.step(np.ones(3, int))
        for env, single in enumerate(singles):
            if waiting[env]:
                seen, reward, over = begin(env), 0, False
            else:
                seen, reward, _, over, own = single.step(1)
                told = reports(info["final_info"] if over and mode == "SameStep" else info, env)
                assert [(*one, one.energy) for one in told] == [
                    (*r, r.energy) for r in reports(own)
                ]
                seen = begin(env) if over and mode == "SameStep" else seen
            assert (observations[env] == seen).all() and (rewards[env], ended[env]) == (
                reward,
                over,
            )
            waiting[env] = over and mode == "NextStep"
    assert len(set(loads)) == len(loads) > 10


def test_a_seed_repeats_the_draws_in_a_copy_too_and_options_come_first():
    def loads(envs):
        for _ in range(30):
            envs.step(np.zeros(2, int))
        return [own.load for own in envs.get_attr("settings")]

    envs = gym.make_vec(ENV_ID, 2, draw_settings=draw)
    envs.reset(seed=0)
    twin, first = pickle.loads(pickle.dumps(envs)), loads(envs)
    envs.reset(seed=0)
    assert first == loads(twin) == loads(envs) != loads(envs)
    envs.reset(options={"time_scale": 0.25})
    assert {(own.time_scale, own.num_tasks < 12) for own in envs.get_attr("settings")} == {
        (0.25, 1)
    }


def test_stable_baselines_vec_env_takes_it_as_text(tmp_path):
    from fog_offload_agents.sb3 import FogOffloadVecEnv

    (tmp_path / "mine.py").write_text("def draw(rng, most): return {'load': rng.uniform(0, most)}")
    envs = FogOffloadVecEnv(3, draw_settings=f"{tmp_path}/mine.py:draw(most=0.2)", num_tasks=5)
    envs.reset()
    assert len({own.load for own in envs.get_attr("settings") if own.load < 0.2}) == 3


@pytest.mark.parametrize(
    ("drawn", "cause"),
    [
        (0.5, "Return a dict"),
        ({"laod": 0.5}, "Did you mean 'load'"),
        ({"load": -1}, "load=-1"),
        ({"num_nodes": 3}, "spaces cannot change"),
    ],
)
def test_a_bad_draw_names_the_function_and_needs_a_reset(drawn, cause):
    draws = [{}, {}, {}, drawn]

    def mine(rng):
        return draws.pop(0)

    envs = gym.make_vec(ENV_ID, 2, draw_settings=mine, autoreset_mode="SameStep", num_tasks=1)
    envs.reset(seed=0)
    with pytest.raises(InputError, match=f"with mine\\. .*{cause}"):
        envs.step(np.zeros(2, int))
    with pytest.raises(ResetNeeded):
        envs.step(np.zeros(2, int))
