import copy
import os
import pickle
import subprocess
import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest
from episodes import EVERYTHING, EXAMPLE_ACTIONS, EXAMPLE_WORLD, SERVERS, TRAFFIC
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import vector as wrappers

from fog_offload_env import ENV_ID, ActionError, InputError, reports
from fog_offload_env.vector import FogOffloadVectorEnv

SHORT = {"num_tasks": 40, "breakpoints": 12}


def native(num_envs=3, **keywords):
    return gym.make_vec(ENV_ID, num_envs, **keywords)


def pair(mode=AutoresetMode.NEXT_STEP, **settings):
    sync = gym.make_vec(ENV_ID, 3, "sync", vector_kwargs={"autoreset_mode": mode}, **settings)
    return native(autoreset_mode=mode, **settings), sync


def assert_same(results):
    assert data_equivalence(*results, exact=True), results


def play_alike(envs, steps, mode=AutoresetMode.NEXT_STEP):
    """Step both, comparing only at the end, so that an array that is reused shows too."""
    rng, history = np.random.default_rng(0), [[env.reset(seed=5) for env in envs]]
    for step in range(steps):
        actions = rng.integers(envs[0].single_action_space.n, size=envs[0].num_envs)
        history.append([env.step(actions) for env in envs])
        mask = history[-1][0][3] & (mode is AutoresetMode.DISABLED)
        mask[1] |= step == 7  # from here on the envs end at different steps
        if mask.any():
            history.append([env.reset(options={"reset_mask": mask.copy()}) for env in envs])
    for results in history:
        assert_same(results)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    "settings",
    [
        SHORT,
        SHORT | {"reward_timing": "immediate", "num_nodes": 3, "max_latency": 4.5},
        SHORT | {"max_latency": 8, "time_scale": 50},  # every row of the ring is in use
        SHORT | {"max_latency": 0.5, "time_scale": 0.01},
        SHORT | {"max_episode_steps": 11},
        {"num_tasks": 1},
        SHORT | EVERYTHING,  # the worlds differ in their numbers of events
        SHORT | EVERYTHING | TRAFFIC,
        SHORT | SERVERS | {"max_latency": 8, "time_scale": 50},
        SHORT | SERVERS | EVERYTHING | TRAFFIC | {"reward_timing": "immediate"},
        {"world": EXAMPLE_WORLD | {"link_changes": [[0, 0, 0.01], [2, 0, 0.1]]}},
        {"world": EXAMPLE_WORLD, "max_latency": 6},
    ],
)
def test_it_equals_the_sync_vector_env(mode, settings):
    envs = pair(mode, **settings)
    assert isinstance(envs[0], FogOffloadVectorEnv)
    assert envs[0].observation_space == envs[1].observation_space
    assert envs[0].action_space == envs[1].action_space
    assert envs[0].metadata["autoreset_mode"] is mode
    play_alike(envs, 95, mode)


@pytest.mark.full_size
def test_it_equals_the_sync_vector_env_over_a_whole_paper_episode():
    play_alike(pair(), 10_020)


def test_the_worked_example():
    envs = native(2, world=EXAMPLE_WORLD, max_latency=6)
    envs.reset()
    steps = [envs.step([0, action]) for action in EXAMPLE_ACTIONS]
    assert [step[1][1] for step in steps] == pytest.approx([0, 0, 8.8, 0, -6.75])
    assert [report.task for report in reports(steps[2][4], 1)] == [0, 2]


def test_a_list_of_seeds_reseeds_only_the_envs_that_it_names():
    envs = pair(**SHORT)
    for seed in [7, 2**63, 0], [None, 4, None], None:
        assert_same([env.reset(seed=seed) for env in envs])
    assert_same([envs[0].reset(seed=np.arange(3)), envs[1].reset(seed=0)])


def test_threads_change_nothing():
    play_alike([native(7, **SHORT), native(7, num_threads=3, **SHORT)], 50)


@pytest.mark.full_size
@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_threads_work_after_a_fork():
    code = f"""
import os, signal, gymnasium as gym
envs = gym.make_vec("fog_offload_env:{ENV_ID}", 2, num_threads=2)
envs.reset(), envs.step([0, 1])
if os.fork():
    raise SystemExit(os.wait()[1] != 0)
signal.alarm(20), envs.step([0, 1]), os._exit(0)
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_leaving_out_the_infos_changes_nothing_else(mode):
    envs = [native(autoreset_mode=mode.value, infos=infos, **SHORT) for infos in (True, False)]
    assert [env.reset(seed=1) for env in envs][1][1] == {}
    for step in range(45):
        full, bare = (env.step([step % 10, 1, 2]) for env in envs)
        assert_same([full[:4], bare[:4]])
        assert_same([full[4].get("final_obs"), bare[4].get("final_obs")])
        assert all("final" in key for key in bare[4])


@pytest.mark.parametrize(
    "wrap",
    [
        wrappers.NormalizeObservation,
        wrappers.NormalizeReward,
        wrappers.FlattenObservation,
        wrappers.DictInfoToList,
        lambda envs: wrappers.ClipReward(envs, -1, 1),
        lambda envs: wrappers.RescaleObservation(envs, -1, 1),
    ],
)
def test_vector_wrappers_act_as_on_the_sync_env(wrap):
    envs = [wrap(env) for env in pair(**SHORT)]
    assert_same([env.reset(seed=0) for env in envs])
    for step in range(45):
        assert_same([env.step(np.array([step % 10, 1, 9])) for env in envs])


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("infos", [True, False])
def test_episode_statistics(mode, infos):
    world = {"world": EXAMPLE_WORLD, "max_latency": 6}
    with warnings.catch_warnings(action="error"):
        envs = wrappers.RecordEpisodeStatistics(native(autoreset_mode=mode, infos=infos, **world))
        envs.reset()
        *_, last = (envs.step(np.full(3, action)) for action in EXAMPLE_ACTIONS)
    assert list(envs.return_queue) == pytest.approx([2.05] * 3)
    assert last[3].all()


@pytest.mark.parametrize("mode", ["ansi", "rgb_array"])
def test_it_renders_as_the_single_envs_do(mode):
    envs = pair(render_mode=mode, num_tasks=60)
    play_alike(envs, 50)
    assert_same([env.render() for env in envs])


@pytest.mark.parametrize("clone", [copy.copy, lambda envs: pickle.loads(pickle.dumps(envs))])
def test_a_copy_carries_on_alike(clone):
    envs = native(num_threads=2, **SHORT)
    envs.reset(seed=0)
    envs.step([0, 1, 2])
    twin = clone(envs)
    for _ in range(45):
        assert_same([envs.step([3, 4, 5]), twin.step([3, 4, 5])])


def test_its_spec_makes_it_again():
    envs = native(autoreset_mode="SameStep", infos=False, **SHORT)
    spec = gym.envs.registration.EnvSpec.from_json(envs.spec.to_json())
    play_alike([envs, gym.make_vec(spec)], 45)


@pytest.mark.parametrize(
    ("actions", "message"),
    [
        ([0, 10, 0], "action 10 of env 1"),
        ([0, 0, -1], "action -1 of env 2"),
        (np.array([2**64 - 1, 0, 0], np.uint64), "of env 0"),
        ([0, 1], "Give 3 integers"),
        ([0.0, 1.0, 2.0], "float64"),
        ([True] * 3, "bool"),
        ([0, [1], 2], "Give 3 integers"),
    ],
)
def test_a_bad_action_moves_no_env(actions, message):
    envs = pair(**SHORT)
    assert_same([env.reset(seed=0) for env in envs])
    with pytest.raises(ActionError, match=message):
        envs[0].step(actions)
    assert_same([env.step(np.array([1, 2, 3], np.uint8)) for env in envs])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"num_envs": 0}, "num_envs=0"),
        ({"num_envs": 50_000, "num_tasks": 100_000}, "GB.*at most"),
        ({"num_envs": 256, "max_latency": 100_000}, "every step.*=124 at most.*max_latency"),
        ({"num_envs": 2000, "max_latency": 100_000, "infos": False}, "take.*lower max_latency"),
        ({"num_envs": 5000, "num_nodes": 10_000, "num_tasks": 9}, "every step.*lower num_nodes"),
        ({"info": False}, "Did you mean 'infos'"),
        ({"autoreset_mode": "same"}, "SameStep"),
        ({"render_mode": "human"}, "ansi, rgb_array"),
    ],
)
def test_bad_keywords(keywords, message):
    with pytest.raises(InputError, match=message):
        native(**keywords)


def test_calls_out_of_order_say_what_to_call():
    envs = native(autoreset_mode=AutoresetMode.DISABLED, num_tasks=1)
    with pytest.raises(InputError, match="list of 3"):
        envs.reset(seed=[1, 2])
    with pytest.raises(ResetNeeded):
        envs.step([0, 0, 0])
    with pytest.raises(ResetNeeded):
        envs.reset(options={"reset_mask": np.array([True, False, False])})
    envs.reset()
    envs.step([0, 0, 0])
    with pytest.raises(ResetNeeded, match="reset_mask"):
        envs.step([0, 0, 0])


@pytest.mark.full_size
@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_1024_envs_take_under_500_mb():
    code = f"""
import gymnasium as gym
envs = gym.make_vec("fog_offload_env:{ENV_ID}", 1024)
envs.reset()
for _ in range(100):
    envs.step(envs.action_space.sample())
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""
    kilobytes = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
    assert int(kilobytes) * 1024 < 500e6


@pytest.mark.parametrize("seed", [[1, [2, 3]], [1], "ab"])
def test_seeds_of_another_shape_are_refused(seed):
    with pytest.raises(InputError, match="Bad seed"):
        gym.make_vec(ENV_ID, 2).reset(seed=seed)
