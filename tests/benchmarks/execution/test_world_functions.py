"""A world function in the harness: the same worlds everywhere, and never two versions of them."""

import sys
from functools import partial
from pathlib import Path

import gymnasium as gym
import pandas as pd
import pytest

from fog_offload_agents import TOD, Local, play
from fog_offload_benchmarks import AgentsFailed, bench, read_episodes, rebuild_report, tune
from fog_offload_benchmarks.cli import main
from fog_offload_env import ENV_ID, InputError

pytestmark = pytest.mark.full_size
FILE = """
import numpy as np
from pathlib import Path
Path("imported").touch()
SLOWDOWN = 8

def markov(world, rng, stay=0.9, table=None):
    cpu = np.array(world["cpu"]) * float(Path(table or "hidden.txt").read_text())
    slot, node = (rng.random((len(world["sizes"]), len(cpu))) > stay).nonzero()
    speeds = cpu[node] / rng.choice([1, SLOWDOWN], len(node))
    return {"changes": np.column_stack([slot, node, speeds]), "outages": [[5, 0, 9]]}
"""
MARKOV = {"num_tasks": 40, "world_function": "mine.py:markov"}
STAY = "world_function.stay"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, quick_folders):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(FILE)
    Path("hidden.txt").write_text("1")


def run(agents="tod", settings=MARKOV, **options):
    return bench("paper", agents, settings=settings, **{"seeds": 2, "progress": False} | options)


def edit():
    Path("mine.py").write_text(FILE.replace("SLOWDOWN = 8", "SLOWDOWN = 3"))


def edit_data():
    Path("hidden.txt").write_text("2")


def test_a_swept_argument_gives_the_episodes_of_gym_make():
    episodes = run(sweep={STAY: [0.8, 0.95, 0.8]})
    assert episodes[STAY].tolist() == [0.8, 0.8, 0.95, 0.95]
    for stay, seed, reward in episodes[[STAY, "seed", "mean_reward"]].to_numpy():
        env = gym.make(ENV_ID, **MARKOV | {"world_function": f"mine.py:markov(stay={stay})"})
        assert play(env, TOD(), int(seed)) / 40 == pytest.approx(reward)


@pytest.mark.parametrize("users", [1, 2])
def test_policies_and_the_ceiling_play_it_as_they_play_the_explicit_world(users):
    from fog_offload_env.parallel import parallel_env

    env = parallel_env("paper", num_users=users, **MARKOV)
    env.reset(seed=0)
    own, explicit = (
        run(["tod", "ppo", "bayes"], settings, seeds=1, ceiling=True)
        for settings in (MARKOV | {"num_users": users}, {"world": env.export_world()})
    )
    pd.testing.assert_frame_equal(own, explicit, check_exact=True)


@pytest.mark.expensive
@pytest.mark.parametrize("function", ["mine.py:markov", lambda _, rng: {"cpu": 1 + rng.random(10)}])
def test_workers_give_what_this_process_gives(function):
    settings = MARKOV | {"world_function": function}
    pd.testing.assert_frame_equal(run(settings=settings, jobs=2), run(settings=settings, jobs=0))


def test_tune_tries_its_points_on_the_functions_worlds():
    found = tune("tod", {"xi": [0.1]}, settings=MARKOV, tuning_seeds=2, seeds=1, progress=False)
    expected = run("tod(xi=0.1)", first_seed=1_000_000)["mean_reward"].mean()
    assert found.grid["mean_reward"][0] == pytest.approx(expected)


def test_a_world_is_made_once_for_all_the_agents():
    calls = []
    settings = MARKOV | {"world_function": lambda world, rng: calls.append(1) or {}}
    run(["tod", "ucb1", "random", "greedy"], settings, seeds=5)
    assert len(calls) == 2 + 5 + 1  # with two trials before the run, and one after it


@pytest.mark.parametrize("change", [edit, edit_data])
@pytest.mark.parametrize(
    ("first", "then"),
    [
        ({}, {"seeds": 3}),
        ({}, {"first_seed": 2}),
        ({}, {}),
        ({"sweep": {STAY: [0.8]}}, {"sweep": {STAY: [0.9]}}),
        ({"sweep": {"load": [0.2]}}, {"sweep": {"load": [0.4]}}),
    ],
)
def test_a_folder_never_mixes_two_versions(change, first, then):
    before = run(out="o", **first)
    change()
    with pytest.raises(InputError, match=r"mine\.py:markov.*--replace-changed"):
        run(out="o", **then)
    pd.testing.assert_frame_equal(read_episodes("o"), before)
    run(out="o", replace_changed=True, **then)
    pd.testing.assert_frame_equal(read_episodes("o"), run(**then))


def test_an_edit_that_changes_no_world_keeps_the_folder_and_so_does_a_move(monkeypatch):
    run(out="o", sweep={STAY: [0.8]})
    Path("mine.py").write_text(FILE.replace("speeds", "cpus") + "class Agent: pass")
    run(out="o", sweep={STAY: [0.9]})
    Path("moved").mkdir(), Path("mine.py").rename("moved/mine.py")
    moved = MARKOV | {"world_function": "moved/mine.py:markov"}
    run(out="o", settings=moved, sweep={STAY: [0.95]})
    fresh = run(settings=moved, sweep={STAY: [0.8, 0.9, 0.95]})
    pd.testing.assert_frame_equal(read_episodes("o"), fresh)


def test_other_arguments_and_no_function_are_other_scenarios():
    run(out="o")
    for function in "mine.py:markov(stay=0.5)", None:
        with pytest.raises(InputError, match=r"world_function=mine\.py:markov, not"):
            run(out="o", settings=MARKOV | {"world_function": function})


def test_merging_refuses_two_versions_and_a_report_runs_no_code(with_tables, monkeypatch):
    Path("s.toml").write_text('num_tasks = 40\nworld_function = "mine.py:markov"')
    for seed, out in enumerate("abc"):
        if out == "c":
            edit()
        bench("s.toml", "tod", seeds=1, first_seed=seed, out=out, progress=False)
    Path("imported").unlink()
    for name in [name for name in sys.modules if name.startswith("user_agent_")]:
        monkeypatch.delitem(sys.modules, name)
    assert main(["report", "a", "b", "--out=both"]) == 0 and len(read_episodes("both")) == 2
    with pytest.raises(InputError, match="another version of the world function"):
        rebuild_report(["a", "c"], "mixed")
    assert not Path("imported").exists()


def test_a_file_that_an_argument_names_may_not_change_during_a_run():
    class Editing(Local):
        def learn(self, report):
            edit_data()

    with pytest.raises(InputError, match=r"hidden\.txt changed during the run"):
        run(Editing, MARKOV | {"world_function": "mine.py:markov(table='hidden.txt')"})


def test_a_failure_is_the_functions_and_not_the_agents():
    def sometimes(world, rng):
        return {"cpu": [rng.random() > 0.5 or 1] * 10}

    with pytest.raises(InputError, match="function sometimes failed on seed") as raised:
        run(settings={"num_tasks": 40, "world_function": sometimes}, seeds=30)
    assert not isinstance(raised.value, AgentsFailed)


def test_a_function_that_ignores_its_generator_is_refused(capsys):
    Path("mine.py").write_text(FILE.replace("rng.random", "np.random.random"))
    assert main(["bench", "--agent=tod", "--set=world_function=mine.py:markov", "--out=o"]) == 1
    assert "two different worlds for seed 0" in capsys.readouterr().err
    with pytest.raises(InputError, match="Set world_function too"):
        bench(sweep={STAY: [1]})


def test_stored_points_keep_their_switches_and_may_have_arguments_that_are_gone():
    Path("mine.py").write_text("def f(world, rng, on=True): return {'cpu': [1 + bool(on)] * 10}")
    words = ["bench", "--agent=tod", "--seeds=1", "--set=num_tasks=40", "--out=o"]
    words.append("--set=world_function=mine.py:f")
    assert main([*words, "--sweep=world_function.on=no"]) == 0
    assert main([*words, "--sweep=world_function.on=yes"]) == 0
    assert read_episodes("o")["mean_reward"].nunique() == 2
    Path("mine.py").write_text("def f(world, rng): return {}")
    assert (main(words), main([*words, "--replace-changed"])) == (1, 0)


def test_every_stored_world_and_what_agents_are_told_are_compared():
    def rare(world, rng):
        return {"cpu": [1 + (rng.random() < 0.2) * len(Path("hidden.txt").read_text())] * 10}

    def told(world, rng):
        return {"breakpoints": len(Path("hidden.txt").read_text())}

    for function in rare, told:
        options = {"settings": MARKOV | {"world_function": function}, "out": function.__name__}
        Path("hidden.txt").write_text("1")
        run(seeds=12, **options)
        Path("hidden.txt").write_text("111")
        with pytest.raises(InputError, match=f"whose worlds {function.__name__} now makes"):
            run("random", seeds=1, first_seed=12, **options)


def test_a_file_that_it_opens_by_itself_may_not_change_during_a_run():
    class Editing(Local):
        def learn(self, report):
            edit_data()

    with pytest.raises(InputError, match="world function of paper changed during the run"):
        run(Editing)


def even(world, rng, cpu):
    return {"cpu": [cpu] * 10}


def test_other_scenarios_are_checked_only_if_they_had_the_same_function():
    def add(scenario, function):
        settings = MARKOV | {"world_function": function}
        bench(scenario, "local", settings=settings, seeds=1, out="o", progress=False)

    Path("other").mkdir(), Path("other/mine.py").write_text("def markov(world, rng): return {}")
    add("paper", partial(even, cpu=2)), add("light", partial(even, cpu=3))
    add("drift", lambda *_: {}), add("cloud", lambda *_: {"cpu": [1] * 10})
    add("energy", "mine.py:markov"), add("poisson", "other/mine.py:markov")
    assert len(read_episodes("o")) == 6
    edit()
    with pytest.raises(InputError, match="scenario energy, whose worlds"):
        add("bursty", "mine.py:markov")


def test_a_callable_object_that_fills_a_cache_stays_the_same_version():
    Path("mine.py").write_text(
        "from dataclasses import dataclass\n"
        "@dataclass\nclass Cached:\n    known: dict\n"
        "    def __call__(self, world, rng): return {'cpu': self.known.setdefault(0, [2] * 10)}\n"
        "markov = Cached({})"
    )
    run(out="a", seeds=1), run(out="b", seeds=1, first_seed=1)
    assert len(rebuild_report(["a", "b"], "both")) == 2
