"""ALTO, C3, least-request and SCD against worked values, their formulas, and a solver."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest
from episodes import EVERYTHING, TRAFFIC, make
from numpy.testing import assert_allclose
from scipy import optimize, stats

from fog_offload_agents import make_agent
from fog_offload_benchmarks.episodes.playing import run_agent, run_agents
from fog_offload_env import InputError, Report, reports
from fog_offload_env.multi_user import Network
from fog_offload_env.scenarios import resolve_settings

K = 4
NAMES = ["alto", "c3", "least-request", "scd"]
LATE_BURSTS = {"arrivals": "poisson", "feedback_delay": 3, "outage_share": 0.3, "outage_slots": 4}


def history(spec, **settings):
    """Yield each task's info, the reports heard since the last task, and the agent's choice."""
    env = make(num_nodes=K, num_tasks=250, breakpoints=8, time_scale=0.2, **settings)
    agent, (observation, info) = make_agent(spec), env.reset(seed=2)
    agent.reset(env.unwrapped.problem, 2)
    for task in range(250):
        node = agent.act(observation, info)
        yield {"slot": task, "action_mask": [1] * K} | info, reports(info), node
        observation, *_, info = env.step(node)
        for report in reports(info):
            agent.learn(report)


def assert_least(ranks, info, node):
    group, value = min(rank for rank, near in zip(ranks, info["action_mask"], strict=True) if near)
    assert info["action_mask"][node]
    assert ranks[node] == (group, pytest.approx(value))


def started(spec, nodes, **settings):
    agent = make_agent(spec)
    agent.reset(resolve_settings(num_nodes=nodes, num_tasks=4000, **settings).problem, 0)
    return agent


def offer(agent, queue, size=1.0, mask=None, slot=0):
    info = {"task_size": size, "queue": queue, "transmission": [0] * len(queue), "slot": slot}
    return agent.act(None, info | ({} if mask is None else {"action_mask": mask}))


def answer(agent, node, processing, waiting=0.0, success=True):
    """Report a task of 1 KB."""
    latency = waiting + processing
    agent.learn(Report(0, node, 1.0, 0.0, waiting, processing, latency, latency, 0.0, success))


@pytest.mark.parametrize("settings", [{}, LATE_BURSTS])
@pytest.mark.parametrize("skip_busy", [False, True])
def test_alto_takes_the_least_utility(skip_busy, settings):
    spec = f"alto(beta=0.2, low=0.2, high=0.8, skip_busy={skip_busy})"
    heard, sizes, sent = [], [], Counter()
    for info, news, node in history(spec, **settings):
        heard += news
        sizes.append(float(info["task_size"]))
        thresholds = [min(sizes) + share * np.ptp(sizes) for share in (0.2, 0.8)]
        x, ranks = np.interp(sizes[-1], thresholds, [0, 1]), []
        for arm in range(K):
            own = [report for report in heard if report.node == arm]
            pending = sent[arm] - len(own)
            if not own:
                ranks.append((pending, math.inf if pending else -math.inf))
                continue
            scale = max(report.latency / report.size for report in heard)
            mean = np.mean([report.latency / report.size for report in own])
            age = info["slot"] - int(own[0].done) - settings.get("feedback_delay", 0)
            bonus = math.sqrt(0.2 * (1 - x) * math.log(max(age, 1)) / sent[arm])
            ranks.append((pending * skip_busy, mean / scale - bonus))
        assert_least(ranks, info, node)
        sent[node] += 1


@pytest.mark.parametrize(("size", "node"), [(1, 1), (9, 0)])
def test_alto_explores_with_small_tasks_only(size, node):
    agent = started("alto(beta=1, low=0.5, high=0.5)", 2)
    for arm, seen in (0, 1), (1, 9):
        assert offer(agent, [0, 0], seen) == arm
    for arm, latency in [(0, 1.0)] * 9 + [(1, 2.0)]:
        answer(agent, arm, latency)
    # The scaled means are 0.5 and 1, and a small task's bonuses are 0.71 and 2.14.
    assert offer(agent, [0, 0], size, slot=100) == node


@pytest.mark.parametrize("settings", [{}, LATE_BURSTS])
@pytest.mark.parametrize("broadcasts", [False, True])
def test_c3_takes_the_least_cubic_score(broadcasts, settings):
    spec = f"c3(step=0.3, pull=0.05, concurrency=1, broadcasts={broadcasts})"
    means, sizes, pending, last_slot = {}, [], Counter(), 0
    for info, news, node in history(spec, **settings):
        for report in news:
            arm, old = report.node, means.get(report.node)
            per_kb = report.processing / report.size
            if not report.success:
                per_kb = max(report.latency / report.size, 0 if old is None else old[1])
            sample = np.array([report.latency - report.processing, per_kb, info["queue"][arm]])
            means[arm] = sample if old is None else 0.7 * old + 0.3 * sample
            pending[arm] -= 1
        sizes.append(float(info["task_size"]))
        ranks = [(pending[arm], 0) for arm in range(K)]
        for arm, (overhead, per_kb, queue) in means.items():
            size = np.mean(sizes)
            tasks = info["queue"][arm] / size if broadcasts else pending[arm] + queue / size
            ranks[arm] = 0, overhead + (1 + tasks) ** 3 * per_kb * size
        assert_least(ranks, info, node)
        if node in means:
            kept = 0.95 ** (info["slot"] - last_slot)
            means = {arm: kept * own + (1 - kept) * means[node] for arm, own in means.items()}
        pending[node] += 1
        last_slot = info["slot"]


@pytest.mark.parametrize(
    ("users", "broadcasts", "run"),
    # Node 1 scores 70, and node 0 scores (1 + weight * tasks) ** 3, which passes that at 5 ** 3.
    [(1, False, 4), (2, False, 2), (4, False, 1), (2, True, 4), (3, True, 2)],
)
def test_c3_counts_a_task_under_way_once_for_each_user(users, broadcasts, run):
    agent = started(f"c3(concurrency=1, broadcasts={broadcasts})", 2, num_users=users)
    answer(agent, 0, 1.0)
    answer(agent, 1, 70.0)
    assert [offer(agent, [0, 0]) for _ in range(run + 1)] == [0] * run + [1]


@pytest.mark.parametrize("choices", [1, 2, 3, None])
def test_least_request_has_the_odds_of_sampling_with_replacement(choices):
    loads, mask = [2, 0, 5, 0, 2, 0], [1, 1, 1, 0, 1, 1]
    agent, counts = started(f"least-request(choices={choices})", 6), Counter()
    for node, load in enumerate(loads):
        for _ in range(load):
            offer(agent, [0] * 6, mask=np.arange(6) == node)
    for _ in range(3000):
        answer(agent, node := offer(agent, [9, 9, 0, 0, 0, 9], mask=mask), 1.0)
        counts[node] += 1
    near = np.flatnonzero(mask).tolist()
    samples = itertools.product(near, repeat=choices) if choices else itertools.permutations(near)
    wins = Counter(min(sample, key=loads.__getitem__) for sample in samples)
    assert set(counts) == set(wins)
    expected = [3000 * wins[node] / wins.total() for node in wins]
    assert stats.chisquare([counts[node] for node in wins], expected).pvalue > 0.001


def best_chances(queue, rates, mask, users):
    """Solve for the chances with the least expected squared distance from the ideal workload."""
    near = np.flatnonzero(mask)
    # The last node stands for a task node of each user's own, which gets only that user's task.
    is_local = near == len(queue) - 1
    senders, copies = np.where(is_local, 1, users), np.where(is_local, users, 1)
    queue, rates = queue[near], rates[near]
    ideal = optimize.brentq(lambda w: copies @ np.maximum(rates * w - queue, 0) - users, 0, 1e3)

    def error(chances):
        total = 0.0
        for got in range(users + 1):
            ways = np.array([math.comb(count, got) for count in senders])
            odds = ways * chances**got * (1 - chances) ** np.maximum(senders - got, 0)
            total += copies @ (odds * rates * ((queue + got) / rates - ideal) ** 2)
        return total

    solved = optimize.minimize(
        error,
        np.full(len(near), 1 / len(near)),
        method="SLSQP",
        bounds=[(0, 1)] * len(near),
        constraints={"type": "eq", "fun": lambda chances: chances.sum() - 1},
        tol=1e-12,
    )
    chances = np.zeros(len(mask))
    chances[near] = solved.x
    return chances


@pytest.mark.parametrize("users", [2, 4, 12])
@pytest.mark.parametrize("seed", range(8))
def test_scd_finds_what_a_solver_does(users, seed):
    rng, agent = np.random.default_rng(seed), started("scd(concurrency=1)", 6, num_users=users)
    queue, rates = rng.uniform(0, 3, 6), rng.uniform(0.3, 3, 6)
    mask = [1, 1, seed % 3 > 0, 1, 1, seed % 2]  # with no task node it is the authors' problem
    for node, rate in enumerate(rates):
        answer(agent, node, 1 / (5 * rate))
    offer(agent, 5 * queue, 5.0, mask)
    assert_allclose(agent.state.peers["chance"], best_chances(queue, rates, mask, users), atol=1e-4)


@pytest.mark.parametrize("settings", [{"num_users": 4}, {"num_users": 7, "arrival_rate": 0.5}])
def test_scd_draws_with_its_chances(settings):
    agent = started("scd(concurrency=1)", 4, **settings)
    for node, processing in enumerate([0.5, 1.0, 9.0, 2.0]):
        answer(agent, node, processing)
    counts = Counter(offer(agent, [0] * 4) for _ in range(3000))
    # The task node caps the level at 2, so the helpers get 2 * 1.5 / 6, 1 * 1 / 6 and nothing.
    assert counts[2] == 0
    assert stats.chisquare([counts[0], counts[1], counts[3]], [1500, 500, 1000]).pvalue > 0.001


@pytest.mark.parametrize(("queue", "node"), [(0.9, 0), (1.1, 1)])
def test_a_lone_scd_takes_the_least_cost(queue, node):
    agent = started("scd", 2)
    answer(agent, 0, 1.0)
    answer(agent, 1, 3.0)
    assert offer(agent, [queue, 0]) == node  # 2 * queue + 1 against 3


@pytest.mark.parametrize(
    ("more", "cores"),
    [
        ({}, 3),
        ({"service": "shared"}, 3),
        ({"service": "per-user"}, 1),
        ({"visibility": "round-trip"}, 1),
    ],
)
def test_the_balancers_use_the_cores_that_they_are_told_of(more, cores):
    c3, scd, least = (started(name, 2, cores=3, **more) for name in ("c3", "scd", "least-request"))
    for agent in c3, scd:
        answer(agent, 0, 1.0)
        answer(agent, 1, 8.0)
    # (1 + the tasks that hold no spare core) ** 3 against 8, and (2 * tasks + 1) / cores against 8.
    for agent, most in (c3, cores), (scd, (8 * cores - 1) / 2):
        assert [offer(agent, [most + extra, 0]) for extra in (-0.1, 0.1)] == [0, 1]
    nodes = [offer(least, [0, 0]) for _ in range(5 * (cores + 1))]
    assert nodes.count(1) == 5


def test_scd_estimates_times_on_worked_values():
    agent = started("scd(step=0.5, pull=0.5)", 3)
    answer(agent, 0, 2.0)
    answer(agent, 1, 8.0)
    answer(agent, 1, 4.0, waiting=5.0)
    answer(agent, 1, 0.0, waiting=14.0, success=False)
    answer(agent, 1, 1.0, success=False)
    offer(agent, [0, 0, 0], slot=2)
    # Node 1 went through 8, 6, 10 and 10, and two slots leave a quarter of its gap to node 0.
    assert_allclose(1 / agent.state.peers["rate"], [2, 4, 2])


@pytest.mark.parametrize("name", NAMES)
def test_several_users_play_alike_in_both_loops(name):
    settings = resolve_settings("multi-user", num_tasks=80, **EVERYTHING, **TRAFFIC)
    network, logs = Network(settings), []
    for compiled in True, False:
        run_agents(network, [make_agent(name) for _ in network.users], 5, compiled)
        logs.append([user.task_log() for user in network.users])
    assert np.array_equal(*logs)
    assert all(np.array_equal(log["requested"], log["node"]) for log in logs[0])


@pytest.mark.full_size
@pytest.mark.parametrize("name", NAMES)
def test_the_most_nodes(name):
    env = make(num_nodes=10_000, num_tasks=100).unwrapped
    run_agent(env, make_agent(name), 0)
    assert len(set(env.task_log()["node"])) > 1


@pytest.mark.parametrize(
    "spec", ["alto(low=2)", "c3(step=0)", "least-request(choices=0)", "scd(pull=-1)"]
)
def test_a_bad_argument_is_refused(spec):
    with pytest.raises(InputError, match="Bad argument"):
        make_agent(spec)
