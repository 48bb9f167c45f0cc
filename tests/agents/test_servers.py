"""The agents on real servers, where reports come out of order and queues may be hidden."""

import numpy as np
import pytest
from episodes import EVERYTHING, SERVERS, TRAFFIC, logs_of_both_loops, make

from fog_offload_agents import AGENTS, KernelAgent, make_agent, play
from fog_offload_benchmarks import bench
from fog_offload_benchmarks.episodes.playing import run_agent, run_agents
from fog_offload_env import reports
from fog_offload_env.multi_user import Network
from fog_offload_env.scenarios import resolve_settings

SMALL = {"num_tasks": 150, "num_nodes": 4, "breakpoints": 6}
URGENT = {"classes": SERVERS["classes"]}


@pytest.mark.parametrize("name", AGENTS)
@pytest.mark.parametrize("more", [URGENT | {"cores": 2}, SERVERS | EVERYTHING | TRAFFIC])
def test_both_loops_agree_with_reports_out_of_order(name, more):
    stepped, compiled = logs_of_both_loops(name, SMALL | more)
    assert stepped.tolist() == compiled.tolist()
    by_node = stepped[np.argsort(stepped["node"], kind="stable")]
    assert ((np.diff(by_node["done"]) < 0) & (np.diff(by_node["node"]) == 0)).any()


@pytest.mark.parametrize("name", ["tod", "greedy", "bayes-adaptive"])
def test_both_loops_agree_with_several_users(name):
    settings = SMALL | SERVERS | EVERYTHING | TRAFFIC | {"num_users": 3, "service": "per-user"}
    network, logs = Network(resolve_settings(**settings)), []
    for compiled in True, False:
        run_agents(network, [AGENTS[name]() for _ in network.users], 5, compiled)
        logs.append([user.task_log().tolist() for user in network.users])
    assert logs[0] == logs[1]


@pytest.mark.parametrize(
    ("name", "pending"),
    [
        ("ucb1", lambda state: state.arms["pending"]),
        ("least-request", lambda state: state.pending),
        ("peak-ewma", lambda state: state.peers["pending"]),
        ("c3", lambda state: state.peers["pending"]),
        ("bayes", lambda state: state.ledger.lines["count"]),
        ("bayes-adaptive", lambda state: state.ledger.lines["count"]),
    ],
)
def test_an_agent_keeps_count_of_its_tasks_under_way(name, pending):
    env, agent, under_way = make(**SMALL, **SERVERS).unwrapped, make_agent(name), np.zeros(4)
    observation, info = env.reset(seed=0)
    agent.reset(env.problem, 0)
    for _ in range(150):
        under_way[node := agent.act(observation, info)] += 1
        observation, *_, info = env.step(node)
        for report in reports(info):
            agent.learn(report)
            under_way[report.node] -= 1
        assert pending(agent.state).tolist() == under_way.tolist()


@pytest.mark.parametrize("name", ["bayes", "bayes-adaptive"])
@pytest.mark.parametrize(
    ("more", "reads"),
    [
        ({}, [True] * 4),
        ({"single_uplink": True}, [True] * 4),
        ({"visibility": "own"}, [False] * 4),
        ({"visibility": "round-trip"}, [False] * 4),
        ({"service": "shared"}, [False] * 4),
        ({"cores": 2}, [False] * 3 + [True]),
        ({"classes": [{"share": 1, "deadline": 19}]}, [True] * 4),
    ],
)
def test_progress_is_read_only_from_a_queue_that_shows_it(name, more, reads):
    env, agent, read = make(**SMALL, **more).unwrapped, make_agent(name), np.zeros(4, bool)
    observation, info = env.reset(seed=1)
    agent.reset(env.problem, 0)
    for _ in range(150):
        node = agent.act(observation, info)
        read |= agent.state.ledger.lines["slots_per_kb"] > 0
        observation, *_, info = env.step(node)
        for report in reports(info):
            agent.learn(report)
    assert read.tolist() == reads


@pytest.mark.full_size
@pytest.mark.parametrize(
    "spec", ["ppo-general", "dqn", "river('UCB', delta=0.1)", "mabwiser('UCB1')", "vw"]
)
def test_policies_and_adapters_score_in_the_harness_what_they_do_step_by_step(spec):
    settings = SERVERS | TRAFFIC | {"num_tasks": 100}
    row = bench("paper", spec, settings=settings, seeds=1, progress=False).iloc[0]
    assert 100 * row["mean_reward"] == pytest.approx(play(make(**settings), make_agent(spec), 0))


@pytest.mark.parametrize("more", [{}, URGENT])
def test_a_kernel_gets_each_tasks_deadline_and_class(more):
    class Noting(KernelAgent):
        def initial_state(self, problem, seed):
            return np.zeros((2, problem.num_tasks, 2))

        @staticmethod
        def choose(state, offer):
            state[0, offer.task, 0], state[0, offer.task, 1] = offer.deadline, offer.task_class
            return offer.task % 4

        @staticmethod
        def update(state, report):
            state[1, report.task, 0], state[1, report.task, 1] = report.deadline, report.task_class

    env = make(**SMALL, **more).unwrapped
    for run in play, run_agent:
        run(env, agent := Noting(), 0)
        log = env.task_log()
        expected = log[["deadline", "task_class"]].tolist() if more else [(20, 0)] * 150
        assert np.array_equal(agent.state, [expected] * 2)


def test_a_kernel_may_still_unpack_an_offer_into_six():
    class Unpacking(KernelAgent):
        @staticmethod
        def choose(state, offer):
            _, _, _, _, _, task = offer
            return task % 4

    env = make(**SMALL, **URGENT).unwrapped
    for run in play, run_agent:
        run(env, Unpacking(), 0)
        assert env.task_log()["node"].tolist() == [task % 4 for task in range(150)]
