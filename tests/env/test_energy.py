"""A report's energy, and the wrappers that make it a cost or an objective."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from episodes import EXAMPLE_ACTIONS, EXAMPLE_WORLD, make, random_actions, rollout

from fog_offload_env import ENV_ID, InputError, Report, reports
from fog_offload_env.wrappers import EnergyCost, RewardVector

SMALL = {"num_tasks": 80, "energy_weight": 0.1}
TIMINGS = pytest.mark.parametrize("timing", ["delayed", "immediate"])


def test_a_reports_energy_is_its_time_on_the_link_or_at_work_times_the_power():
    env = make(world=EXAMPLE_WORLD, max_latency=6)
    told = sorted(one for step in rollout(env, EXAMPLE_ACTIONS) for one in reports(step[-1]))
    expected = [0.5 * 20 * one.processing if one.node else 2 * 20 * one.size * 0.05 for one in told]
    assert [one.energy for one in told] == pytest.approx(expected) and len(told) == 5
    assert pickle.loads(pickle.dumps(told[0])).energy == told[0]._replace(reward=0).energy > 0
    assert told[0] == Report(*told[0]) and np.isnan(Report(*told[0]).energy)


@pytest.mark.parametrize("scenario", ["busy-helpers", "slow-links", "cloud", "bursty"])
def test_every_report_has_the_energy_of_the_task_log(scenario):
    env = make(scenario=scenario, **SMALL)
    told = sorted(one for step in rollout(env, random_actions(env)) for one in reports(step[-1]))
    assert [one.energy for one in told] == env.unwrapped.task_log()["energy"].tolist()


def test_each_of_several_users_hears_of_its_own_energy():
    from fog_offload_env.parallel import parallel_env

    env, told = parallel_env(num_tasks=30), []
    env.reset(seed=0)
    while env.agents:
        told += reports(env.step(dict.fromkeys(env.agents, 1))[-1]["user_2"])
    assert [one.energy for one in sorted(told)] == env.users["user_2"].task_log()["energy"].tolist()


@TIMINGS
def test_the_cost_is_for_the_tasks_that_the_reward_is_for(timing):
    def steps(weight):
        env = EnergyCost(make(scenario="cloud", num_tasks=80, energy_weight=weight))
        assert env.reset(seed=0, options={"reward_timing": timing})[1]["cost"] == 0
        given = [env.step(action) for action in random_actions(env)]
        return np.array([(one[1], one[4]["cost"]) for one in given]).T, env.unwrapped.task_log()

    ((free, cost), log), ((charged, _), _) = steps(0), steps(1)
    assert free - charged == pytest.approx(cost)
    assert cost.sum() == pytest.approx(log["energy"].sum())


@TIMINGS
def test_mo_gymnasiums_wrappers_take_the_reward_vector(timing):
    from mo_gymnasium import wrappers as mo

    def vector():
        return RewardVector(gym.make(ENV_ID, reward_timing=timing, **SMALL))

    def rewards(env):
        return [step[1] for step in rollout(env, actions)[1:]]

    plain = make(reward_timing=timing, **SMALL)
    actions = random_actions(plain)
    scalars, objectives = rewards(plain), rewards(vector())
    assert all(one in vector().reward_space for one in objectives)
    weighted = rewards(mo.LinearReward(vector(), weight=np.array([1, 0.1])))
    assert weighted == pytest.approx(scalars, abs=1e-4)
    clipped = rewards(mo.MOClipReward(vector(), 1, -5, 0))
    assert np.array_equal(clipped, np.maximum(objectives, [-np.inf, -5]))
    normalised = np.array(rewards(mo.MONormalizeReward(vector(), 1)))
    assert np.array_equal(normalised[:, 0], np.array(objectives)[:, 0])
    last = rollout(mo.MORecordEpisodeStatistics(vector()), actions)[-1][-1]
    assert last["episode"]["r"][1] == pytest.approx(-plain.unwrapped.task_log()["energy"].sum())
    envs = mo.vector.MOSyncVectorEnv([vector] * 2)
    envs.reset(seed=[0, 0])
    assert np.array_equal([envs.step([one, one])[1][1] for one in actions], objectives)


def test_the_wrappers_stack_are_remade_from_a_spec_and_refuse_a_vector_env():
    env = gym.make(RewardVector(EnergyCost(gym.make(ENV_ID, **SMALL))).spec)
    _, reward, _, _, info = rollout(env, [0] * 80)[-1]
    assert reward[1] == pytest.approx(-info["cost"]) and info["cost"] > 0
    with pytest.raises(InputError, match="SyncVectorEnv"):
        EnergyCost(gym.make_vec(ENV_ID))
