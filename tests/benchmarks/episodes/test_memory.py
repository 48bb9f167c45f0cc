"""An episode leaves nothing behind, even if Python never collects garbage."""

import gc
import tracemalloc

import pytest

from fog_offload_agents import Greedy, PeakEWMA, Wrapped
from fog_offload_benchmarks import AgentsFailed, bench
from fog_offload_benchmarks.episodes.entrant import make_entrant
from fog_offload_benchmarks.episodes.episode import Keep, Outcome, attempt
from fog_offload_benchmarks.episodes.job import Job
from fog_offload_benchmarks.speed import OwnKernels, PlainAgent
from fog_offload_env.parallel import parallel_env
from fog_offload_env.scenarios import resolve_settings

pytestmark = pytest.mark.full_size

NUM_TASKS = 200
EPISODES = 6


class HoldsTheEnv(Greedy):
    def act(self, observation, info):
        return super().act(observation, info)


class Overruling(PeakEWMA):
    def act(self, observation, info):
        return super().act(observation, info) // 2

    def diagnostics(self):
        return {"one": 1}


class Failing(PlainAgent):
    def learn(self, report):
        raise ValueError


WAYS = {
    "compiled": "tod",
    "compiled, with a generator": "discounted-thompson",
    "compiled, privileged": "greedy",
    "a user's kernels": OwnKernels,
    "plain Python": PlainAgent,
    "plain Python, privileged": HoldsTheEnv,
    "a subclass with diagnostics": Overruling,
    "with wrappers": lambda: Wrapped(PlainAgent(), []),
    "a function of a batch": lambda observations: observations[:, 1::10].argmin(axis=1),
    "shipped weights": "ppo",
}


def growth(play):
    """Return the bytes that stay allocated for each further episode."""
    play(0)  # which compiles, and fills the caches
    gc.disable()
    # CPython keeps up to 2,000 spare tuples of each size, which look like growth until it has them.
    spare = [tuple(range(size)) for size in range(1, 21) for _ in range(2000)]
    del spare
    tracemalloc.start()
    try:
        play(1)
        before = tracemalloc.get_traced_memory()[0]
        for seed in range(2, 2 + EPISODES):
            play(seed)
        return (tracemalloc.get_traced_memory()[0] - before) / EPISODES
    finally:
        tracemalloc.stop()
        gc.enable()


@pytest.mark.parametrize("num_users", [1, 3])
@pytest.mark.parametrize("way", WAYS)
def test_memory_is_flat_in_the_harness(way, num_users):
    settings = resolve_settings(num_tasks=NUM_TASKS, num_users=num_users)
    entrant = make_entrant(way, WAYS[way], {"paper": settings})

    def play(seed):
        (result,) = attempt([Job("paper", settings, entrant, seed)], Keep(log=True))
        assert isinstance(result, Outcome)

    # One user's task log alone takes over 100 bytes for each task.
    assert growth(play) < 50 * NUM_TASKS * num_users


def test_memory_is_flat_over_parallel_envs():
    assert growth(lambda seed: parallel_env(num_tasks=NUM_TASKS).reset(seed)) < 50 * NUM_TASKS


@pytest.mark.expensive
@pytest.mark.parametrize("scenario", ["paper", "multi-user"])
def test_failed_episodes_are_not_kept_with_their_tracebacks(scenario):
    def peak(seeds):
        tracemalloc.start()
        with pytest.raises(AgentsFailed):
            bench(scenario, Failing, seeds=seeds, jobs=0, progress=False)
        bytes_at_peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        gc.collect()  # which must survive the report that the agent left unread
        return bytes_at_peak

    peak(1)
    assert peak(20) < 1.5 * peak(4)
