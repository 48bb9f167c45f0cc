"""Real servers: closed forms, the general node against the simple one, and no leaks."""

import math

import numpy as np
import pytest
from episodes import EVERYTHING, SERVERS, TRAFFIC, make
from simpy_cases import play

from fog_offload_agents import make_agent
from fog_offload_benchmarks.episodes.playing import run_agent
from fog_offload_env import reports
from fog_offload_env.parallel import parallel_env


def poisson_log(services, rate, **settings):
    """Run these services on one node. They are so long that slotted births are nearly Poisson."""
    times = np.random.default_rng(1).exponential(1 / rate, len(services)).cumsum()
    world = {"sizes": services.tolist(), "complexities": [1] * len(services)}
    world |= {"births": (times - times[0]).astype(int).tolist(), "cpu": [1, 1]}
    world |= {"transmission": [0, 0], "cores": [1, settings.pop("cores", 1)]}
    env = make(world=world, time_scale=1, max_latency=5000, **settings).unwrapped
    run_agent(env, make_agent("local"), 0)
    assert env.task_log()["success"].all()
    return env.task_log()


@pytest.mark.full_size
def test_the_wait_at_several_cores_is_erlangs():
    cores, mean, load = 3, 20, 0.7
    services = np.random.default_rng(0).exponential(mean, 150_000)
    log, offered = poisson_log(services, load * cores / mean, cores=cores), load * cores
    all_busy = offered**cores / math.factorial(cores) / (1 - load)
    waits = all_busy / (all_busy + sum(offered**n / math.factorial(n) for n in range(cores)))
    assert (log["waiting"] > 0).mean() == pytest.approx(waits, rel=0.03)
    assert log["waiting"].mean() == pytest.approx(waits * mean / (cores - offered), rel=0.05)


@pytest.mark.full_size
def test_sharing_stretches_every_task_by_the_same_factor():
    # In M/G/1-PS a task of size x takes x / (1 - load), whatever the law of the sizes.
    services = np.random.default_rng(0).choice([10.0, 100.0], 100_000, p=[0.8, 0.2])
    log = poisson_log(services, 0.6 / 28, service="shared")
    assert not log["waiting"].any()
    for size in 10, 100:
        assert log["latency"][log["size"] == size].mean() == pytest.approx(size / 0.4, rel=0.03)


def exported(seed, **settings):
    env = parallel_env("paper", **settings)
    env.reset(seed=seed)
    return env.export_world(), env._network.world.num_steps


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("users", [1, 3])
def test_the_general_node_equals_the_simple_one(seed, users):
    rng = np.random.default_rng(seed)
    settings = {"num_nodes": 4, "num_tasks": 60, "num_users": users, "breakpoints": 9}
    settings |= {"max_latency": rng.choice([0.7, 6, 20]), "time_scale": rng.choice([0.05, 0.5])}
    settings |= {"reward_timing": rng.choice(["delayed", "immediate"])}
    for more in EVERYTHING, TRAFFIC, {"single_uplink": True}, {"visibility": "round-trip"}:
        settings |= more if rng.random() < 0.5 else {}
    world, steps = exported(seed, **settings)
    # Deadlines call for general nodes, even where they are all the usual one.
    twin = world | {"deadlines": [settings["max_latency"]] * 60}
    actions = rng.integers(4, size=(users, steps)).tolist()
    simple, general = (play(settings | {"world": one}, 0, actions) for one in (world, twin))
    for (steps, log), (twin_steps, twin_log) in zip(simple, general, strict=True):
        for column in log.dtype.names:
            np.testing.assert_allclose(log[column], twin_log[column], atol=1e-9, err_msg=column)
        for (seen, reward, info), (twin_seen, twin_reward, twin_info) in zip(
            steps, twin_steps, strict=True
        ):
            np.testing.assert_allclose(seen, twin_seen, atol=1e-6)
            assert reward == pytest.approx(twin_reward, abs=1e-9)
            twin_info["reports"] = twin_info["reports"][:, : info["reports"].shape[1]]
            for key in info:
                np.testing.assert_allclose(info[key], twin_info[key], atol=1e-9, err_msg=key)


# Task 0 arrives at node 0 at 0.5. Alone at a CPU of 1 it would end at 4.5. The rest go elsewhere.
DEVICE = {
    "sizes": [4] + [1] * 5,
    "complexities": [2] + [0.125] * 5,
    "transmission": [0.125, 0.125, 0],
}
BASE = DEVICE | {"cpu": [1, 1, 1]}
SLOW_THEN_FAST = {"changes": [[0, 0, 0.5], [2, 0, 2], [3, 0, 0.5], [4, 0, 1.5]]}
BEHIND_ANOTHER = {"cpu": [2, 1, 1], "background": [[0, 0, 10, 2]]}
LONG_ELSEWHERE = {"background": [[1, 0, 30, 1]], "cores": [2, 1, 1]}
NEIGHBOUR = {"other_users": [DEVICE | {"cpu": 1, "sizes": [4, 1, 1, 1, 1, 8]}]}
BUSIER_NEIGHBOUR = {"other_users": [NEIGHBOUR["other_users"][0] | {"complexities": [9] * 6}]}
# The least visibility that tells two worlds apart, the settings, and the two worlds' own parts.
TWINS = {
    "a task's progress": ("full", {}, {}, SLOW_THEN_FAST),
    "another's task on a second core": ("full", {}, {"cores": [2, 1, 1]}, LONG_ELSEWHERE),
    "another user's tasks": ("full", {}, NEIGHBOUR, BUSIER_NEIGHBOUR),
    "the same on shared cores": (
        "full",
        {"service": "shared", "cores": 9},
        NEIGHBOUR,
        BUSIER_NEIGHBOUR,
    ),
    "waiting or slow work": ("own", {}, {"cpu": [4 / 6.5, 1, 1]}, BEHIND_ANOTHER),
}
VISIBILITIES = ["full", "own", "round-trip"]


@pytest.mark.parametrize("visibility", VISIBILITIES)
@pytest.mark.parametrize("twins", TWINS)
@pytest.mark.parametrize("layout", ["basic", "full"])
def test_worlds_that_differ_only_in_what_is_hidden_look_the_same(twins, visibility, layout):
    least, settings, *differences = TWINS[twins]
    seen = []
    for own in differences:
        actions = [[0, 1, 1, 1, 1, 1], [2, 0, 0, 0, 0, 0]][: 1 + ("other_users" in own)]
        keywords = settings | {"world": BASE | own, "visibility": visibility, "observation": layout}
        (steps, _), *_ = play(keywords, 0, actions)
        flat = [[step[0], [step[1]], *map(np.ravel, step[2].values())] for step in steps]
        seen.append(np.concatenate([part for parts in flat for part in parts]))
    is_hidden = VISIBILITIES.index(visibility) > VISIBILITIES.index(least)
    assert np.allclose(*seen, rtol=0, atol=1e-9) == is_hidden


@pytest.mark.parametrize("service", ["fifo", "shared", "per-user"])
def test_reading_the_log_or_rendering_changes_nothing(service):
    settings = SERVERS | EVERYTHING | TRAFFIC | {"service": service, "num_tasks": 80}
    histories = []
    for looks in False, True:
        env = make(**settings, render_mode="ansi", reward_timing="immediate").unwrapped
        env.reset(seed=0)
        histories.append([])
        for action in np.random.default_rng(0).integers(4, size=80):
            observation, reward, *_, info = env.step(action)
            histories[-1].append((observation.tolist(), reward, reports(info)))
            if looks:
                env.task_log(), env.render()
    assert histories[0] == histories[1]


def test_an_overload_with_a_long_deadline_fills_a_line_and_loses_no_task():
    # 400 tasks of 10,000 slots each share one core, so each is dropped after its 300 slots.
    world = {
        "sizes": [10] * 400,
        "complexities": [1000] * 400,
        "cpu": [1, 1],
        "transmission": [0, 0],
    }
    env = make(world=world, service="shared", max_latency=300, time_scale=1).unwrapped
    env.reset()
    told = [report for _ in range(400) for report in reports(env.step(0)[-1])]
    assert [(one.task, one.done, one.success) for one in told] == [
        (task, task + 300, False) for task in range(400)
    ]
