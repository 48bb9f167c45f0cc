import copy
import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from episodes import EVERYTHING, EXAMPLE_WORLD, SINGLE_USER, make, random_actions, rollout
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env, data_equivalence

from fog_offload_env import ActionError, InputError, reports

FULL_ID = "fog_offload_env:FogOffload-v0"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scenario", SINGLE_USER)
def test_both_checkers_pass_without_a_warning(scenario):
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    check_env(make(scenario=scenario).unwrapped)
    check_for_sb3(make(scenario=scenario), skip_render_check=False)


@pytest.mark.full_size
def test_ppo_trains_from_the_id():
    from stable_baselines3 import PPO

    model = PPO("MlpPolicy", FULL_ID, n_steps=128, seed=1_000_000)
    before = model.policy.parameters_to_vector()
    after = model.learn(256).policy.parameters_to_vector()
    assert np.isfinite(after).all()
    assert (before != after).any()


@pytest.mark.parametrize(
    ("mode", "options"), [("sync", {}), ("async", {}), ("async", {"context": "spawn"})]
)
def test_workers_match_single_envs(mode, options):
    envs = gym.make_vec(FULL_ID, 2, mode, options, num_tasks=30)
    envs.reset(seed=5)
    actions = random_actions(make(num_tasks=30))
    batches = [envs.step(np.array([action, action])) for action in actions]
    envs.close()
    with pytest.raises(InputError, match="vector env"):
        reports(batches[0][4])
    for index in range(2):
        steps = rollout(make(num_tasks=30), actions, seed=5 + index)[1:]
        for batch, step in zip(batches, steps, strict=True):
            assert all(np.array_equal(batch[i][index], step[i]) for i in range(4))
            assert all(np.array_equal(batch[4][key][index], step[4][key]) for key in step[4])


@pytest.mark.parametrize(
    "clone",
    [
        copy.deepcopy,
        lambda env: copy.copy(env.unwrapped),
        lambda env: pickle.loads(pickle.dumps(env)),
    ],
)
def test_a_copy_in_mid_episode_continues_identically(clone):
    env = make(num_tasks=100, breakpoints=20, **EVERYTHING)
    actions = random_actions(env)
    rollout(env, actions[:50])
    futures = [[*map(e.step, actions[50:]), e.reset()] for e in (clone(env), env)]
    assert data_equivalence(*futures, exact=True)


@pytest.mark.parametrize("additions", [{}, EVERYTHING])
def test_info_keeps_its_keys_shapes_and_types(additions):
    env = make(num_tasks=60, **additions)
    layouts = {
        tuple((k, type(v), np.shape(v), np.asarray(v).dtype) for k, v in step[-1].items())
        for step in rollout(env, random_actions(env))
    }
    assert len(layouts) == 1


def test_writing_into_info_changes_nothing():
    env = make()
    for value in env.reset(seed=0)[1].values():
        if isinstance(value, np.ndarray):
            value[:] = 7
    assert data_equivalence(env.step(0), rollout(make(), [0])[-1], exact=True)


@pytest.mark.parametrize("action", [-1, 10, 1.5, 2.0, np.nan, "1", None, True, [1], np.array([1])])
def test_a_bad_action_leaves_the_state_untouched(action):
    env = make()
    rollout(env, [3])
    with pytest.raises(ActionError, match="integer from 0 to 9"):
        env.step(action)
    assert data_equivalence(env.step(3), rollout(make(), [3, 3])[-1], exact=True)


def test_numpy_integers_are_actions():
    env = make()
    rollout(env, [np.int64(1), np.uint8(2), np.array(3)])
    assert env.unwrapped.task_log()["node"].tolist() == [1, 2, 3]


def test_stepping_outside_an_episode_asks_for_a_reset():
    env = make(num_tasks=2).unwrapped
    with pytest.raises(ResetNeeded, match="No episode has begun"):
        env.step(0)
    rollout(env, [0, 1])
    with pytest.raises(ResetNeeded, match="episode is over"):
        env.step(0)
    assert env.task_log()["node"].tolist() == [0, 1]


def test_a_spec_survives_json_and_unknown_options_pass():
    spec = EnvSpec.from_json(make(world=EXAMPLE_WORLD, size_range=(2, 3)).spec.to_json())
    assert gym.make(spec).reset(options={"theirs": 1})[1]["task_size"] == 4


def test_importing_only_registers():
    code = "import sys, fog_offload_env; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numba", "torch", "pandas", "matplotlib", "pydantic"} & set(loaded)
