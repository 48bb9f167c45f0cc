"""Speed as a multiple of CartPole's, measured side by side."""

import math
import re
import time
from collections import deque
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from itertools import cycle, islice
from subprocess import PIPE, Popen
from typing import Any

import gymnasium
import numpy as np

from fog_offload_agents import TOD, KernelAgent, Offer, make_agent
from fog_offload_agents.bandits.arms import unit_reward
from fog_offload_agents.live import Router
from fog_offload_benchmarks.display.tables import TextTable
from fog_offload_benchmarks.display.terminal import compile_notice, with_progress
from fog_offload_benchmarks.runner import bench
from fog_offload_benchmarks.wall_times import GAIN, compared
from fog_offload_env import ENV_ID, InputError, Problem, Report, reports
from fog_offload_env.generation.generator import FIRST_TUNING_SEED
from fog_offload_env.scenarios import SUITES, resolve_settings

ROUNDS = 7
STEPS = 30_000
EPISODES = 50
TASKS = 10_000
ACTION_BATCHES = 997
DECISIONS = 2000


class PlainAgent:
    """As little as a user's own agent can do, so that the harness is what is timed."""

    def reset(self, problem: Problem, seed: int | None) -> None:
        pass

    def act(self, observation: Any, info: dict[str, Any]) -> int:
        return int(info["queue"].argmin())

    def learn(self, report: Report) -> None:
        pass


class OwnKernels(KernelAgent):
    """`ucb1` as a user would write it, to be timed beside the built-in one."""

    def initial_state(self, problem: Problem, seed: int | None) -> Any:
        counts, totals, pending = np.zeros((3, problem.num_nodes))
        return counts, totals, pending, problem.max_latency

    @staticmethod
    def choose(state: Any, offer: Offer) -> int:
        counts, totals, pending, _ = state
        spread, best, highest = 22.0 * math.log(max(counts.sum(), 1.0)), 0, -np.inf
        for node in range(len(counts)):
            if counts[node] > 0:
                bonus = math.sqrt(spread / (counts[node] + pending[node]))
                bound = totals[node] / counts[node] + bonus
            else:
                bound = -pending[node] if pending[node] > 0 else np.inf
            if bound > highest and offer.reachable[node]:
                best, highest = node, bound
        pending[best] += 1
        return best

    @staticmethod
    def update(state: Any, report: Report) -> None:
        counts, totals, pending, deadline = state
        pending[report.node] = max(pending[report.node] - 1, 0.0)
        counts[report.node] += 1
        totals[report.node] += max(0.5 + report.reward / (2 * deadline), 0.0)


def _seconds_per_step(env_id: str, **keywords: Any) -> float:
    """Time random actions, drawn beforehand, with the resets that they bring."""
    env = gymnasium.make(env_id, **keywords)
    assert isinstance(env.action_space, gymnasium.spaces.Discrete)
    actions = np.random.default_rng(0).integers(env.action_space.n, size=STEPS).tolist()
    env.reset(seed=FIRST_TUNING_SEED)
    start = time.perf_counter()
    for action in actions:
        _, _, terminated, truncated, _ = env.step(action)
        if terminated or truncated:
            env.reset()
    return (time.perf_counter() - start) / STEPS


def _seconds_per_env_step(env_id: str, num_envs: int, **keywords: Any) -> float:
    """Time an episode's length of random actions in every env, with the resets."""
    keywords |= {"num_tasks": TASKS} if env_id == ENV_ID else {}
    envs = gymnasium.make_vec(env_id, num_envs, **keywords)
    envs.action_space.seed(0)
    actions = [envs.action_space.sample() for _ in range(ACTION_BATCHES)]
    envs.reset(seed=FIRST_TUNING_SEED)
    start = time.perf_counter()
    envs.reset()
    for batch in islice(cycle(actions), TASKS):
        envs.step(batch)
    return (time.perf_counter() - start) / (TASKS * num_envs)


def _seconds_per_envpool_step(num_envs: int = 256) -> float:
    envs = import_module("envpool").make_gymnasium("CartPole-v1", num_envs=num_envs, num_threads=1)
    actions = np.random.default_rng(0).integers(2, size=(max(TASKS // 10, 1), num_envs))
    envs.reset()
    start = time.perf_counter()
    for batch in actions:
        envs.step(batch)
    return (time.perf_counter() - start) / actions.size


def _seconds_per_task(agent: Any, share: float = 1.0, scenario: str = "paper") -> float:
    """Time a whole call of the harness: worlds, episodes, metrics and curves."""
    users = resolve_settings(scenario).num_users
    num_tasks = max(TASKS // users, 1)
    episodes, start = max(round(EPISODES * share), 1), time.perf_counter()
    bench(scenario, agent, settings={"num_tasks": num_tasks}, seeds=episodes, progress=False)
    return (time.perf_counter() - start) / (episodes * users * num_tasks)


def _recorded_steps() -> tuple[Problem, list[tuple[dict[str, Any], list[Report]]]]:
    """Return what TOD was told in an episode: each step's info, and the reports that followed."""
    env, agent, steps = gymnasium.make(ENV_ID, num_tasks=DECISIONS), make_agent("tod"), []
    observation, info = env.reset(seed=FIRST_TUNING_SEED)
    agent.reset(problem := env.get_wrapper_attr("problem"), None)
    for _ in range(DECISIONS):
        seen = info
        observation, *_, info = env.step(agent.act(observation, info))
        steps.append((seen, reports(info)))
        for report in steps[-1][1]:
            agent.learn(report)
    return problem, steps


def _seconds_per_decision(library: str) -> float:
    """Time one choice and, on average, one update, each called from Python with no env between."""
    problem, steps = _recorded_steps()
    arms = list(range(problem.num_nodes))
    scaled = {
        report.task: unit_reward(report.reward, problem.max_latency)
        for _, ended in steps
        for report in ended
    }
    choose: Callable[[Any], object]
    learn: Callable[[Report], object]
    if library == "river":
        ucb = import_module("river.bandit").UCB(delta=1, seed=0)
        choose, learn = lambda _: ucb.pull(arms), lambda r: ucb.update(r.node, scaled[r.task])
    elif library == "mabwiser":
        mab = import_module("mabwiser.mab")
        ucb = mab.MAB(arms, mab.LearningPolicy.UCB1())
        ucb.fit(arms, [0.5] * len(arms))
        choose, learn = (
            lambda _: ucb.predict(),
            lambda r: ucb.partial_fit([r.node], [scaled[r.task]]),
        )
    else:
        (tod := TOD()).reset(problem)
        choose, learn = partial(tod.act, None), tod.learn
    start = time.perf_counter()
    for info, ended in steps:
        choose(info)
        for report in ended:
            learn(report)
    return (time.perf_counter() - start) / len(steps)


def _seconds_per_route(agent: str, with_the_end: bool = False) -> float:
    """Time a router of 10 nodes that has as many calls under way."""
    router, routing = Router(agent, range(10), deadline=0.01), 0.0
    calls, start = deque(router.route() for _ in router.nodes), time.perf_counter()
    for task in range(TASKS):
        before = time.perf_counter()
        calls.append(router.route(1 + task % 7))
        routing += time.perf_counter() - before
        calls.popleft().finish()
    return (time.perf_counter() - start if with_the_end else routing) / TASKS


_ours = partial(_seconds_per_env_step, ENV_ID)
CASES: dict[str, Callable[[], float]] = {
    "CartPole-v1, single": partial(_seconds_per_step, "CartPole-v1"),
    "CartPole-v1, 256 envs": partial(_seconds_per_env_step, "CartPole-v1", 256),
    "CartPole-v1, 1,024 envs": partial(_seconds_per_env_step, "CartPole-v1", 1024),
    **({"EnvPool's CartPole, 256 envs": _seconds_per_envpool_step} if find_spec("envpool") else {}),
    f"{ENV_ID}, single": partial(_seconds_per_step, ENV_ID),
    f"{ENV_ID}, 256 envs": partial(_ours, 256),
    f"{ENV_ID}, 256 envs, no infos": partial(_ours, 256, infos=False),
    f"{ENV_ID}, 1,024 envs, no infos": partial(_ours, 1024, infos=False),
    f"{ENV_ID}, 1,024 envs, no infos, 2 threads": partial(_ours, 1024, infos=False, num_threads=2),
    "shared-nodes, single": partial(_seconds_per_step, ENV_ID, scenario="shared-nodes"),
    "shared-nodes, 256 envs": partial(_ours, 256, scenario="shared-nodes"),
    "harness, compiled tod": partial(_seconds_per_task, "tod"),
    "harness, compiled bayes": partial(_seconds_per_task, "bayes", 0.4),
    "harness, compiled bayes-adaptive": partial(_seconds_per_task, "bayes-adaptive", 0.4),
    "harness, compiled ucb1": partial(_seconds_per_task, "ucb1"),
    "harness, ucb1 as a KernelAgent": partial(_seconds_per_task, OwnKernels),
    "harness, a plain Python agent": partial(_seconds_per_task, PlainAgent, 0.1),
    "harness, compiled tod on tang-wong": partial(_seconds_per_task, "tod", 0.2, "tang-wong"),
    **{
        f"harness, bayes-adaptive on {name}": partial(
            _seconds_per_task, "bayes-adaptive", 0.1, name
        )
        for name in SUITES["v3"]
        if name not in SUITES["v2"]
    },
    "Router with peak-ewma, a decision": partial(_seconds_per_route, "peak-ewma"),
    "Router with bayes-adaptive, a decision": partial(_seconds_per_route, "bayes-adaptive"),
    "Router with bayes-adaptive, a whole call": partial(_seconds_per_route, "bayes-adaptive", True),
    "decision from Python, TOD": partial(_seconds_per_decision, "tod"),
    **{
        f"decision from Python, {label}": partial(_seconds_per_decision, library)
        for library, label in (("river", "river's UCB"), ("mabwiser", "MABWiser's UCB1"))
        if find_spec(library)
    },
}


# Run by the other Python, on its own release's cases.
CASE_SERVER = """
import sys
from fog_offload_benchmarks.speed import CASES
for line in sys.stdin:
    print(CASES[line.strip()]() if line.strip() in CASES else "nan", flush=True)
"""


@contextmanager
def _cases_of(python: str | None) -> Iterator[Callable[[str], float]]:
    """Yield a function that times a case in another installation, or gives NaN if it has none."""
    if python is None:
        yield lambda _: math.nan
        return
    with Popen([python, "-P", "-c", CASE_SERVER], stdin=PIPE, stdout=PIPE, text=True) as server:

        def timed(name: str) -> float:
            assert server.stdin and server.stdout
            print(name, file=server.stdin, flush=True)
            if not (answer := server.stdout.readline()):
                raise InputError(f"{python} could not run the case {name}. Its error is above.")
            return float(answer)

        yield timed


def _cartpole_like(case: str) -> str:
    """Return the case of Gymnasium's CartPole that steps as many envs at once as this one."""
    envs = re.search(r"\d[\d,]* envs", case)
    return f"CartPole-v1, {envs[0] if envs else 'single'}"


def measure_speed(against: str | None = None, cases: Collection[str] = ()) -> TextTable:
    """Run the cases in turn, round after round, so that the machine's drift falls on them alike.

    `against` is the Python of another installation, whose cases are run in between ours.
    To run only some `cases`, name the CartPoles that they are compared with too, the single one
    first.
    """
    cases = cases or CASES
    with compile_notice(), _cases_of(against) as other:
        _warm_up, *rounds = [
            [(CASES[name](), other(name)) for name in cases]
            for _ in with_progress(range(1 + ROUNDS), 1 + ROUNDS, "rounds")
        ]
    ours, theirs = np.transpose(rounds)
    rows, times_of = [], dict(zip(cases, ours, strict=True))
    for name, times, others in zip(cases, ours, theirs, strict=True):
        seconds, ratios = np.median(times), times_of[_cartpole_like(name)] / times
        rows.append(
            [
                name,
                f"{seconds * 1e6:.2f}",
                f"{1 / seconds:,.0f}",
                f"{np.median(ours[0] / times):.3g}x",
                f"{np.median(ratios):.3g}",
                f"{min(ratios):.3g} to {max(ratios):.3g}",
                *(compared(times * 1e6, others * 1e6) if against else []),
            ]
        )
    headings = ["case", "us a step", "steps a second", "vs one CartPole"]
    headings += ["vs as many CartPoles", "its range"]
    headings += ["the other, us", GAIN] if against else []
    return TextTable(f"Speed, on one core unless stated: median of {ROUNDS} rounds", headings, rows)
