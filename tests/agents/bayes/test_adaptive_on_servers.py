"""What `bayes-adaptive` makes of cores, sharing, deadlines, one radio and hidden queues."""

import numpy as np
import pytest
from episodes import EVERYTHING, SERVERS, TRAFFIC, make

from fog_offload_agents import AdaptiveBayes
from fog_offload_agents.bayes.adaptive import agent as adaptive
from fog_offload_agents.bayes.adaptive import service
from fog_offload_benchmarks import bench
from fog_offload_benchmarks.episodes.playing import run_agent
from fog_offload_env import reports

STEADY = {"num_nodes": 4, "breakpoints": 0}


def steps(agent, env, seed=0, choose=None):
    """Yield after each step, with its reports, which the agent has not learned from yet."""
    observation, info = env.reset(seed=seed)
    agent.reset(env.problem, seed)
    for task in range(env.problem.num_tasks):
        if choose:
            info["action_mask"] = np.arange(env.problem.num_nodes) == choose(task)
        observation, *_, info = env.step(agent.act(observation, info))
        for report in reports(info):
            yield report
            agent.learn(report)


@pytest.mark.parametrize("visibility", ["full", "own"])
@pytest.mark.parametrize("more", [{}, {"cores": 3}, {"feedback_delay": 4}, {"single_uplink": True}])
def test_it_recovers_the_time_that_a_task_would_have_taken_alone(visibility, more):
    keywords = STEADY | {"service": "shared", "visibility": visibility, "num_tasks": 200} | more
    env, agent, stretches = make(**keywords, load=0.6).unwrapped, AdaptiveBayes(), []
    for report in steps(agent, env):
        state, world = agent.state, env.world
        alone = adaptive._time_alone(state, report, report.task % len(state.sent))
        if report.success:
            work = report.size * world.complexities[report.task] * env.settings.time_scale
            assert alone == pytest.approx(work / world.cpu[report.node])
            stretches.append(report.processing / alone)
    assert max(stretches) > 1.2


@pytest.mark.parametrize(
    ("cores", "kind"), [(1, "fifo"), (1, "shared"), (2, "fifo"), (2, "shared"), (4, "shared")]
)
def test_from_round_trips_it_infers_how_a_helper_serves(cores, kind):
    rng = np.random.default_rng(0)
    world = {
        "sizes": rng.uniform(1, 9, 600),
        "complexities": rng.uniform(0.6, 1.4, 600),
        "cpu": [6.5 / cores, 1],
        "transmission": [0, 0],
    }
    keywords = {"cores": cores, "service": kind, "time_scale": 1, "max_latency": 100}
    env, agent = make(world=world, visibility="round-trip", **keywords).unwrapped, AdaptiveBayes()
    list(steps(agent, env, choose=lambda task: 0))
    believed = agent.state.service.nodes["believed"][0]
    assert service.POSSIBLE_WAYS[believed] == (cores, kind == "shared")


def test_it_learns_how_much_harder_a_class_is():
    classes = [
        {"share": 0.6, "complexity_range": (1, 3)},
        {"share": 0.4, "complexity_range": (4, 12)},
    ]
    env, agent = make(**STEADY, classes=classes, load=0.3, num_tasks=1500), AdaptiveBayes()
    run_agent(env.unwrapped, agent, 0)
    assert agent.state.speeds.times.classes["excess"][1] == pytest.approx(np.log(4), abs=0.2)


def test_an_urgent_task_pays_for_a_cloud_that_an_ordinary_one_does_without():
    # Locally a task takes 4 slots. In the cloud it takes 1.1, and costs as much as 8 more.
    deadlines = [20, 3] * 40
    world = {"sizes": [4] * 80, "complexities": [1] * 80, "cpu": [40, 1], "transmission": [0, 0]}
    world |= {"deadlines": deadlines, "births": list(range(0, 800, 10))}
    env = make(world=world, time_scale=1, cloud=True, cloud_rtt=1, cloud_price=2).unwrapped
    run_agent(env, AdaptiveBayes(), 0)
    assert env.task_log()["node"][40:].tolist() == [1, 0] * 20


@pytest.mark.parametrize("radio", [False, True])
def test_it_knows_when_each_task_reaches_its_node(radio):
    links = {"slow_links": True, "transmission_range": (2, 6), "single_uplink": radio}
    classes = [{"share": 0.5}, {"share": 0.5, "deadline": 3}]
    env = make(**STEADY, **links, classes=classes, num_tasks=200).unwrapped
    agent, waited = AdaptiveBayes(), 0
    for report in steps(agent, env, choose=lambda task: task % 3):
        sent = agent.state.ledger.sent[report.task % len(agent.state.ledger.sent)]
        if report.success:
            sending = report.latency - report.waiting - report.processing
            assert sent["arrival"] - sent["slot"] == pytest.approx(sending)
            waited += sent["link_was_free"] > sent["slot"]
    assert waited


@pytest.mark.parametrize("radio", [False, True])
def test_a_task_for_the_cloud_delays_later_ones_only_on_one_radio(radio):
    links = {"slow_links": True, "transmission_range": (1.5, 2), "single_uplink": radio}
    env, agent = make(**STEADY, **links, cloud=True, num_tasks=60).unwrapped, AdaptiveBayes()
    list(steps(agent, env, choose=lambda task: 0))
    market = agent.state.delays.market[0]
    assert (market["followers"] > 0, market["foreseen"] > 0) == (radio, radio)


@pytest.mark.parametrize("service", ["fifo", "shared", "per-user"])
@pytest.mark.parametrize("visibility", ["full", "own", "round-trip"])
def test_its_beliefs_stay_sound_in_an_overload_with_everything_on(service, visibility):
    keywords = SERVERS | EVERYTHING | TRAFFIC | {"service": service, "visibility": visibility}
    env, agent = make(**keywords, num_tasks=150, time_scale=4).unwrapped, AdaptiveBayes()
    run_agent(env, agent, 0)
    state = agent.state
    assert np.allclose(state.speeds.level.sum(axis=1), 1)
    assert np.isfinite(state.service.served).all()
    assert np.isfinite(state.nodes.tolist()).all() and np.isfinite(state.costs.tolist()).all()
    assert not state.ledger.lines["count"].any()


@pytest.mark.full_size
def test_it_leads_on_real_servers():
    scenarios = ["multi-core", "shared-nodes", "hidden-queues", "black-box", "deadlines"]
    agents = ["bayes-adaptive", "bayes", "bayes(drain=False)", "c3", "d-linucb", "peak-ewma"]
    episodes = bench([*scenarios, "tang-wong"], agents, seeds=2, jobs=0, progress=False)
    means = episodes.pivot_table("mean_reward", "scenario", "agent")
    assert set(means.idxmax(axis=1)) == {"bayes-adaptive"}
