"""However an env or an agent is copied in mid-episode, each copy goes on alone and alike."""

import copy
import pickle
from pathlib import Path

import gymnasium as gym
import joblib
import numpy as np
import pytest
from episodes import EVERYTHING, SERVERS, make
from gymnasium.utils.env_checker import data_equivalence

from fog_offload_agents import AGENTS, is_privileged, make_agent
from fog_offload_agents.adapters import Bandit
from fog_offload_env import ENV_ID, reports
from fog_offload_env.parallel import parallel_env

SETTINGS = {"num_tasks": 40, "num_nodes": 4, "breakpoints": 4, **EVERYTHING}


def from_buffers(thing, convert):
    buffers = []
    data = pickle.dumps(thing, 5, buffer_callback=buffers.append)
    buffers = [convert(buffer) for buffer in buffers]
    return [pickle.loads(data, buffers=buffers) for _ in range(2)]


def from_a_memory_map(thing):
    joblib.dump(thing, path := Path(f"{id(thing)}.joblib"))
    return [joblib.load(path, mmap_mode="r") for _ in range(2)]


WAYS = {
    "copy": lambda thing: [copy.copy(thing), copy.copy(thing)],
    "deepcopy": lambda thing: [copy.deepcopy(thing), copy.deepcopy(thing)],
    "read-only buffers": lambda thing: from_buffers(thing, lambda one: one.raw().tobytes()),
    "the original's buffers": lambda thing: from_buffers(thing, lambda one: one),
    "one set of writable buffers": lambda thing: from_buffers(thing, lambda b: bytearray(b.raw())),
    "memory map": from_a_memory_map,
}
each_way = pytest.mark.parametrize("way", WAYS)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def sb3_env():
    from fog_offload_agents.sb3 import FogOffloadVecEnv

    envs = FogOffloadVecEnv(2, **SETTINGS)
    envs.seed(0)
    return envs


ENVS = {
    "single": (lambda: make(**SETTINGS).unwrapped, lambda node: node),
    "vector": (lambda: gym.make_vec(ENV_ID, 2, **SETTINGS), lambda node: [node, 1]),
    "servers": (
        lambda: parallel_env(num_users=2, **SETTINGS, **SERVERS),
        lambda node: {"user_0": node, "user_1": 1},
    ),
    "sb3": (sb3_env, lambda node: np.array([node, 1])),
    "parallel": (
        lambda: parallel_env(num_users=2, **SETTINGS),
        lambda node: {"user_0": node, "user_1": 1},
    ),
}


@each_way
@pytest.mark.parametrize("kind", ENVS)
def test_envs(kind, way):
    build, action = ENVS[kind]
    env = build()
    env.reset()
    for slot in range(15):
        env.step(action(slot % 4))
    first, *others = (
        [*(one.step(action(slot % 3)) for slot in range(25)), one.reset()]
        for one in [*WAYS[way](env), env]
    )
    assert all(data_equivalence(first, other, exact=True) for other in others)


@pytest.mark.full_size
def test_a_stepped_env_goes_through_joblib():
    env = make(num_tasks=200_000)  # large enough for joblib to map its arrays
    env.reset(seed=0)
    env.step(0)
    steps = joblib.Parallel(2)(joblib.delayed(env.step)(1) for _ in range(3))
    assert data_equivalence(steps, [env.step(1)] * 3, exact=True)


class Tally:
    def __init__(self, num_arms):
        self.totals = np.zeros(num_arms)

    def choose(self):
        return self.totals.argmin()

    def update(self, arm, reward):
        self.totals[arm] += reward


def go_on(agent, env, seen, slots):
    nodes = []
    for _ in range(slots):
        nodes.append(agent.act(*seen))
        observation, *_, info = env.step(nodes[-1])
        seen = observation, info
        for report in reports(info):
            agent.learn(report)
    return nodes, seen


OTHERS = ["river('UCB', delta=1)", "mabwiser('LinUCB')", "vw", "ppo", lambda: Bandit(Tally)]


@each_way
@pytest.mark.parametrize(
    "spec", [*AGENTS, *(pytest.param(one, marks=pytest.mark.full_size) for one in OTHERS)]
)
def test_agents(spec, way):
    env = make(**SETTINGS | {"time_scale": 0.05}).unwrapped
    agent, seen = make_agent(spec, env), env.reset(seed=0)
    agent.reset(env.problem, 0)
    _, seen = go_on(agent, env, seen, 15)
    if is_privileged(agent) and way != "copy":  # it must stay attached to the copy of its env
        pairs = WAYS[way]((agent, env))
    else:
        pairs = list(zip(WAYS[way](agent), WAYS[way](env), strict=True))
        for one, own_env in pairs * is_privileged(agent):
            one.attach(own_env)
    first, *others = (go_on(*pair, seen, 25)[0] for pair in [*pairs, (agent, env)])
    assert others == [first] * 2


@pytest.mark.parametrize("way", [way for way in WAYS if way not in ("copy", "memory map")])
def test_what_is_copied_with_an_env_still_sees_its_state(way):
    env = make(**SETTINGS).unwrapped
    env.reset(seed=0)
    for twin, simulation, queue in WAYS[way]((env, env.simulation, env.simulation.queue)):
        assert simulation is twin.simulation
        assert queue is twin.simulation.queue


@each_way
def test_copies_in_the_papers_model_keep_their_log_and_end_on_time(way):
    env, envs = make(num_tasks=40).unwrapped, gym.make_vec(ENV_ID, 2, num_tasks=40)
    env.reset(seed=0), envs.reset(seed=0)
    env.step(0), envs.step([0, 1])
    (twin, _), (twins, _) = WAYS[way](env), WAYS[way](envs)
    for step in range(1, 45):
        assert data_equivalence(envs.step([step % 10, 1]), twins.step([step % 10, 1]))
    for step in range(1, 40):
        env.step(step % 10), twin.step(step % 10)
    assert np.array_equal(twin.task_log(), env.task_log())


@pytest.mark.parametrize("copy_of", [copy.copy, copy.deepcopy])
def test_a_copy_of_a_new_agent_has_no_bookings_for_a_result_folder_to_notice(copy_of):
    assert "_bookings" not in vars(copy_of(make_agent("ucb1")))
