import os

import pandas as pd
import pytest

from fog_offload_benchmarks import bench, tune
from fog_offload_benchmarks.execution import local

OPTIONS = {"settings": {"num_tasks": 100}, "seeds": 3}


@pytest.fixture
def started(monkeypatch):
    """The worker processes that a run starts, on a machine of two cores."""
    sandboxes = []
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1})
    monkeypatch.setattr(
        local, "Sandbox", lambda make=local.Sandbox: sandboxes.append(make()) or sandboxes[-1]
    )
    return sandboxes


def test_built_in_agents_use_the_spare_cores_and_a_users_class_stays_here(started, monkeypatch):
    monkeypatch.setattr(local, "TASKS_WORTH_A_PROCESS", 10)
    processes = set()

    class Mine:
        def reset(self, problem, seed):
            processes.add(os.getpid())

        def act(self, observation, info):
            return 3

        def learn(self, report):
            pass

    agents = ["tod", Mine, "dqn", "bayes"]
    alone = bench(["paper", "drift"], agents, jobs=1, **OPTIONS)
    assert not started
    spread = bench(["paper", "drift"], agents, jobs=None, **OPTIONS)
    pd.testing.assert_frame_equal(spread, alone, check_exact=True)
    assert len(started) == 2 and processes == {os.getpid()}


def test_a_short_run_starts_no_process(started):
    assert len(bench(agents=["tod", "iir"], jobs=None, **OPTIONS)) == 6
    assert not started


def test_the_search_of_tune_uses_them_too(started, monkeypatch):
    # Only the search is long enough.
    monkeypatch.setattr(local, "TASKS_WORTH_A_PROCESS", 1000)
    options = {"grid": {"xi": [0.1, 1]}, "tuning_seeds": 20, **OPTIONS}
    spread = tune("tod", jobs=None, **options)
    assert len(started) == 2
    pd.testing.assert_frame_equal(spread[2], tune("tod", **options)[2])
