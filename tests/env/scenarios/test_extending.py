from pathlib import Path

import pytest

from fog_offload_env import InputError
from fog_offload_env.scenarios import resolve_settings


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("Base").mkdir()


def test_each_file_overrides_the_one_that_it_extends():
    Path("Base/First.toml").write_text('scenario = " Drift"\nnum_nodes = 4\nnum_tasks = 70')
    Path("Base/second.toml").write_text('Scenario = "First.toml"\nnum_nodes = 5\nslot_ms = 3')
    Path("third.toml").write_text('scenario = "Base/second.toml"\nslot_ms = 9')
    expected = resolve_settings("drift", num_nodes=5, num_tasks=8, slot_ms=9)
    assert resolve_settings("third.toml", num_tasks=8) == expected


def test_paths_are_relative_to_the_file_that_holds_them():
    Path("Base/cpu.csv").write_text("a (%),b (%),c (%)\n10,20,30\n")
    Path("two.csv").write_text("a (%),b (%)\n10,20\n")
    Path("Base/s.toml").write_text('traces = {cpu = "cpu.csv"}')
    Path("same.toml").write_text('scenario = "Base/s.toml"\nnum_tasks = 9')
    Path("other.toml").write_text('scenario = "Base/s.toml"\ntraces = {cpu = "two.csv"}')
    assert [resolve_settings(name).num_nodes for name in ("same.toml", "other.toml")] == [3, 2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('scenario = "a.toml"', "extends itself"),
        ('scenario = "Base/../b.toml"', "extends itself"),
        ('scenario = "c.toml"', r"In a.toml: In b.toml: Cannot read c.toml"),
        ('scenario = "lihgt"', "Did you mean 'light'"),
        ("scenario = 3", "Unknown scenario 3"),
        ('extends = "light"', 'write scenario = "base.toml"'),
        ("num_nodes = 1", "In b.toml: Bad setting num_nodes"),
    ],
)
def test_an_error_names_the_file_that_has_it(text, message):
    Path("a.toml").write_text('scenario = "b.toml"\nnum_nodes = 3')
    Path("b.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        resolve_settings("a.toml")


def test_a_key_for_a_world_functions_argument_keeps_its_case_and_finds_its_file():
    Path("Base/Rates.csv").touch()
    keys = '"world_function.path" = "Rates.csv"\n"world_function.label" = "Peak"'
    Path("Base/s.toml").write_text(f'world_function = "mine.py:change"\n{keys}')
    expected = {"path": str(Path("Base/Rates.csv")), "label": "Peak"}
    assert resolve_settings("Base/s.toml").world_function.kwargs == expected
