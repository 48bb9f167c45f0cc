import os
import re
import shlex
import subprocess
import sys
from datetime import datetime
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

from fog_offload_agents.specs.spec import NAMES
from fog_offload_benchmarks import speed, wall_times
from fog_offload_benchmarks.cli import app, main
from fog_offload_benchmarks.commands import common
from fog_offload_env.scenarios import SCENARIOS

OWN_AGENT = """
class Mine:
    def __init__(self, node=0, note=""): self.node = node
    def reset(self, problem, seed): ...
    def act(self, observation, info): return 10 // self.node
    def learn(self, report): ...
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(OWN_AGENT)


@pytest.mark.full_size
@pytest.mark.expensive
def test_the_default_benchmark(capsys):
    assert main(["bench"]) == 0
    (path,) = Path("results").glob("*/episodes.csv")
    episodes = pd.read_csv(path)
    assert episodes.groupby("agent").size().to_dict() == dict.fromkeys(NAMES, 30)
    printed = capsys.readouterr().out
    tod = episodes[episodes["agent"] == "tod"]
    assert re.search(rf"\ntod +{tod['mean_reward'].mean():.2f} ± ", printed)
    assert "Paired difference from tod" in printed
    assert "greedy *" in printed


@pytest.mark.usefixtures("quick_folders")
def test_an_own_agent_with_settings(capsys):
    spec = "mine.py:Mine(node=2, note='[red]:smile:')"
    settings = ["--set", "num_tasks=50", "--set", "size_range=1,2", "--set=reward_timing=immediate"]
    assert main(["bench", "--agent", spec, *settings, "--seeds", "1", "--out", "o", "--tasks"]) == 0
    assert spec in capsys.readouterr().out
    tasks = pd.read_csv("o/tasks.csv")
    assert (tasks["agent"].tolist(), set(tasks["node"])) == ([spec] * 50, {5})
    assert tasks["size"].max() <= 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--seeds", "0"], "seeds=0"),
        (["--set", "num_nodes"], "KEY=VALUE"),
        (["--set", "num_nodes=5", "--set", "num_nodes=20"], "twice, as 5 and as 20"),
        (["--set", "time_scale=nan"], "finite"),
        (["--scenario", "\x1b[2J.toml"], r"\\x1b\[2J"),
        (["--out", "mine.py/results"], "Cannot write results"),
    ],
)
def test_bad_input_gets_a_message(arguments, message, capsys):
    assert main(["bench", *arguments]) == 1
    assert re.search(message, capsys.readouterr().err)
    assert not list(Path().glob("results/*"))


@pytest.mark.parametrize(
    "command",
    ["bench", "tune tod --grid xi=1", "paper", "report mine.py", "train ppo", "trace --cpu x.csv"],
)
def test_an_empty_out_is_refused(command, capsys):
    assert main([*command.split(), "--out", ""]) == 1
    assert "--out is empty" in capsys.readouterr().err
    assert os.listdir() == ["mine.py"]


def test_an_agent_file_that_exits_is_named(capsys):
    Path("script.py").write_text("raise SystemExit(0)")
    assert main(["bench", "--agent", "script.py:Mine"]) == 1
    assert "Cannot import script.py: SystemExit" in capsys.readouterr().err


@pytest.mark.usefixtures("quick_folders")
def test_a_narrow_terminal_keeps_each_figure_on_one_line(monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "60")
    main(["bench", "--agent", "shortest-queue", "--seeds", "2", "--set", "num_tasks=50"])
    rows = [line for line in capsys.readouterr().out.splitlines() if "shortest-queue" in line]
    assert max(map(len, rows)) <= 60
    assert len(re.findall(r"\d ± \d", "".join(rows))) == 7


@pytest.mark.usefixtures("quick_folders")
def test_a_long_name_splits_a_table_no_more_than_a_short_one(monkeypatch, capsys):
    for name, value in ("FORCE_COLOR", "1"), ("TERM", "xterm"), ("COLUMNS", "80"):
        monkeypatch.setenv(name, value)
    for label in "a", "a very long name " * 5:
        main(["bench", f"--agent={label}=tod", "--seeds=2", "--set=num_tasks=50"])
        printed = capsys.readouterr().out
        assert (len(re.findall("─+", printed)), len(re.findall(r"\d ± \d", printed))) == (2, 7)


@pytest.mark.usefixtures("quick_folders")
def test_runs_of_one_process_in_the_same_second_get_a_folder_each(monkeypatch):
    monkeypatch.setattr(common, "datetime", SimpleNamespace(now=lambda: datetime(2026, 1, 1)))
    for label in "abc":
        assert main(["bench", f"--agent={label}=tod", "--seeds=1", "--set=num_tasks=50"]) == 0
    tables = map(pd.read_csv, Path("results").glob("*/episodes.csv"))
    assert sorted(list(table["agent"]) for table in tables) == [["a"], ["b"], ["c"]]


@pytest.mark.parametrize("command", ["", "bench", "tune", "report", "train", "trace", "paper"])
def test_help_has_example_commands_that_parse(command, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "120")
    main([*command.split(), "--help"])
    examples = re.findall(r"^ *fog-offload (.*)", capsys.readouterr().out, re.MULTILINE)
    assert examples
    for words in map(shlex.split, examples):
        assert app.parse_args(words, exit_on_error=False)[0].__name__.startswith(words[0])


def test_list(capsys):
    main(["list"])
    printed = capsys.readouterr().out
    assert re.search(r"\nmax_latency +20.0 +slots +the deadline", printed)
    first_words = {line.split(" ")[0] for line in printed.splitlines()}
    assert {*NAMES, *SCENARIOS, "time_scale"} <= first_words


@pytest.mark.full_size
def test_speed_gives_each_case_as_a_ratio(monkeypatch, capsys):
    for name, value in ("ROUNDS", 1), ("STEPS", 500), ("EPISODES", 1), ("TASKS", 20):
        monkeypatch.setattr(speed, name, value)
    monkeypatch.setattr(speed, "DECISIONS", 30)
    main(["speed"])
    printed = capsys.readouterr().out
    rows = re.findall(r" ([\d,]+) +([\d.]+)x", printed)
    rates = [int(rate.replace(",", "")) for rate, _ in rows]
    assert len(rows) == len(speed.CASES)
    assert [float(x) for _, x in rows] == pytest.approx([r / rates[0] for r in rates], rel=0.01)
    rate = dict(zip(speed.CASES, rates, strict=True))
    alike = dict(zip(speed.CASES, map(float, re.findall(r"\dx +([\d.]+)", printed)), strict=True))
    for ours in "single", "256 envs", "1,024 envs, no infos":
        expected = rate[f"FogOffload-v0, {ours}"] / rate[f"CartPole-v1, {ours.split(', no')[0]}"]
        assert alike[f"FogOffload-v0, {ours}"] == pytest.approx(expected, rel=0.01)


@pytest.mark.full_size
def test_speed_sets_another_installation_beside_this_one(monkeypatch, capsys, tmp_path):
    monkeypatch.setattr(wall_times, "ROUNDS", 1)
    monkeypatch.setattr(wall_times, "LATER_STARTS", 1)
    monkeypatch.setattr(wall_times, "FIRST_STEP", "import time; time.sleep(0.1)")
    assert main(["speed", "start", "--against", sys.executable]) == 0
    rows = re.findall(r"first step.* ([\d.]+) +([\d.]+) +([\d.]+)", capsys.readouterr().out)
    assert len(rows) == 3
    for ours, theirs, gain in (map(float, row) for row in rows):
        assert gain == pytest.approx(theirs / ours, rel=0.12)
    assert main(["speed", "--against", str(tmp_path)]) == 1
    assert "is not a program" in capsys.readouterr().err


def test_speed_names_a_case_that_the_other_installation_cannot_run(monkeypatch, capsys):
    monkeypatch.setattr(speed, "CASES", {"sprint": lambda: 1.0})
    monkeypatch.setattr(speed, "CASE_SERVER", "input(); raise RuntimeError")
    assert main(["speed", "--against", sys.executable]) == 1
    assert "could not run the case sprint" in capsys.readouterr().err


@pytest.mark.full_size
@pytest.mark.expensive
def test_only_the_first_run_compiles(tmp_path):
    command = [
        Path(sys.executable).with_name("fog-offload"),
        "bench",
        "--seeds=1",
        "--set=num_tasks=9",
        *(f"--agent={name}" for name in ("tod", "greedy", "discounted-thompson")),
    ]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    first, second = (
        subprocess.run(command, env=environment, capture_output=True, text=True, check=True).stderr
        for _ in range(2)
    )
    assert "Compiling" in first
    assert "Compiling" not in second


@pytest.mark.usefixtures("quick_folders")
def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    Path("s.toml").write_text("num_tasks = 20")
    assert main(["bench", "--scenario=~/s.toml", "--agent=local", "--seeds=1", "--out=~/o"]) == 0
    assert Path("o/episodes.csv").exists()


def test_a_stop_signal_leaves_no_half_written_folder(capsys):
    stop = "__import__('signal').raise_signal(15)"
    Path("stopped.py").write_text(OWN_AGENT.replace("10 // self.node", stop))
    assert main(["bench", "--agent", "stopped.py:Mine", "--jobs=0", "--out", "o"]) == 130
    assert "Interrupted" in capsys.readouterr().err
    assert not Path("o").exists()


def test_two_agents_never_share_a_module_by_name(capsys):
    for folder in map(Path, ("v1", "v2")):
        folder.mkdir()
        (folder / "tuning_table.py").write_text("")
        (folder / "agent.py").write_text("import tuning_table" + OWN_AGENT)
    assert main(["bench", "--agent=v1/agent.py:Mine(2)", "--agent=v2/agent.py:Mine(2)"]) == 1
    assert "both be imported as 'tuning_table'" in capsys.readouterr().err


def test_editing_an_agent_in_mid_run_stops_it(capsys):
    edit = "__import__('pathlib').Path(__file__).write_text(open('mine.py').read()) * 0"
    Path("edited.py").write_text(OWN_AGENT.replace("10 // self.node", edit))
    assert main(["bench", "--agent=edited.py:Mine", "--set=num_tasks=2", "--jobs=0"]) == 1
    assert "changed during the run" in capsys.readouterr().err
