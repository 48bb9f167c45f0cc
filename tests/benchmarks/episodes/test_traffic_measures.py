"""What the harness measures when tasks do not come one to a slot, and how it names a suite."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from episodes import TRAFFIC, make

from fog_offload_agents import Policy, make_agent, play
from fog_offload_benchmarks import bench
from fog_offload_benchmarks.charts.curves import curve_chart
from fog_offload_benchmarks.charts.timeline import timeline_data
from fog_offload_benchmarks.episodes.episode import PLAIN, run_batch
from fog_offload_benchmarks.episodes.job import Job
from fog_offload_benchmarks.measuring.breakdowns import breakdown_names
from fog_offload_benchmarks.measuring.metrics import episode_curves, episode_metrics
from fog_offload_benchmarks.planning.plan import make_plan, resolve_scenarios
from fog_offload_benchmarks.training.mix import variants_of
from fog_offload_env.scenarios import SUITES, resolve_settings


@pytest.mark.parametrize("num_tasks", [1, 2, 211])
def test_the_measures_equal_their_definitions(num_tasks):
    env = make(**TRAFFIC, num_tasks=num_tasks).unwrapped
    play(env, make_agent("round-robin"), 0)
    log, slots = env.task_log(), env.task_log()["birth"][-1] + 1
    metrics = episode_metrics(env.simulation.tasks, env.settings, slots)
    assert [metrics["median_latency"], metrics["p95_latency"]] == list(
        np.percentile(log["latency"], [50, 95])
    )
    assert metrics["throughput"] == pytest.approx(log["success"].sum() / slots)
    assert metrics["cloud_ratio"] == (log["node"] == 0).mean()
    assert metrics["mean_paid"] == pytest.approx(0.5 * log["size"][::10].sum() / num_tasks)
    curves = episode_curves(env.simulation.tasks, env.settings, env.world)
    finished = [(log["success"] & (log["latency"] <= x)).mean() for x in np.linspace(0, 20, 101)]
    assert curves["latency_cdf"] == pytest.approx(finished)
    assert curves["regret"][-1] == pytest.approx(log["regret"].mean())
    at_work = np.minimum(log["done"], slots) - np.minimum(log["done"] - log["processing"], slots)
    assert curves["utilisation"].sum() == pytest.approx(at_work.sum() / slots)


def test_a_slowdown_and_the_timeline_are_placed_by_slots():
    # A task comes every fifth slot, and from slot 100 on each one fails.
    tasks = {"sizes": [1] * 60, "complexities": [1] * 60, "births": list(range(0, 300, 5))}
    world = tasks | {"cpu": [1, 1], "transmission": [0, 0], "changes": [[100, 1, 0.001]]}
    settings = resolve_settings(world=world)
    (outcome,) = run_batch([Job("", settings, PLAIN, 0)])
    x, rewards = outcome.breakdowns[:, breakdown_names() == "reward_after_slowdown"]
    assert rewards.tolist() == np.where(x < 0, 19.5, -20).tolist()
    shown = timeline_data(settings.world.arrays(), outcome.choices)
    assert shown["slot"].tolist() == tasks["births"]
    assert shown["cpu_1"].tolist() == [1] * 20 + [0.001] * 40


def test_the_suites_are_fixed():
    first = "paper paper-calm light stationary background busy-helpers drift shifting-tasks "
    first += "heavy-tail large energy multi-user"
    second = f"{first} poisson bursty slow-links late-feedback stale-queues cloud"
    for name, scenarios in ("all", first), ("v1", first), ("v2", second):
        assert list(resolve_scenarios(name, {})) == scenarios.split()
    assert list(SUITES) == ["v1", "v2", "v3"]


@pytest.mark.full_size
def test_the_cloud_is_best_used_for_some_tasks():
    def reward(agent, **settings):
        options = {"settings": settings, "seeds": 4, "first_seed": 1_000_000}
        return bench("cloud", agent, **options)["mean_reward"].mean()

    always = 20 - 4 - 8 * (0.55 / 15 + 0.5 * 5.5 / 20 + 0.5)
    assert reward("bayes") > max(always, reward("bayes", cloud_rtt=1000)) + 2


def by_work_per_size(observations):
    with np.errstate(all="ignore"):
        return -observations[:, 1::10] / observations[:, :1] - observations[:, 8::10]


class SkippedWhenIdle(Policy):
    """As a subclass, it is asked one step at a time, and only for a task."""


@pytest.mark.parametrize("sample", [False, "logits"])
def test_what_a_policy_returns_for_an_idle_user_is_ignored(sample):
    agents = {
        kind.__name__: partial(kind, by_work_per_size, sample=sample)
        for kind in (Policy, SkippedWhenIdle)
    }
    settings = {"num_users": 3, "arrivals": "poisson", "arrival_rate": 0.3, "num_tasks": 40}
    batched, stepped = bench(agents=agents, seeds=1, settings=settings)["mean_latency"]
    assert batched == stepped


def test_a_setting_with_no_effect_is_pointed_out():
    def notices(scenario):
        sweep = {"burstiness": [1, 50]}
        return make_plan(scenario, ["tod"], {"cloud_rtt": 3}, sweep=sweep, seeds=1).notices

    assert notices("bursty") == ("cloud_rtt has no effect here, since it needs cloud=true.",)
    assert notices("cloud") == ("burstiness has no effect here, since it needs arrivals=bursty.",)


def test_the_mix_fits_its_breakpoints_into_the_slots():
    variants = variants_of(resolve_settings("bursty", arrival_rate=25))
    assert max(one.breakpoints for one in variants) == 10_000 // 25 - 1


@pytest.mark.parametrize(("busiest", "is_share"), [(0.9, True), (2.2, False)])
def test_the_axis_of_utilisation_has_room_for_a_busy_cloud(busiest, is_share):
    rows = {"agent": "a", "curve": "utilisation", "x": [1.0, 2.0], "mean": [busiest, 0], "ci": 0}
    assert curve_chart(pd.DataFrame(rows), "utilisation").is_share == is_share
