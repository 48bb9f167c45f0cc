"""The settings of real servers: what they draw, what they tell, and what they refuse."""

import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
from episodes import EXAMPLE_WORLD, SERVERS, make, random_actions, rollout
from gymnasium.utils.env_checker import data_equivalence

from fog_offload_benchmarks.cli import main
from fog_offload_env import ENV_ID, InputError, Servers, reports
from fog_offload_env.bandit import ClassicalBandit
from fog_offload_env.generation.generator import world_of_seed
from fog_offload_env.parallel import parallel_env
from fog_offload_env.scenarios import resolve_settings
from fog_offload_env.wrappers import EnergyCost

PLAIN_KEYS = set(make(num_tasks=1).reset()[1])
LABELS = {"deadline", "task_class"}


def test_classes_are_drawn_by_their_shares_from_a_stream_of_their_own():
    plain, world = (world_of_seed(resolve_settings(**more), 0) for more in ({}, SERVERS))
    urgent = world.classes == 1
    assert urgent.mean() == pytest.approx(0.4, abs=0.02)
    assert world.deadlines.tolist() == np.where(urgent, 3, 20).tolist()
    # Each task keeps its quantile within its class's range.
    np.testing.assert_allclose(
        world.sizes, np.where(urgent, 1 + (plain.sizes - 1) * 3 / 14, plain.sizes)
    )
    np.testing.assert_allclose(
        world.complexities,
        np.where(urgent, plain.complexities, 2 + (plain.complexities - 1) * 4 / 9),
    )
    assert world.cpu.tolist() == [*plain.cpu[:-1], 3]
    assert world.cores.tolist() == [2] * 9 + [1]


def test_a_class_of_larger_tasks_still_sends_within_a_slot():
    world = world_of_seed(resolve_settings(classes=[{"share": 1, "size_range": (50, 90)}]), 0)
    assert 0.5 < world.sizes.max() * world.transmission.max() <= 1


def test_the_load_counts_cores_classes_and_the_local_cpu():
    work = 0.6 * 8 * 4 + 0.4 * 2.5 * 5.5
    settings = resolve_settings(**SERVERS, load=0.5, num_users=2)
    assert settings.time_scale == pytest.approx(0.5 * (9 * 2 * 5.5 + 2 * 3) / (2 * work))
    listed = resolve_settings(world=EXAMPLE_WORLD | {"cores": [3, 2]}, load=0.5)
    assert listed.time_scale == pytest.approx(0.5 * 5 * 5.5 / 44)


def test_what_an_agent_is_told_of_the_servers():
    def told(**settings):
        return pickle.loads(pickle.dumps(resolve_settings(num_nodes=3, **settings).problem)).servers

    assert told() == Servers("full", False, "fifo", (1, 1, 1))
    assert told(**SERVERS | {"visibility": "own"}) == Servers("own", True, "shared", (2, 2, 1))
    assert told(**SERVERS, feedback_delay=2) == Servers("round-trip", True, None, None)


@pytest.mark.parametrize("name", SERVERS)
def test_only_classes_add_to_the_info_and_the_log(name):
    env = make(num_tasks=5, numpy_info=True, **{name: SERVERS[name]})
    info = rollout(env, [0] * 5)[-1][-1]
    added = LABELS if name == "classes" else set()
    assert set(info) == PLAIN_KEYS | added
    assert all(isinstance(one, np.ndarray | np.generic) for one in info.values())
    assert set(env.unwrapped.task_log().dtype.names) & LABELS == added
    assert (reports(info)[0].deadline is None) == (not added)


def test_an_exported_world_replays_with_its_cores_deadlines_and_classes():
    env = make(num_tasks=60, **SERVERS)
    played = rollout(env, actions := random_actions(env))
    world = json.loads(json.dumps(env.unwrapped.export_world()))
    assert data_equivalence(played, rollout(make(world=world, **SERVERS), actions), exact=True)
    rules = {name: SERVERS[name] for name in ("service", "single_uplink", "visibility")}
    rollout(bare := make(world=world, **rules), actions)
    columns = ["done", "reward", "deadline", "task_class"]
    assert bare.unwrapped.task_log()[columns].tolist() == env.unwrapped.task_log()[columns].tolist()


def sometimes_real(world, rng):
    if rng.random() < 0.5:
        return {}
    world["deadlines"][::2] = [4] * len(world["sizes"][::2])
    world["cores"][0] = 3
    return {"deadlines": world["deadlines"], "cores": world["cores"]}


def test_a_world_function_may_bring_deadlines_and_cores_in_some_episodes():
    keywords, kinds = {"num_tasks": 20, "num_nodes": 3, "world_function": sometimes_real}, set()
    env, envs = make(**keywords).unwrapped, gym.make_vec(ENV_ID, 6, **keywords)
    envs.reset(seed=0)
    steps = [envs.step([0] * 6) for _ in range(20)]
    for seed in range(6):
        (_, info), *own = rollout(env, [0] * 20, seed)
        is_real = "deadline" in info
        kinds.add(is_real)
        assert env.problem.servers.cores == envs.get_attr("problem")[seed].servers.cores
        assert env.problem.servers.cores == (3 if is_real else 1, 1, 1)
        assert [step[1][seed] for step in steps] == [step[1] for step in own]
        assert steps[1][-1]["deadline"][seed] == (4 if is_real else 20)
    assert kinds == {False, True}


def test_options_turn_the_servers_on_for_one_episode():
    env, envs = make(num_tasks=30), gym.make_vec(ENV_ID, 2, num_tasks=30)
    expected = [rollout(make(num_tasks=30, **more), [1] * 30, 1) for more in (SERVERS, {})]
    for options, played in zip((SERVERS, None), expected, strict=True):
        steps = [env.reset(seed=1, options=options), *(env.step(1) for _ in range(30))]
        assert data_equivalence(steps, played, exact=True)
    envs.reset(seed=1)
    envs.reset(seed=[None, 1], options=SERVERS | {"reset_mask": np.array([False, True])})
    rewards = np.transpose([envs.step([1, 1])[1] for _ in range(30)])
    assert rewards.tolist() == [[step[1] for step in played[1:]] for played in expected[::-1]]


def test_the_wrappers_follow_the_projections():
    settings = {"num_tasks": 50, "num_nodes": 2, "service": "shared", "cloud": True}
    env = EnergyCost(make(**settings, reward_timing="immediate"))
    costs = [step[-1]["cost"] for step in rollout(env, random_actions(env))]
    assert sum(costs) == pytest.approx(env.unwrapped.task_log()["energy"].sum())
    bandit = ClassicalBandit(make(world=EXAMPLE_WORLD, service="shared", max_latency=6))
    assert rollout(bandit, [0])[1][1] == pytest.approx((6 - 2.2 + 6) / 12)


def test_rendering_shows_the_cores_the_service_and_what_the_device_believes():
    world = EXAMPLE_WORLD | {"cores": [3, 1]}
    env = make(world=world, service="shared", visibility="own", render_mode="ansi")
    rollout(env, [0])
    title, headings, helper, _ = env.render().splitlines()
    assert title.endswith("service: shared")
    assert "CPU cores  queue KB  shown KB" in headings
    assert helper.split() == [">", "0", "2.00", "3", "2.40", "4.00", "0", "." * 39 + "o"]


def test_the_tang_wong_setting_has_its_published_times():
    env = parallel_env("tang-wong")
    env.reset(seed=0)
    world = env.export_world()
    assert world["transmission"] == pytest.approx([1 / 175] * 5 + [0])
    assert world["cpu"] == pytest.approx([41.8] * 5 + [2.5])
    assert (len(env.agents), len(world["sizes"]), world["changes"]) == (50, 200, [])
    assert {one["cpu"] for one in world["other_users"]} == {2.5}


def world_with(**parts):
    return {"world": EXAMPLE_WORLD | parts}


OTHER = {name: EXAMPLE_WORLD[name] for name in ("sizes", "complexities", "transmission")} | {
    "cpu": 1
}


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"cores": 0}, "cores=0: should be greater than or equal to 1"),
        ({"cores": [2, 1]}, "cores=.*one number. An explicit world"),
        ({"service": "ps"}, "'fifo', 'shared' or 'per-user'"),
        ({"visibility": "none"}, "'full', 'own' or 'round-trip'"),
        ({"local_cpu": 0}, "local_cpu=0"),
        ({"classes": [{"share": 0.33}] * 3}, "shares add up to 0.99. Make them add up to 1"),
        ({"classes": [{"deadline": 3}]}, r"classes\[0\].share is missing"),
        ({"classes": [{"share": 1, "dedline": 3}]}, "Did you mean 'deadline'"),
        ({"classes": {"share": 1}}, "should be a list of tables"),
        ({"classes": [0.5, 0.5]}, r"classes\[0\]=0.5: should be a table"),
        ({"classes": [{"share": 1, "deadline": 21}]}, r"classes\[0\] is 21.*max_latency=20"),
        ({"classes": [{"share": 1, "deadline": 0}]}, r"classes\[0\].deadline=0"),
        ({"classes": [{"share": 1, "size_range": (5, 1)}]}, "low end first"),
        (world_with(cores=[1, 0]), r"cores\[1\]=0"),
        (world_with(cores=[2]), "cpu has 2 values and cores has 1"),
        (world_with(deadlines=[1] * 4), "sizes has 5 values and deadlines has 4"),
        (world_with(classes=[0] * 6), "sizes has 5 values and classes has 6"),
        (world_with(classes=[0, 0, -1, 0, 0]), r"classes\[2\]=-1"),
        (world_with(deadlines=[1, 1, 30, 1, 1]), r"deadlines\[2\] is 30.*max_latency=20"),
        (world_with(other_users=[OTHER | {"deadlines": [25] * 5}]), r"other_users\[0\].deadlines"),
        ({"service": "shared", "max_latency": 1e5, "num_tasks": 10_001}, "10,001 tasks could be"),
        ({"cores": 2, "num_users": 100, "max_latency": 101}, "10,100 tasks could be at one node"),
    ],
)
def test_bad_values_name_their_cause(keywords, message):
    with pytest.raises(InputError, match=message):
        resolve_settings(**keywords)


def test_a_world_function_cannot_set_a_deadline_above_max_latency():
    env = make(num_tasks=3, world_function=lambda world, rng: {"deadlines": np.array([1, 99, 1])})
    with pytest.raises(InputError, match=r"deadlines\[1\] is 99"):
        env.reset(seed=0)


def test_a_scenario_file_lists_its_classes_as_tables(tmp_path):
    path = tmp_path / "urgent.toml"
    path.write_text(
        'Service = "Shared"\n[[classes]]\nShare = 0.25\ndeadline = 4\n[[classes]]\nshare = 0.75\n'
    )
    settings = resolve_settings(path)
    assert settings.service == "shared"
    assert [(one.share, one.deadline) for one in settings.classes] == [(0.25, 4), (0.75, None)]


def test_a_class_that_never_occurs_leaves_the_links_as_they_are():
    classes = [{"share": 1}, {"share": 0, "size_range": (100, 150)}]
    plain, world = (world_of_seed(resolve_settings(classes=one), 0) for one in (None, classes))
    assert world.transmission.tolist() == plain.transmission.tolist()


def test_the_limit_on_a_line_counts_the_tasks_own_deadlines():
    long = {"max_latency": 20_000, "num_tasks": 20_000}
    assert resolve_settings(**long, classes=[{"share": 1, "deadline": 5}]).has_general_nodes()
    with pytest.raises(InputError, match="Up to 20,000 tasks could be at one node"):
        resolve_settings(**long, classes=[{"share": 0.5, "deadline": 5}, {"share": 0.5}])


def test_classes_and_the_local_cpu_with_a_trace(tmp_path):
    (tmp_path / "cpu.csv").write_text("GHz\n" + "2.5\n1.5\n" * 50)
    traces = {"cpu": [{"file": str(tmp_path / "cpu.csv"), "unit": "GHz"}]}
    with pytest.raises(InputError, match=r"local_cpu is given, but .* absolute speeds"):
        resolve_settings(traces=traces, local_cpu=3)
    classes = '[{"share": 0.5, "deadline": 4, "size_range": [1, 2]}, {"share": 0.5}]'
    source, out = str(tmp_path / "cpu.csv"), tmp_path / "traced.toml"
    assert main(["trace", "--cpu", source, "--set", f"classes={classes}", "--out", str(out)]) == 0
    assert resolve_settings(out).classes == resolve_settings(classes=json.loads(classes)).classes


def test_a_changed_problem_keeps_what_else_it_tells():
    problem = resolve_settings(cores=2, observation="full", feedback_delay=5, num_users=3).problem
    changed = problem._replace(breakpoints=3)
    assert (changed.breakpoints, changed.observation) == (3, "full")
    assert changed.servers == problem.servers and changed.servers.cores[0] == 2
    assert changed.traffic.feedback_delay == 5
    assert changed.traffic._replace(feedback_delay=0).num_users == 3
    assert len(problem._replace(num_nodes=4).servers.cores) == 4


def test_a_report_with_another_reward_is_still_a_redirected_one():
    env = make(outage_share=0.9, num_tasks=300)
    env.reset(seed=0)
    report = next(one for _ in range(300) for one in reports(env.step(0)[-1]) if one.redirected)
    changed = report._replace(reward=0.0)
    assert (changed.requested, changed.node, changed.energy) == (0, 9, report.energy)
    assert not report._replace(node=1).redirected
