"""The setting `world_function`, against the explicit world that has the same parts."""

import copy
import pickle
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from episodes import make, random_actions, rollout
from gymnasium.utils.env_checker import check_env, data_equivalence
from hypothesis import given, settings
from hypothesis import strategies as st

from fog_offload_env import ENV_ID, InputError, reports
from fog_offload_env.explicit import load_world, with_parts
from fog_offload_env.scenarios import resolve_settings

SMALL = {"num_tasks": 60, "num_nodes": 4}
FILE = """
import functools, pathlib
pathlib.Path(__file__).with_name("imported").touch()

@functools.cache
def cached(value):
    return value

def Scaled(world, rng, factor=2, on: bool = True):
    return {"cpu": [cached(factor) * cpu for cpu in world["cpu"]]} if on else {}

def factory(factor=3):
    return lambda world, rng: Scaled(world, rng, factor)

def either_way(factor, spare=1, more=2):
    return factory(factor)

def optional(world=None, rng=None):
    return Scaled(world, rng)

def read(world, rng, path):
    return Scaled(world, rng, int(pathlib.Path(path).read_text()))

class Callable:
    def __init__(self, factor):
        self.factor = factor
    def __call__(self, world, rng):
        return Scaled(world, rng, self.factor)
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(FILE)


def everything(world, rng):
    """Replace speeds, arrivals and links, and add outages and background tasks."""
    tasks, helpers = len(world["sizes"]), len(world["cpu"]) - 1
    gaps = rng.integers(bool(world["other_users"]), 3, tasks - 1)
    slots = np.arange(0, tasks, 7)
    nodes = rng.integers(helpers, size=len(slots))
    return {
        "births": np.append(0, gaps.cumsum()),
        "changes": np.column_stack([slots, nodes, rng.uniform(1, 9, len(slots))])[::-1],
        "link_changes": [(slot, node, 0.01) for slot, node in zip(slots, nodes, strict=True)],
        "outages": [*world["outages"], [3, 0, 20]],
        "background": [[5, 1, 4.0, 2.0], [5, 1, 9.0, 1.0]],
    }


def burst(world, rng):
    """In some episodes, more tasks come at once than the settings leave room for."""
    return {"births": np.arange(len(world["sizes"])) // rng.choice([1, 300])}


def played(env, seed):
    steps = rollout(env, random_actions(env), seed)
    told = [(step[0].tolist(), [*map(repr, reports(step[-1]))]) for step in steps]
    return told, env.unwrapped.task_log().tolist(), repr(env.unwrapped.problem)


def world_of(seed=0, options=None, **keywords):
    env = make(**SMALL | keywords)
    env.reset(seed=seed, options=options)
    return env.unwrapped.export_world()


@pytest.mark.parametrize("scenario", ["paper", "busy-helpers", "drift", "cloud", "bursty"])
def test_an_episode_equals_that_of_the_explicit_world(scenario):
    results = []

    def noting(world, rng):
        results.append(dict(world))
        results[-1] |= (parts := everything(world, rng))
        return parts

    own = played(make(scenario=scenario, world_function=noting, **SMALL), 3)
    assert own == played(make(scenario=scenario, world=results[0]), 3)
    assert any("redirected" in report for _, told in own[0] for report in told)


@pytest.mark.parametrize("scenario", ["paper", "drift", "cloud", "poisson"])
@pytest.mark.parametrize("function", [lambda world, rng: {}, lambda world, rng: world])
def test_a_function_that_changes_nothing_changes_nothing(scenario, function):
    plain, own = (make(scenario=scenario, world_function=f, **SMALL) for f in (None, function))
    for seed in 5, None:
        assert played(own, seed) == played(plain, seed)


def test_it_is_given_the_exported_world_and_a_generator_of_its_own_for_the_seed():
    seen = []
    env = make(world_function=lambda *given: seen.append(given) or {}, **SMALL)
    for seed in 1, 2, 1, None:
        env.reset(seed=seed)
    assert [world for world, _ in seen[:2]] == [world_of(1), world_of(2)]
    first, other, again, later = (rng.random() for _, rng in seen)
    assert first == again and len({first, other, later, np.random.default_rng(1).random()}) == 4
    assert seen[0][0]["outages"] == [] and seen[0][0]["births"] == list(range(60))


@pytest.mark.parametrize(
    ("parts", "told"),
    [
        ({"cpu": [1, 2, 3, 4]}, 9),
        ({"changes": [[0, 0, 1], [4, 0, 2], [4, 1, 2], [8, 0, 1], [99, 0, 1]]}, 2),
        ({"changes": np.zeros((0, 3))}, 0),
        ({"changes": [], "breakpoints": 7}, 7),
    ],
)
def test_agents_are_told_the_breakpoints_of_the_world_that_they_get(parts, told):
    env = make(world_function=lambda *_: parts, breakpoints=9, **SMALL)
    env.reset(seed=0)
    assert env.unwrapped.problem.breakpoints == told


@pytest.mark.parametrize("scenario", ["paper", "drift"])
def test_the_count_of_breakpoints_can_be_read_and_kept(scenario):
    def keeping(world, rng):
        return {"changes": [], "breakpoints": world["breakpoints"]}

    env = make(scenario=scenario, world_function=keeping, breakpoints=9, **SMALL)
    env.reset(seed=0)
    assert env.unwrapped.problem.breakpoints == 9


def test_a_whole_world_and_a_data_frame_may_be_returned():
    def whole(world, rng):
        world["changes"] = pd.DataFrame({"speed": [5, 6, 7], "node": 0, "slot": [1, 2, 3]})
        return world

    exported = world_of(scenario="drift", world_function=whole)
    assert exported["changes"] == [[1, 0, 5], [2, 0, 6], [3, 0, 7]]
    assert "breakpoints" in world_of(scenario="drift") and "breakpoints" not in exported


@pytest.mark.parametrize(
    ("text", "factor"),
    [
        ("mine.py:Scaled", 2),
        ("mine.py:Scaled(factor=4)", 4),
        ("mine.py:Scaled(5, 1)", 5),
        ("mine.py:Scaled(on=no)", 1),
        ("mine.py:factory", 3),
        ("mine.py:factory(6)", 6),
        ("mine.py:Callable(factor=7)", 7),
        ("mine.py:either_way(8)", 8),
        ("mine.py:optional", 2),
    ],
)
def test_text_names_a_function_or_what_makes_one(text, factor):
    assert world_of(world_function=text)["cpu"] == [factor * cpu for cpu in world_of()["cpu"]]


def test_a_scenario_file_names_it_from_its_own_folder_and_resolving_runs_nothing(monkeypatch):
    Path("s.toml").write_text('world_function = "mine.py:read(path=factor.txt)"')
    Path("factor.txt").write_text("4")
    Path("elsewhere").mkdir(), monkeypatch.chdir("elsewhere")
    assert resolve_settings("../s.toml").model_dump_json() and not Path("../imported").exists()
    exported = world_of(scenario="../s.toml")
    assert exported["cpu"] == [4 * cpu for cpu in world_of()["cpu"]]
    assert world_of(7, scenario="../s.toml", world=exported) == exported
    assert world_of(scenario="../s.toml", options={"world_function": None}) == world_of()


def test_a_key_sets_one_argument_as_a_keyword_an_option_or_a_draw():
    expected, five = (
        world_of(world_function="mine.py:Scaled(factor=5)"),
        {"world_function.factor": 5},
    )
    named = {"world_function": "mine.py:Scaled(factor=4)"}
    assert world_of(**named, **five) == world_of(options=five, **named) == expected
    assert world_of(options={"world": world_of()}, **named, **five) == world_of()
    envs = gym.make_vec(ENV_ID, draw_settings=lambda rng: five, **named, **SMALL)
    envs.reset(seed=0)
    assert envs.get_attr("settings")[0].world_function.kwargs == {"factor": 5}


def test_an_option_lasts_one_episode_and_an_explicit_world_can_be_changed():
    env = make(**SMALL)
    env.reset(seed=0, options={"world_function": everything})
    assert env.unwrapped.export_world() == world_of(world_function=everything)
    assert played(env, 0) == played(make(**SMALL), 0)
    base = world_of()
    one, other = (world_of(seed, world=base, world_function=everything) for seed in (1, 2))
    assert one["sizes"] == other["sizes"] == base["sizes"] and one["births"] != other["births"]
    assert world_of(4, options={"world": base}, world_function=everything) == base


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_vector_env_equals_single_envs(mode):
    keywords = {"num_envs": 3, "world_function": everything, **SMALL}
    native = gym.make_vec(ENV_ID, autoreset_mode=mode, **keywords)
    options = {"autoreset_mode": gym.vector.AutoresetMode(mode)}
    sync = gym.make_vec(ENV_ID, vectorization_mode="sync", vector_kwargs=options, **keywords)
    assert data_equivalence(native.reset(seed=4), sync.reset(seed=4), exact=True)
    for actions in np.random.default_rng(0).integers(4, size=(130, 3)):
        assert data_equivalence(native.step(actions), sync.step(actions), exact=True)
    assert repr(native.get_attr("problem")) == repr(sync.get_attr("problem"))


def test_reports_get_the_room_that_a_burst_needs():
    keywords = {"num_tasks": 600, "world_function": burst}
    envs, single = gym.make_vec(ENV_ID, num_envs=4, **keywords), make(**keywords)
    envs.reset(seed=0)
    heard = [[] for _ in range(4)]
    for _ in range(600):
        info = envs.step(np.zeros(4, int))[-1]
        for env, own in enumerate(heard):
            own += reports(info, env)
    assert {problem.traffic.most_under_way for problem in envs.get_attr("problem")} == {20, 768}
    for seed, own in enumerate(heard):
        steps = rollout(single, [0] * 600, seed)
        assert own == [one for step in steps for one in reports(step[-1])] and len(own) == 600


def test_several_users_play_the_exported_world_alike():
    from fog_offload_env.parallel import parallel_env

    def function(world, rng):
        other = world["other_users"][0]
        other["births"] = [2 * slot for slot in other["births"]]
        return everything(world, rng) | {"other_users": [other | {"cpu": 0.5}]}

    def play(env):
        env.reset(seed=2)
        while env.agents:
            env.step(dict.fromkeys(env.agents, 0))
        return [(user.task_log().tolist(), repr(user.problem)) for user in env.users.values()]

    env = parallel_env(num_users=2, world_function=function, **SMALL)
    logs = play(env)
    assert env.export_world()["other_users"][0]["births"][-1] == 118
    assert logs == play(parallel_env(num_users=2, world=env.export_world()))


def test_the_checker_the_spec_and_copies():
    env = gym.make(ENV_ID, world_function="mine.py:Scaled(factor=3)", **SMALL)
    check_env(env.unwrapped)
    env.reset(seed=0)
    twins = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    assert [played(twin, None) for twin in twins] == [played(env, None)] * 2
    made = gym.make(type(env.spec).from_json(env.spec.to_json()))
    assert played(made, 1) == played(env, 1)


@pytest.mark.parametrize(
    ("result", "cause"),
    [
        (None, "returned None"),
        ({"speeds": [1]}, "Unknown world list 'speeds'"),
        ({"cpu": np.array([1, 2, np.nan, 4])}, r"cpu\[2\]=nan"),
        ({"cpu": [1, 2, True, 4]}, "not true or false"),
        ({"cpu": 3}, "valid list"),
        ({"cpu": [3]}, "at least 2 items"),
        ({"other_users": [{"sizes": [1, -1]}]}, r"other_users\[0\].sizes\[1\]=-1"),
        ({"changes": np.array([[1, 0, 2], [2.5, 0, 2], [3, 0, 2]])}, r"changes\[1\]\[0\]=2.5"),
        ({"changes": np.ones((3, 2))}, "missing"),
        ({"changes": [[1, 4, 2]]}, "name node 4"),
        ({"changes": [[1, 0, 2], [1, 0, 3]]}, "twice at slot 1"),
        ({"births": [0, 1, 2]}, "births has 3"),
        ({"births": np.arange(60)[::-1]}, "fall from 59 to 58"),
        ({"sizes": [1] * 5, "complexities": [1] * 5}, "num_tasks=5"),
        ({"transmission": [1, 1, 1, 0]}, "slow_links=True"),
    ],
)
def test_a_bad_result_names_the_function_the_seed_and_the_cause(result, cause):
    def mine(world, rng):
        return result

    with pytest.raises(InputError, match=f"function mine failed on seed 17\\. .*{cause}"):
        world_of(17, world_function=mine)


def test_an_exception_shows_the_users_line_and_leaves_the_episode_as_it_was():
    def divide(world, rng, divisors):
        return {"cpu": [1 / divisors.pop()] * 4}

    env = make(world_function=partial(divide, divisors=[0, 1]), **SMALL).unwrapped
    env.reset(seed=3)
    env.step(0)
    with pytest.raises(InputError, match=r"(?s)later episode of seed 3.*1 / divisors") as raised:
        env.reset()
    assert isinstance(raised.value.__cause__, ZeroDivisionError) and len(env.task_log()) == 1


@pytest.mark.parametrize(
    ("given", "cause"),
    [("Scaled", "mine.py:function"), (3, "Give a function"), ("mine.py:scaled", "'Scaled'")],
)
def test_what_is_no_function_is_refused_when_the_env_is_made(given, cause):
    with pytest.raises(InputError, match=cause):
        make(world_function=given)


NUMBERS = st.sampled_from([0, 1, 2, 3, 5, -1, 0.5, 1e-20, 1e16, np.inf, np.nan, True])
TABLES = st.lists(st.lists(NUMBERS, min_size=3, max_size=3), max_size=4)
TINY = {"sizes": [1, 2, 3], "complexities": [1, 1, 1], "cpu": [1, 2, 3], "transmission": [0] * 3}


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(
    st.tuples(st.sampled_from(["changes", "link_changes", "outages", "background"]), TABLES)
    | st.tuples(st.sampled_from([*TINY, "births"]), st.lists(NUMBERS, min_size=2, max_size=4))
)
def test_the_quick_check_agrees_with_the_check_of_every_value(part):
    def verdict(check):
        try:
            return check().export()
        except InputError as error:
            return "a bad value" if "world list" in str(error) else str(error)  # of perhaps several

    parts = dict([part])
    expected = verdict(lambda: load_world(TINY | parts).arrays())
    assert verdict(lambda: with_parts(load_world(TINY).arrays(), parts)) == expected
