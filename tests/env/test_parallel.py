import copy
import json
import pickle
import subprocess
import sys

import numpy as np
import pytest
from episodes import EVERYTHING, make, random_actions, rollout
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence
from pettingzoo.test import parallel_api_test, parallel_seed_test

from fog_offload_env import ActionError, InputError
from fog_offload_env.parallel import parallel_env

SHORT = {"num_tasks": 60, "breakpoints": 10}


def steps_of(env, slots):
    rng = np.random.default_rng(0)
    return [env.step({user: rng.integers(10) for user in env.agents}) for _ in range(slots)]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("additions", [{}, EVERYTHING])
def test_pettingzoos_own_tests_pass_without_a_warning(additions):
    parallel_api_test(parallel_env(**SHORT, **additions), num_cycles=100)
    parallel_seed_test(lambda: parallel_env(**SHORT, **additions), num_cycles=100)


@pytest.mark.parametrize("settings", [{}, EVERYTHING | {"reward_timing": "immediate"}])
def test_one_user_equals_the_gymnasium_env(settings):
    single, env = make(**SHORT, **settings), parallel_env("paper", **SHORT, **settings)
    actions = random_actions(single)
    for seed in 3, None:
        steps = [env.reset(seed=seed), *(env.step({"user_0": action}) for action in actions)]
        alone = [tuple(part["user_0"] for part in step) for step in steps]
        assert data_equivalence(alone, rollout(single, actions, seed), exact=True)
        assert np.array_equal(env.users["user_0"].task_log(), single.unwrapped.task_log())
        assert env.export_world() == single.unwrapped.export_world()


def test_users_share_the_helpers_and_nothing_else():
    env, single = parallel_env(**SHORT), make(**SHORT)
    env.reset(seed=1), single.reset(seed=1)
    first, *others = (user.world for user in env.users.values())
    assert first.export() == single.unwrapped.export_world()
    for other in others:
        assert (other.cpu == first.cpu).tolist() == [True] * 9 + [False]
        assert (other.transmission == first.transmission).tolist() == [False] * 9 + [True]
        assert not np.isin(other.sizes, first.sizes).any()
    for *_, infos in steps_of(env, 59):
        assert len({tuple(info["queue"][:-1]) for info in infos.values()}) == 1


def test_an_exported_world_replays_exactly():
    env = parallel_env(**SHORT, **EVERYTHING)
    original = env.reset(seed=2), steps_of(env, 60)
    again = parallel_env(**EVERYTHING, world=json.loads(json.dumps(env.export_world())))
    assert data_equivalence((again.reset(), steps_of(again, 60)), original, exact=True)


@pytest.mark.parametrize("clone", [copy.copy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_in_mid_episode_continues_identically(clone):
    env = parallel_env(**SHORT)
    env.reset(seed=0)
    steps_of(env, 20)
    futures = [
        (steps_of(one, 40), one.users["user_2"].task_log().tolist(), one.reset())
        for one in (clone(env), env)
    ]
    assert data_equivalence(*futures, exact=True)


def test_misuse_is_named_and_changes_nothing():
    env = parallel_env(num_users=2, num_tasks=1)
    with pytest.raises(ResetNeeded, match="No episode has begun"):
        env.step({})
    env.reset(seed=0)
    with pytest.raises(ActionError, match=r"a node for each of.*user_1"):
        env.step({"user_0": 1})
    with pytest.raises(ActionError, match="10 of user 1 is not a node"):
        env.step({"user_0": 1, "user_1": 10})
    with pytest.raises(InputError, match="Step the parallel env"):
        env.users["user_0"].step(0)
    env.step({"user_1": 2, "user_0": 1})
    assert [user.task_log()["node"].tolist() for user in env.users.values()] == [[1], [2]]
    with pytest.raises(ResetNeeded, match="episode is over"):
        env.step({})


def test_rendering_shows_every_user():
    env = parallel_env(render_mode="ansi", outage_share=0.9)
    env.reset(seed=0)
    assert all(word in env.render() for word in ["user_0", "user_3", "(away)"])


def test_a_missing_extra_is_one_line():
    code = "import sys; sys.modules['pettingzoo'] = None; import fog_offload_env.parallel"
    error = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    assert 'pip install "fog-offload[multi]"' in error.splitlines()[-1]
