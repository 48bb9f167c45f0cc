import asyncio
import gc
import math
import queue
import subprocess
import sys
import threading
import tracemalloc
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from replaying import Spy, clocked, serve

from fog_offload_agents import AGENTS, TOD, PeakEWMA, Policy, Wrapped
from fog_offload_agents.adapters import Bandit
from fog_offload_agents.live import NoNodeIsUp, Router
from fog_offload_env import InputError
from fog_offload_env.scenarios import resolve_settings

RULES = [name for name, kind in AGENTS.items() if not kind.privileged]
LEADERS = ["bayes-adaptive", "peak-ewma", "c3", "least-request", "ppo-full"]
pytestmark = pytest.mark.filterwarnings("ignore:TOD needs")


def poisson(count, rate, seed=0):
    generator = np.random.default_rng(seed)
    return generator.exponential(1 / rate, count).cumsum(), generator.uniform(0.5, 1.5, count)


def test_an_exception_passes_on_and_is_a_failure():
    router, clock, rows = clocked(spy := Spy())
    with pytest.raises(KeyError), router.route(4) as call:
        clock.now = 0.25
        raise KeyError
    assert (call.node, call.index) == ("a", 0)
    assert [(row["success"], row["latency"], row["reward"]) for row in rows] == [(False, 0.25, -20)]
    router.route()
    assert not spy.reports and spy.infos[-1]["queue"].tolist() == [8, 0, 0]
    clock.now = 10
    assert router.stats()[0][:6] == ("a", True, 0, 0, 1, 0)
    assert [(one.task, one.latency, one.success) for one in spy.reports] == [(0, 5, False)]
    with pytest.raises(InputError, match="Give an exception"):
        router.route().finish("HTTP 500")


def test_a_rare_error_is_held_briefly_and_repeated_ones_until_the_deadline():
    router, clock, _ = clocked(spy := Spy(0))
    with router.route():
        clock.now += 1
    for _ in range(3):
        router.route().finish(OSError())
    clock.now += 20
    router.stats()
    assert [report.latency for report in spy.reports] == [1, 2, 8, 20]


def test_a_late_call_fails_once_at_its_deadline():
    router, clock, rows = clocked(spy := Spy())
    with router.route() as call:
        clock.now = 21
        assert router.stats()[0].failed == 1
        clock.now = 50
    call.finish()
    assert [(row["latency"], row["success"]) for row in rows] == [(20, False)]
    assert [(report.done, report.success) for report in spy.reports] == [(20, False)]
    assert math.isnan(router.stats()[0].latency)


def test_a_call_that_hangs_is_reported_while_nothing_else_happens():
    rows, others = queue.Queue(), set(threading.enumerate())
    router = Router("random", ["a"], deadline=0.02, on_task=rows.put)
    for _ in range(2):  # the second needs a new watcher
        with router.route():
            assert rows.get(timeout=60)["success"] is False
        for thread in set(threading.enumerate()) - others:
            thread.join(60)
    assert rows.empty()


def test_a_cancelled_coroutine_is_counted_apart_and_the_agent_hears_of_it():
    router, clock, rows = clocked(spy := Spy())

    async def cancelled():
        async def request():
            async with router.route():
                await asyncio.Event().wait()

        await asyncio.wait_for(request(), 0.01)

    with pytest.raises(TimeoutError):
        asyncio.run(cancelled())
    assert router.stats()[0][2:6] == (0, 0, 0, 1) and not rows[0]["success"]
    clock.now = 20
    router.stats()
    assert len(spy.reports) == 1


def test_a_generator_that_is_collected_during_a_decision_ends_its_call():
    def body():
        with router.route():
            yield

    class Collecting(Spy):
        def act(self, observation, info):
            abandoned.clear()
            return 0

    abandoned = []
    router = clocked(Collecting())[0]
    next(generator := body())
    abandoned.append(generator)
    del generator
    router.route()
    assert router.stats()[0][2:6] == (1, 0, 0, 1)


def test_a_callback_may_use_the_router_when_many_calls_end_at_once():
    rows = []
    router, clock, _ = clocked("random", on_task=lambda row: rows.append((row, router.stats())))
    for _ in range(2000):
        router.route()
    clock.now = 20
    router.stats()
    assert [row["task"] for row, _ in rows] == list(range(2000))


def test_after_an_interrupt_the_agent_starts_afresh_with_the_calls_under_way():
    class Interrupted(Spy):
        def act(self, observation, info):
            if info["task_size"] > 8:
                raise KeyboardInterrupt
            return super().act(observation, info)

    router = clocked(spy := Interrupted(), scenario="paper")[0]
    router.route(3)
    with pytest.raises(KeyboardInterrupt):
        router.route(9)
    router.route(1)
    assert len(spy.problems) == 2 and spy.infos[-1]["queue"].tolist() == [3, 0, 0]
    assert router.under_way == 2


@pytest.mark.parametrize("agent", LEADERS)
@pytest.mark.parametrize("fault", [None, math.inf], ids=["fails at once", "hangs"])
def test_a_broken_node_does_not_attract_the_traffic(agent, fault):
    router, clock, _ = clocked(agent, deadline=0.4)
    counts = serve(router, clock, *poisson(900, 50), lambda node, _: 0.015 if node else fault)
    assert counts[0] < 0.12 * 900


@pytest.mark.parametrize("agent", ["bayes-adaptive", "peak-ewma", "ppo-full"])
@pytest.mark.parametrize(
    ("rate", "deadline", "cores"), [(0.1, 0.4, 1), (50, 0.4, 1), (50, 30, 1), (3000, 1, 64)]
)
def test_the_three_arguments_are_enough_at_any_scale(agent, rate, deadline, cores):
    router, clock, rows = clocked(agent, deadline=deadline)
    births, work = poisson(2000, rate)
    serve(router, clock, births, [1] * 2000, lambda n, t: (0.1, 0.01, 0.02)[n] * work[t], cores)
    assert np.mean([row["latency"] for row in rows[500:]]) < 0.033  # chance gives 0.043 at best


@pytest.mark.parametrize("agent", ["bayes-adaptive", "d-linucb", "ppo"])
def test_the_units_of_size_and_of_time_change_no_choice(agent):
    def choices(per_size, per_second):
        router, clock, rows = clocked(agent, deadline=5 * per_second)
        births, sizes = poisson(500, 50)
        seconds = np.outer([0.01, 0.02, 0.04], sizes) * per_second
        serve(router, clock, births * per_second, sizes * per_size, lambda n, t: seconds[n, t])
        return [row["node"] for row in rows]

    assert choices(1, 1) == choices(2.0**30, 1) == choices(2.0**-20, 2.0**-7)


@pytest.mark.parametrize("agent", RULES)
def test_every_rule_outlasts_idle_hours_bursts_and_empty_requests(agent):
    router, clock, rows = clocked(agent, deadline=0.4)
    gaps = np.resize([86_400 * 365, *[0] * 99, *[0.02] * 100], 800)
    sizes = np.resize([0, 1, 3, 1e-9, 2], 800)
    with np.errstate(all="raise", under="ignore"):
        serve(router, clock, gaps.cumsum(), sizes, lambda node, _: 0.002 * (1 + node))
    assert sorted(row["task"] for row in rows) == list(range(800))
    assert np.mean([row["success"] for row in rows]) > (0.7 if agent == "local" else 0.9)


@pytest.mark.full_size
@pytest.mark.parametrize("agent", ["bayes-adaptive", "ppo-full"])
def test_memory_does_not_grow(agent):
    scenario = resolve_settings(num_tasks=500)
    router, clock, _ = clocked(agent, on_task=None, scenario=scenario)

    def memory_after(count):
        births = clock.now + np.arange(count)
        serve(router, clock, births, [8] * count, lambda node, _: (None, math.inf, 0.5)[node])
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        before = memory_after(1000)
        assert memory_after(3000) - before < 3000 * 24  # less than one float for each task
    finally:
        tracemalloc.stop()


def test_a_new_episode_is_told_of_the_calls_under_way():
    scenario = resolve_settings(num_tasks=6, breakpoints=0)
    router, clock, _ = clocked(spy := Spy(), scenario=scenario)
    calls = [router.route(size) for size in range(1, 7)]
    for call in calls[:4]:
        call.finish()
    clock.now = 3
    router.route(7)
    assert len(spy.problems) == 2
    assert [info["action_mask"].tolist() for info in spy.infos[6:8]] == [[0, 1, 0], [0, 0, 1]]
    assert spy.infos[8]["queue"].tolist() == [0, 5, 6] and spy.infos[8]["slot"] == 3
    calls[5].finish()
    assert spy.reports[-1][:3] == (1, 2, 6) and spy.reports[-1].latency == 3


class Strict(Spy):
    """Holds the router to what the env promises."""

    def reset(self, problem, seed):
        self.problem, self.offered, self.heard = problem, [], set()

    def act(self, observation, info):
        assert len(self.offered) < self.problem.num_tasks and info["task_size"] > 0
        assert not self.offered or info["slot"] >= self.offered[-1]["slot"]
        self.offered.append(info)
        return super().act(observation, info)

    def learn(self, report):
        info = self.offered[report.task]
        assert report.task not in self.heard and info["action_mask"][report.node]
        assert (report.birth, report.size) == (info["slot"], info["task_size"])
        assert 0 <= report.waiting <= report.latency <= self.problem.max_latency
        self.heard.add(report.task)


ACTIONS = st.sampled_from(["route", "route", "finish", "fail", "wait", "down", "up", "tell"])


@settings(max_examples=60)
@given(st.lists(st.tuples(ACTIONS, st.integers(0, 30)), max_size=120), st.booleans())
def test_whatever_happens_each_task_ends_once(steps, has_cores):
    scenario, errors = resolve_settings(num_tasks=12, breakpoints=0), []

    class Checked(Strict):
        def learn(self, report):
            try:
                super().learn(report)
            except AssertionError as error:  # which the router would only log
                errors.append(error)

    router, clock, rows = clocked(Checked(), scenario=scenario, cores=2 if has_cores else None)
    calls = []
    for action, number in steps:
        if action == "route":
            calls.append(router.route(number))
        elif action == "wait":
            clock.now += number / 3
        elif action in ("down", "up"):
            (router.mark_up if action == "up" else router.mark_down)("bc"[number % 2])
        elif calls and action == "tell":
            calls[number % len(calls)].processing = 0.001
        elif calls:
            calls[number % len(calls)].finish(OSError() if action == "fail" else None)
    clock.now += 21
    stats = router.stats()
    assert not errors and sorted(row["task"] for row in rows) == list(range(len(calls)))
    assert sum(node.succeeded + node.failed for node in stats) == len(calls)
    assert not any(node.under_way for node in stats)


@pytest.mark.parametrize("agent", [*RULES, "ppo-full"])
def test_a_node_that_is_down_gets_nothing(agent):
    nodes = [{"host": name} for name in "abc"]
    router, clock, rows = clocked(agent, nodes)
    router.mark_down({"host": "c"})
    assert 2 not in serve(router, clock, range(60), [1] * 60, lambda *_: 0.5)
    assert {row["requested"] for row in rows} <= ({2} if agent == "local" else {0, 1})
    router.mark_up(nodes[2])
    for node in nodes[:2]:
        router.mark_down(node)
    assert router.route().node is nodes[2]
    router.mark_down(nodes[2])
    with pytest.raises(NoNodeIsUp, match="mark_up"):
        router.route()
    assert [node.up for node in router.stats()] == [False] * 3


def test_a_told_processing_time_gives_the_split():
    router, clock, rows = clocked(spy := Spy())
    with router.route() as call:
        clock.now, call.processing = 5, 2
    assert (spy.reports[0].waiting, spy.reports[0].processing) == (3, 2)
    assert (rows[0]["waiting"], rows[0]["processing"]) == (3, 2)
    with pytest.warns(match="Give it in seconds"), router.route() as call:
        clock.now, call.processing = 6, 1000


@pytest.mark.filterwarnings("error")
def test_tod_says_once_that_it_lacks_the_split():
    router = clocked("tod-tuned")[0]
    with pytest.warns(match="TOD needs .* call.processing") as said, router.route():
        pass
    assert said[0].filename == __file__
    router.route().finish()
    clocked("tod", cores=2)[0].route().finish()
    router, clock, _ = clocked("tod")
    with router.route() as call:
        clock.now = call.processing = 30  # so it is late


class Locked(Spy):
    def __init__(self):
        super().__init__()
        self.lock = threading.Lock()


class Last:
    def __init__(self, num_arms):
        self.arm = num_arms - 1

    def choose(self):
        return self.arm

    def update(self, arm, reward):
        pass


@pytest.mark.parametrize(
    "agent",
    [
        TOD,
        PeakEWMA(decay=50),
        "tod(gamma=0.9)",
        Locked(),
        Policy(lambda observations: -observations[:, 1::10]),
        Wrapped(PeakEWMA(), lambda env: env),
        Bandit(Last),
    ],
)
def test_any_kind_of_agent_plays(agent, caplog):
    router, clock, rows = clocked(agent)
    serve(router, clock, range(100), [1] * 100, lambda node, task: None if task == 9 else 0.5)
    assert sum(row["success"] for row in rows) == 99 and not caplog.records


IN_A_NEW_PROCESS = """
import gc, numba
from replaying import clocked, serve
from fog_offload_agents import AdaptiveBayes

class Overruling(AdaptiveBayes):
    def act(self, observation, info):
        return (super().act(observation, info) + 1) % 3

def count_compiled():
    kernels = (one for one in gc.get_objects() if isinstance(one, numba.core.dispatcher.Dispatcher))
    return sum(len(one.signatures) for one in kernels)

for agent in "bayes-adaptive", "ppo-full", Overruling():
    router, clock, _ = clocked(agent, deadline=30)
    before = count_compiled()
    serve(router, clock, range(200), [1] * 200, lambda node, _: (None, 50, 0.01)[node])
    print(before, count_compiled())
"""


@pytest.mark.full_size
def test_no_request_waits_for_the_compiler():
    command, tests = [sys.executable, "-c", IN_A_NEW_PROCESS], Path(__file__).parents[2]
    printed = subprocess.check_output(command, cwd=tests, text=True)
    before, after = np.array(printed.split(), int).reshape(3, 2).T
    assert 0 < before[0] < before[1] and after.tolist() == before.tolist()


def test_threads_lose_no_task():
    rows = []
    router = Router("bayes-adaptive", range(4), deadline=1000, on_task=rows.append)

    def request(number):
        with router.route(number % 5) as call:
            return call.index

    with ThreadPoolExecutor(8) as threads:
        counts = Counter(threads.map(request, range(4000)))
    assert sorted(row["task"] for row in rows) == list(range(4000))
    assert [node.succeeded for node in router.stats()] == [counts[node] for node in range(4)]


def test_errors_of_the_callback_and_of_learning_are_logged(caplog):
    class Broken(Spy):
        def learn(self, report):
            if len(self.infos) > 2:
                raise ZeroDivisionError

    router = clocked(Broken(), on_task=lambda row: router.stats()[row["task"] + 1])[0]
    for _ in range(3):
        router.route().finish()
    assert [record.exc_info[0] for record in caplog.records] == [ZeroDivisionError, IndexError]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"agent": "greedy"}, "privileged"),
        ({"agent": "bayes-adaptiv"}, "Did you mean"),
        ({"agent": "ppo-mlp"}, "trained on 10 nodes"),
        ({"agent": Spy(7)}, "not a node"),
        ({"nodes": []}, "nodes"),
        ({"nodes": "http://a"}, "nodes"),
        ({"deadline": 0}, "deadline"),
        ({"deadline": math.inf}, "deadline"),
        ({"cores": 0}, "cores"),
        ({"cores": [1, 2, 3]}, "one value for each node"),
        ({"on_task": []}, "on_task"),
        ({"scenario": "papre"}, "Did you mean"),
        ({"scenario": resolve_settings(num_tasks=10**7)}, "Lower num_tasks"),
    ],
)
def test_a_bad_argument_is_refused_at_once(arguments, message):
    with pytest.raises(InputError, match=message):
        Router(**{"agent": "tod", "nodes": ["a", "b"], "deadline": 1} | arguments)


@pytest.mark.parametrize("value", [-1, math.nan, math.inf, "3", [1]])
def test_a_bad_amount_is_refused_and_loses_nothing(value):
    router = clocked("random")[0]
    with pytest.raises(InputError, match="Bad size"):
        router.route(value)
    with pytest.raises(InputError, match="Bad processing"):
        router.route().processing = value
    with pytest.raises(InputError, match="is not a node"):
        router.mark_down(value)
    assert sum(node.under_way for node in router.stats()) == 1
