"""Speed as a multiple of CartPole's, measured side by side."""

import statistics
import time
from collections.abc import Callable
from functools import partial
from itertools import cycle, islice
from typing import Any

import gymnasium
import numpy as np

from fog_offload_benchmarks.plan import FIRST_TUNING_SEED
from fog_offload_benchmarks.runner import bench
from fog_offload_benchmarks.tables import TextTable
from fog_offload_benchmarks.terminal import compile_notice, with_progress
from fog_offload_env import ENV_ID

ROUNDS = 7
STEPS = 30_000
EPISODES = 50
TASKS = 10_000
ACTION_BATCHES = 997


def _seconds_per_step(env_id: str) -> float:
    """Time random actions, drawn beforehand, with the resets that they bring."""
    env = gymnasium.make(env_id)
    assert isinstance(env.action_space, gymnasium.spaces.Discrete)
    actions = np.random.default_rng(0).integers(env.action_space.n, size=STEPS).tolist()
    env.reset(seed=FIRST_TUNING_SEED)
    start = time.perf_counter()
    for action in actions:
        _, _, terminated, truncated, _ = env.step(action)
        if terminated or truncated:
            env.reset()
    return (time.perf_counter() - start) / STEPS


def _seconds_per_env_step(num_envs: int, **keywords: Any) -> float:
    """Time a later episode of every env, with its reset."""
    envs = gymnasium.make_vec(ENV_ID, num_envs, num_tasks=TASKS, **keywords)
    envs.action_space.seed(0)
    actions = [envs.action_space.sample() for _ in range(ACTION_BATCHES)]
    envs.reset(seed=FIRST_TUNING_SEED)
    start = time.perf_counter()
    envs.reset()
    for batch in islice(cycle(actions), TASKS):
        envs.step(batch)
    return (time.perf_counter() - start) / (TASKS * num_envs)


def _seconds_per_task(agent: str) -> float:
    """Time a whole call of the harness: worlds, episodes, metrics and curves."""
    start = time.perf_counter()
    bench(agents=agent, settings={"num_tasks": TASKS}, seeds=EPISODES, progress=False)
    return (time.perf_counter() - start) / (EPISODES * TASKS)


CASES: dict[str, Callable[[], float]] = {
    'gym.make("CartPole-v1").step': partial(_seconds_per_step, "CartPole-v1"),
    f'gym.make("{ENV_ID}").step': partial(_seconds_per_step, ENV_ID),
    "make_vec, 256 envs, no infos": partial(_seconds_per_env_step, 256, infos=False),
    "make_vec, 256 envs": partial(_seconds_per_env_step, 256),
    "make_vec, 1,024 envs, no infos": partial(_seconds_per_env_step, 1024, infos=False),
    "the same on 2 threads": partial(_seconds_per_env_step, 1024, infos=False, num_threads=2),
    "tod through the harness": partial(_seconds_per_task, "tod"),
    "bayes through the harness": partial(_seconds_per_task, "bayes"),
}


def measure_speed() -> TextTable:
    """Run the cases in turn, round after round, so that the machine's drift falls on them alike."""
    with compile_notice():
        _warm_up, *rounds = [
            [case() for case in CASES.values()]
            for _ in with_progress(range(1 + ROUNDS), 1 + ROUNDS, "rounds")
        ]
    rows = []
    for place, name in enumerate(CASES):
        seconds = statistics.median(times[place] for times in rounds)
        ratios = [times[0] / times[place] for times in rounds]
        rows.append(
            [
                name,
                f"{seconds * 1e6:.2f}",
                f"{1 / seconds:,.0f}",
                f"{statistics.median(ratios):.1f}x",
                f"{min(ratios):.1f} to {max(ratios):.1f}",
            ]
        )
    headings = ["case", "us a step", "steps a second", "vs CartPole", "range"]
    return TextTable(f"Speed, on one core unless stated: median of {ROUNDS} rounds", headings, rows)
