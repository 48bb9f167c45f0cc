"""The observation for `observation="full"`."""

import math
import pickle

import gymnasium as gym
import numpy as np
import pytest
from episodes import EVERYTHING, SERVERS, TRAFFIC, make, random_actions, rollout
from gymnasium.utils.env_checker import check_env, data_equivalence
from numpy.testing import assert_allclose, assert_array_equal
from simpy_cases import play

from fog_offload_env import ENV_ID, InputError
from fog_offload_env.lockstep import Lockstep
from fog_offload_env.parallel import parallel_env
from fog_offload_env.scenarios import resolve_settings
from fog_offload_env.simulator.full_observation import FURTHER_BLOCK, FurtherHead
from fog_offload_env.simulator.layouts import BASIC, FULL, in_layout, layout_of
from fog_offload_env.support.validation import MAX_NODES

SMALL = {"num_tasks": 60, "num_nodes": 4, "breakpoints": 4, "observation": "full"}
MIXES = [{}, EVERYTHING | TRAFFIC, SERVERS | EVERYTHING | TRAFFIC, {"cores": 2, "time_scale": 9}]


def named(observation, node=None):
    """Return the head's further values by name, or those of a node's block."""
    if node is None:
        return dict(zip(FurtherHead._fields, observation[1:16].tolist(), strict=True))
    block = observation[16:].reshape(-1, 32)[node]
    return dict(zip(FURTHER_BLOCK, block[10:].tolist(), strict=True))


def squashed(value, midpoint):
    return value / (value + midpoint)


def pace(slots):
    """Return what is shown for a task of 4 KB, which is half the mean size of the settings."""
    return 0.5 + math.log(2 * slots / (20 / 10)) / 10


def assert_shows(shown, **expected):
    assert {name: shown[name] for name in expected} == pytest.approx(expected, abs=1e-6)


def test_worked_values_of_the_terms():
    world = {
        "sizes": [8, 4, 6],
        "complexities": [1, 1, 1],
        "cpu": [8, 1, 1],
        "transmission": [0.125, 0.5, 0],
        "deadlines": [20, 5, 20],
        "cores": [1, 4, 1],
    }
    terms = {"cloud": True, "cloud_rtt": 3, "cloud_price": 0.5, "energy_weight": 0.1}
    links = {"slow_links": True, "single_uplink": True, "failure_penalty": 60}
    env = make(world=world, observation="full", service="shared", **terms, **links)
    env.reset(seed=0)
    seen = env.step(1)[0]  # it takes the radio for 4 slots, of which 3 are left
    flags = {"single_uplink": 1, "shared_service": 1, "hides_queues": 0, "other_users": 0}
    assert_shows(named(seen), deadline=0.25, failure_penalty=0.75, **flags)
    # In a slot of 20 ms, sending takes 40 mJ and local work 10 mJ.
    assert_shows(
        named(seen, 0),
        sending_time=squashed(3 + 0.5 + 3, 5),
        round_trip=squashed(3, 5),
        charge=squashed(0.1 * 40 * 0.5 + 0.5 * 4, 5),
        share_of_a_core=0,
    )
    assert_shows(
        named(seen, 1),
        sending_time=squashed(3 + 2, 5),
        link_backlog=squashed(3, 5),
        charge=squashed(0.1 * 40 * 2, 5),
        share_of_a_core=0.25,
        own_kb=squashed(8, 16),
    )
    assert_shows(named(seen, 2), sending_time=0, charge_per_slot=squashed(0.1 * 10, 10))


def test_worked_values_of_a_nodes_history():
    # Node 0 takes 1.5 slots for its first task, 0.5 for its second, and 16 for its third.
    world = {
        "sizes": [4] * 8,
        "complexities": [3, 1, 1, 32, 1, 1, 1, 1],
        "cpu": [8, 100],
        "transmission": [0, 0],
    }
    env = make(world=world, time_scale=1, observation="full")
    seen = [named(step[0], 0) for step in rollout(env, [0, 0, 1, 0, 1, 1])]
    assert_shows(seen[0], drain_pace=0, settled_pace=0, task_time=0, since_sent=1)
    assert_shows(seen[1], drain_pace=pace(1.5), drain_time=squashed(0.5, 5), settled_pace=0)
    mean = math.sqrt(1.5 * 0.5)
    assert_shows(
        seen[3],
        drain_pace=0,
        settled_pace=pace(mean),
        settled_reports=squashed(2, 3),
        task_time=squashed(mean, 5),
        lone_pace=pace(1.5),
        mean_waiting=squashed(0.2 * 0.5, 5),
        since_sent=squashed(2, 200),
    )
    assert_shows(seen[6], drain_pace=pace(16), drain_time=squashed(13, 5), busy_time=squashed(3, 5))


@pytest.mark.parametrize("more", MIXES)
def test_it_holds_the_basic_one_and_changes_nothing_else(more):
    full, basic = (make(**SMALL | more | {"observation": name}) for name in ("full", "basic"))
    actions = random_actions(full)
    for wide, narrow in zip(rollout(full, actions), rollout(basic, actions), strict=True):
        assert wide[0] in full.observation_space
        assert_array_equal(in_layout(wide[0][None], "basic")[0], narrow[0])
        assert data_equivalence(wide[1:], narrow[1:], exact=True)


@pytest.mark.parametrize("more", [{}, {"feedback_delay": 3}, {"visibility": "own"}])
def test_it_shows_nothing_of_the_future(more):
    env = make(**SMALL, **more).unwrapped
    env.reset(seed=0)
    world, actions, seen = env.export_world(), random_actions(env), []
    later = {"complexities": [*world["complexities"][:30], *[9.0] * 30]}
    later["changes"] = [change for change in world["changes"] if change[0] <= 30]
    for one in world, world | later:
        twin = make(world=one, observation="full", **more)
        seen.append(np.array([step[0] for step in rollout(twin, actions)]))
    assert_array_equal(seen[0][:31], seen[1][:31])
    assert not np.array_equal(*seen)


def test_round_trips_tell_neither_cores_nor_service():
    first = [
        make(**SMALL, visibility="round-trip", **more).reset(seed=0)[0]
        for more in ({}, {"cores": 3, "service": "shared"}, {"service": "per-user"})
    ]
    assert_array_equal(first[1:], [first[0]] * 2)


@pytest.mark.parametrize("more", MIXES)
def test_the_vector_env_equals_single_envs_through_resets(more):
    native, synced = (
        gym.make_vec(ENV_ID, 3, mode, **SMALL | more | {"num_tasks": 25})
        for mode in ("vector_entry_point", "sync")
    )
    assert_array_equal(native.reset(seed=4)[0], synced.reset(seed=4)[0])
    for actions in np.random.default_rng(0).integers(4, size=(60, 3)):
        assert_array_equal(native.step(actions)[0], synced.step(actions)[0])


@pytest.mark.parametrize("more", MIXES)
def test_users_in_lockstep_see_what_those_of_the_parallel_env_do(more):
    keywords = SMALL | more | {"num_users": 3}
    worlds = Lockstep(resolve_settings(**keywords), 1, reports=False)
    worlds.seed(2)
    seen = [worlds.reset().observations]
    actions = np.random.default_rng(0).integers(4, size=(worlds.steps_left, 3))
    seen += [worlds.step(row).observations for row in actions]
    for user, (steps, _) in enumerate(play(keywords, 2, actions.T)):
        assert_allclose([step[0] for step in steps], np.array(seen)[:, user])
    assert np.min(seen) >= 0 and np.max(seen) <= 1
    env = parallel_env(**keywords)
    env.reset(seed=0)
    assert env.state() in env.state_space


def test_it_follows_gymnasiums_rules_and_survives_pickling():
    env = make(**SMALL, **SERVERS).unwrapped
    check_env(env, skip_render_check=True)
    rollout(env, [0, 1, 2] * 5)
    twin = pickle.loads(pickle.dumps(env))
    assert data_equivalence(*([one.step(1) for _ in range(9)] for one in (env, twin)), exact=True)


def test_the_size_tells_the_layout():
    for layout in BASIC, FULL:
        assert {layout_of(layout.size(count)) for count in range(2, MAX_NODES + 1)} == {layout}


def test_an_episode_cannot_change_the_layout():
    with pytest.raises(InputError, match="observation"):
        make().reset(options={"observation": "full"})
    with pytest.raises(InputError, match="'basic' or 'full'"):
        make(observation="all")
