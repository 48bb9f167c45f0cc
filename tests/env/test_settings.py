import json

import numpy as np
import pytest
from episodes import EXAMPLE_WORLD, make

from fog_offload_env import InputError


def settings_of(**keywords):
    return make(**keywords).unwrapped.settings


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"num_nodes": 1}, "num_nodes=1.*greater than or equal to 2"),
        ({"num_nodes": 2.5}, "num_nodes=2.5.*integer"),
        ({"num_tasks": True}, "not true or false"),
        ({"num_tasks": 10**12}, "less than or equal to 10000000"),
        ({"time_scale": float("nan")}, "time_scale=nan.*finite"),
        ({"size_range": (-1, 5)}, r"size_range\[0\]=-1.*greater than 0"),
        ({"cpu_range": (5, 1)}, "low end first"),
        ({"num_tasks": 10, "breakpoints": 10}, "at most 9"),
        ({"num_node": 3}, "Did you mean 'num_nodes'"),
        ({"senario": "light"}, "Did you mean 'scenario'"),
        ({"scenario": "papr"}, "Did you mean 'paper'"),
        ({"scenario": "absent.toml"}, "Cannot read absent.toml"),
        ({"reward_timing": "late"}, "'delayed' or 'immediate'"),
        ({"world": [1]}, "A world is a dict"),
        ({"world": {"sizes": [1]}}, "complexities is missing"),
        ({"world": EXAMPLE_WORLD | {"sizes": [1]}}, "sizes has 1 values and complexities has 5"),
        ({"world": EXAMPLE_WORLD | {"cpu": [1, 2, 3]}}, "cpu has 3 values and transmission has 2"),
        ({"world": EXAMPLE_WORLD | {"sizes": [1, -2, 1, 1, 1]}}, r"sizes\[1\]=-2"),
        ({"world": EXAMPLE_WORLD | {"changes": [[1, 2, 1]]}}, "name node 2"),
        ({"world": EXAMPLE_WORLD | {"changes": [[1, 0, 1], [1, 0, 2]]}}, "twice at slot 1"),
        ({"world": EXAMPLE_WORLD | {"transmission": [0.2, 0]}}, "2 slots to send"),
        ({"world": EXAMPLE_WORLD, "num_nodes": 3}, "disagrees with the world"),
    ],
)
def test_bad_settings_name_their_cause(keywords, message):
    with pytest.raises(InputError, match=message):
        make(**keywords)


@pytest.mark.parametrize(
    ("keywords", "breakpoints"),
    [
        ({}, 150),
        ({"num_tasks": np.int64(2000)}, 30),
        ({"num_tasks": 2000, "breakpoints": 7}, 7),
        ({"scenario": "paper-calm", "num_tasks": 1e5}, 100),
        ({"scenario": "stationary", "num_tasks": 50_000}, 0),
        ({"num_tasks": 1}, 0),
        ({"world": EXAMPLE_WORLD}, 1),
    ],
)
def test_breakpoints_keep_the_scenario_rate(keywords, breakpoints):
    assert settings_of(**keywords).breakpoints == breakpoints


def test_the_penalty_follows_the_deadline_unless_given():
    assert settings_of(max_latency=7).failure_penalty == 7
    assert settings_of(max_latency=7, failure_penalty=0).failure_penalty == 0


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_scenario_file_reads_however_it_was_saved(tmp_path, encoding, newline):
    path = tmp_path / "my scenario.toml"
    text = '# café\nscenario = "light"\nnum_tasks = 100\nbreakpoints = 4\n'
    path.write_text(text, encoding=encoding, newline=newline)
    settings = settings_of(scenario=path, num_tasks=200)
    assert (settings.time_scale, settings.num_tasks, settings.breakpoints) == (0.1, 200, 8)


def test_a_scenario_file_finds_its_world_beside_it(tmp_path):
    (tmp_path / "world.json").write_text(json.dumps(EXAMPLE_WORLD), encoding="utf-16")
    (tmp_path / "s.toml").write_text('world = "world.json"')
    env = make(scenario=str(tmp_path / "s.toml"))
    env.reset()
    assert env.unwrapped.export_world() == EXAMPLE_WORLD


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time_scale = 0,5", "not valid TOML.*line 1"),
        ("nodes = 3", "num_nodes"),
        ("", "no settings"),
    ],
)
def test_a_broken_scenario_file_is_named(tmp_path, text, message):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=f"s.toml.*{message}"):
        make(scenario=tmp_path / "s.toml")
