import copy
import pickle
import random
from pathlib import Path

import gymnasium as gym
import numba
import numpy as np
import pandas as pd
import pytest

from fog_offload_agents import KernelAgent, kernel, make_agent, play
from fog_offload_benchmarks import AgentsFailed, bench
from fog_offload_benchmarks.cli import main
from fog_offload_benchmarks.speed import OwnKernels
from fog_offload_env import ENV_ID, ActionError, InputError, Problem

SHORT = {"settings": {"num_tasks": 200}, "seeds": 2, "jobs": 0, "progress": False}
EXAMPLE = f"{Path(__file__).parents[2] / 'examples/compiled_agent.py'}:LeastWait"
FILE = """import numpy as np
from fog_offload_agents import KernelAgent, kernel

@kernel
def helper(state, offer):
    return {helper}

class Mine(KernelAgent):
    def initial_state(self, problem, seed):
        return {state}

    @staticmethod
    def choose(state, offer):
        {statement}
        return helper(state, offer)

from collections import namedtuple
State = namedtuple("State", "count")
"""
compiled_only = pytest.mark.full_size


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(helper="0", statement="pass", state="np.zeros(3)"):
    Path("mine.py").write_text(FILE.format(helper=helper, statement=statement, state=state))
    return "mine.py:Mine"


def failure_of(spec, scenario="paper"):
    with pytest.raises(AgentsFailed) as raised:
        bench(scenario, [spec, "tod"], **SHORT)
    rows = raised.value.episodes.set_index("agent")
    assert rows.loc["tod", "mean_reward"].tolist() == pytest.approx(
        bench(scenario, "tod", **SHORT)["mean_reward"].tolist()
    )
    return str(raised.value)


@pytest.mark.parametrize("scenario", ["paper", "busy-helpers", "multi-user"])
def test_a_users_ucb1_equals_the_built_in_one(scenario):
    rewards = bench(scenario, {"own": OwnKernels, "ours": "ucb1"}, **SHORT).groupby("agent")
    own, ours = (rewards.get_group(name)["mean_reward"].tolist() for name in ("own", "ours"))
    assert own == ours


def test_the_example_plays_alike_in_the_harness_and_in_a_gymnasium_loop():
    env = gym.make(ENV_ID, num_tasks=200)
    by_hand = [play(env, make_agent(EXAMPLE), seed) / 200 for seed in range(2)]
    assert bench(agents=EXAMPLE, **SHORT)["mean_reward"].tolist() == pytest.approx(by_hand)


def test_a_copy_in_mid_episode_goes_on_alike():
    env, agent = gym.make(ENV_ID, num_tasks=60), OwnKernels()
    play(env, agent, 0)
    info = env.reset(seed=1)[1]
    twins = agent, copy.deepcopy(agent), pickle.loads(pickle.dumps(agent))
    assert len({tuple(one.act(None, info) for _ in range(30)) for one in twins}) == 1


def test_an_overridden_act_is_not_skipped():
    class Stubborn(OwnKernels):
        def act(self, observation, info):
            return 9

    rewards = bench(agents=[Stubborn, "local"], **SHORT)["mean_reward"].tolist()
    assert rewards[:2] == rewards[2:]


def test_an_edit_takes_effect():
    for node in 1, 2:
        _, tasks = bench(agents=written(helper=node), return_tasks=True, **SHORT)
        assert set(tasks["node"]) == {node}


@pytest.mark.parametrize("node", [-1, 10, 2**40])
@pytest.mark.parametrize("scenario", ["paper", "multi-user"])
def test_a_node_out_of_range_fails_its_episode_alone(node, scenario):
    message = failure_of(written(f"{node} if offer.task == 7 else 0"), scenario)
    assert "step 7." in message and f"The action {node}" in message and "from 0 to 9" in message


def test_a_node_out_of_range_is_refused_in_a_gymnasium_loop():
    with pytest.raises(ActionError):
        play(gym.make(ENV_ID), make_agent(written("10")), 0)


@pytest.mark.parametrize(
    "parts", [{"statement": "state[offer.task] = 1.0"}, {"helper": "int(state[offer.task])"}]
)
def test_an_index_out_of_range_fails_its_episode(parts):
    message = failure_of(written(**parts))
    assert "step 3. IndexError" in message


@compiled_only
@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ({"statement": "size = offer.sise"}, ["'sise'", "mine.py, line 14", "size = offer.sise"]),
        ({"helper": "offer.size + 'KB'"}, ["add", "mine.py, line 6", "return offer.size + 'KB'"]),
        ({"statement": "offer.queue[0] = 0.0"}, ["read-only", "line 14"]),
        (
            {"statement": "state.count += 1", "state": "State(0)"},
            ["array of length 1", "line 14", "state.count += 1"],
        ),
        ({"statement": "import os"}, ["cannot compile choose", "mine.py, line 1"]),
        ({"helper": "offer.size"}, ["must return an integer", "float64", "mine.py"]),
        ({"state": "(1.0, [0.0])"}, ["state[1] is of type list"]),
    ],
)
def test_what_cannot_be_compiled_is_explained(parts, expected):
    message = failure_of(written(**parts))
    assert [part for part in expected if part not in message] == []
    assert len(message) < 1200 and "site-packages" not in message


@pytest.mark.expensive
@compiled_only
def test_the_command_line_runs_it_in_a_process_of_its_own(capsys):
    options = ["--seeds=2", "--set=num_tasks=200", "--timeout=30"]
    assert main(["bench", f"--agent={EXAMPLE}", "--out=good", *options]) == 0
    assert pd.read_csv("good/episodes.csv")["mean_reward"].tolist() == pytest.approx(
        bench(agents=EXAMPLE, **SHORT)["mean_reward"].tolist()
    )
    assert main(["bench", f"--agent={written('offer.nodes')}", *options]) == 1
    assert "Traceback" not in capsys.readouterr().err


@pytest.mark.expensive
@compiled_only
def test_a_timeout_stops_a_kernel_that_never_returns():
    spec = written(statement="while offer.size > state[0]: state[0] *= 1.0")
    with pytest.raises(AgentsFailed, match=r"passed the timeout of 0\.5 s"):
        bench(agents=spec, settings={"num_tasks": 50}, seeds=1, timeout=0.5)


@compiled_only
def test_an_update_that_returns_a_new_state_is_refused():
    class Functional(OwnKernels):
        @staticmethod
        def update(state, report):
            return state[0] + 1

    with pytest.raises(InputError, match=r"(?s)thrown away.*def update"):
        Functional().reset(Problem(10, 100, 20, 0))


@pytest.mark.parametrize(
    "parts",
    [
        {"helper": "np.random.randint(10)"},
        {"helper": "state.integers(0, 10)", "state": "np.random.default_rng(seed)"},
    ],
)
def test_random_choices_follow_the_seed(parts):
    first, again = (bench(agents=written(**parts), return_tasks=True, **SHORT)[1] for _ in "12")
    by_seed = first.groupby("seed")["node"].apply(list)
    assert first.equals(again) and by_seed[0] != by_seed[1] and len(set(by_seed[0])) == 10


FAVOURITE = 1


@kernel
def favourite():
    return FAVOURITE


class Loyal(KernelAgent):
    @staticmethod
    def choose(state, offer):
        return favourite()


@compiled_only
def test_a_global_that_changed_after_compiling_is_refused(monkeypatch):
    Loyal().reset(Problem(10, 100, 20, 0))
    monkeypatch.setitem(globals(), "FAVOURITE", 2)
    with pytest.raises(InputError, match="global FAVOURITE has changed"):
        Loyal().reset(Problem(10, 100, 20, 0))


def test_a_global_that_only_shares_a_fields_name_may_change(monkeypatch):
    class Picky(KernelAgent):
        @staticmethod
        def choose(state, offer):
            return int(offer.size > 5)

    env, rewards = gym.make(ENV_ID, num_tasks=20), set()
    for value in 1, 2:
        monkeypatch.setitem(globals(), "size", value)
        rewards.add(play(env, Picky(), 0))
    assert len(rewards) == 1


def test_a_missing_or_bound_choose_is_explained():
    class Bound(KernelAgent):
        def choose(self, state, offer):
            return 0

    for agent, expected in (KernelAgent(), "needs a static method"), (Bound(), "cannot take self"):
        with pytest.raises(InputError, match=expected):
            agent.reset(Problem(10, 100, 20, 0))


@pytest.mark.parametrize("scenario", ["paper", "multi-user"])
@pytest.mark.parametrize(
    "statement",
    [
        pytest.param(
            "cost = np.ascontiguousarray(offer.transmission); cost /= 20",
            marks=pytest.mark.skipif(
                numba.version_info.short < (0, 64), reason="This Numba refuses to compile it."
            ),
        ),
        "offer.transmission.flat[0] = offer.queue.flat[0] = offer.reachable.flat[0] = 0",
    ],
)
def test_a_kernel_cannot_change_the_simulator(statement, scenario):
    honest, writing = (
        bench(scenario, written("offer.task % 10", one), return_tasks=True, **SHORT)[1]
        for one in ("pass", statement)
    )
    pd.testing.assert_frame_equal(writing, honest)


def test_a_kernel_cannot_change_the_callers_info():
    env, agent = gym.make(ENV_ID), make_agent(written(statement="offer.transmission.flat[0] = 9"))
    observation, info = env.reset(seed=0)
    agent.reset(env.unwrapped.problem, 0)
    agent.act(observation, info)
    assert info["transmission"].tolist() == env.unwrapped.export_world()["transmission"]


class Gambler(KernelAgent):
    def initial_state(self, problem, seed):
        return np.zeros((problem.num_tasks, 4))

    @staticmethod
    def choose(state, offer):
        state[offer.task, 0] = np.random.random()  # noqa: NPY002
        state[offer.task, 1] = np.random.normal()  # noqa: NPY002
        state[offer.task, 2] = random.random()
        return np.random.randint(10)  # noqa: NPY002


def test_the_global_generators_draw_alike_with_the_jit_on_and_off():
    """The tests run both ways, so the expected numbers come from NumPy itself."""
    for_numpy, for_python = np.random.RandomState(1), np.random.RandomState(1)
    expected = [
        [for_numpy.random(), for_numpy.normal(), for_python.random(), for_numpy.randint(10)]
        for _ in range(200)
    ]
    env, agent = gym.make(ENV_ID, num_tasks=200), Gambler()
    callers = np.random.get_state()[1].tolist(), random.getstate()  # noqa: NPY002
    play(env, agent, 1)
    assert (np.random.get_state()[1].tolist(), random.getstate()) == callers  # noqa: NPY002
    agent.state[:, 3] = env.unwrapped.task_log()["node"]
    assert agent.state == pytest.approx(np.array(expected))
    _, tasks = bench(agents=Gambler, return_tasks=True, **SHORT)
    assert tasks.query("seed == 1")["node"].tolist() == [row[3] for row in expected]


def test_a_kernel_may_read_the_energy_and_another_may_unpack_the_ten_fields():
    class Summing(KernelAgent):
        def initial_state(self, problem, seed):
            totals.append(np.zeros(2))
            return totals[-1]

        @staticmethod
        def choose(state, offer):
            return offer.task % 10

        @staticmethod
        def update(state, report):
            state[0] += report.energy
            state[1] += report.reward

    class Unpacking(Summing):
        @staticmethod
        def update(state, report):
            _, _, _, _, _, _, _, _, reward, _ = report
            state[1] += reward

    for agent, reads_energy in (Summing, True), (Unpacking, False):
        totals = []
        row = bench("paper", agent, **SHORT | {"seeds": 1}).iloc[0]
        play(gym.make(ENV_ID, num_tasks=200), agent(), 0)
        expected = [200 * row["mean_energy"] * reads_energy, 200 * row["mean_reward"]]
        assert np.array(totals[-2:]) == pytest.approx(np.array([expected] * 2))
