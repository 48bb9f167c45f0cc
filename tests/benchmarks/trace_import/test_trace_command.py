import json
import re
import shlex
import tomllib
from pathlib import Path

import gymnasium as gym
import pytest
from PIL import Image

from fog_offload_benchmarks import bench, trace, train
from fog_offload_benchmarks.cli import main
from fog_offload_benchmarks.training.mix import variants_of
from fog_offload_env.scenarios import resolve_settings

FILES = {
    "node a.csv": "time,cpu\n0,50\n300,50\n600,50\n1500,50\n",
    "node b.csv": "time,cpu\n0,0\n300,100\n",
    "link.txt": "0 3\n1 12\n",
    "tasks.csv": "size (KB),complexity\n2,1\n10,3\n0,9\n",
}
CPU = ["node a.csv", "node b.csv"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)


def test_the_command_says_what_it_read_and_writes_a_scenario(capsys):
    files = ["--cpu", *CPU, "--links", "link.txt", "--tasks", "tasks.csv"]
    assert main(["trace", *files, "--out", "out/s.toml", "--set", "num_tasks=50"]) == 0
    printed = capsys.readouterr().out
    assert re.search(r"node a.csv +cpu 0 +cpu +% +4 +1 \(to 15 min\)", printed)
    for said in (
        "the values fit per cent",
        "A slot stands for 30 s",
        "20 to 60 slots, of which each seed picks a window of 50. A trace this short goes round",
        "the measured rates are used as they are. For 50.0% of the time",
        "Left out 1 row(s) with a zero or missing value, the first on line 4",
    ):
        assert said in printed
    written = tomllib.loads(Path("out/s.toml").read_text())
    assert written["traces"]["cpu"][0] == {
        "file": "../node a.csv",
        "column": ["cpu"],
        "unit": "%",
        "time_column": "time",
        "time_unit": "s",
        "seconds_per_slot": 30,
    }
    # Tasks bring (2 + 30) / 2 of work, and the nodes have 5.5 * (0.5 + 0.525): 0.6 * 5.6375 / 16.
    direct = {"cpu": CPU, "links": "link.txt", "tasks": "tasks.csv"}
    expected = resolve_settings(traces=direct, num_tasks=50, time_scale=0.211, slow_links=True)
    assert resolve_settings("out/s.toml") == expected
    assert len(Image.open("out/s.png").getcolors(10**6)) > 10


def test_options_name_what_cannot_be_told(capsys):
    Path("odd.csv").write_text("when;x;y;z\n01/02/2024;0,5;1.500;2\n02/02/2024;0,25;3.000;4\n")
    options = {
        "--cpu-column": "x",
        "--cpu-unit": "fraction",
        "--link-column": "3",
        "--link-unit": "kbit/s",
        "--link-time-column": "none",
        "--size-column": "y",
        "--size-unit": "bytes",
        "--complexity-column": "z",
        "--complexity-unit": "absolute",
        "--date-order": "day-first",
        "--slots-per-row": "4",
        "--floor": "0.6",
        "--link-scale": "10",
    }
    command = ["trace", "--cpu", "odd.csv", "--links", "odd.csv", "--tasks", "odd.csv"]
    command += ["--out", "s.toml"]
    assert main(command) == 1
    assert capsys.readouterr().err.startswith("Error: odd.csv, line 2: '01/02/2024' may have")
    assert not Path("s.toml").exists()
    assert main(command + [word for pair in options.items() for word in pair]) == 0
    traces = resolve_settings("s.toml").traces
    assert (traces.cpu[0].slots.tolist(), traces.cpu[0].values.tolist()) == ([0, 4], [0.6, 0.75])
    assert traces.links[0].values.tolist() == [15, 30]
    assert (traces.sizes.values.tolist(), traces.complexities.values.tolist()) == ([1.5, 3], [2, 4])


@pytest.mark.parametrize(
    ("text", "loads"),
    [
        ("time,box,cpu\n0,a,10\n0,b,80\n60,a,20\n60,b,90\n", [[10, 20], [80, 90]]),
        ("time,user,system,idle\n0,5,5,90\n60,15,5,80\n", [[10, 20]]),
        ("time,cpu,cpu0,cpu1\n0,10,5,15\n60,20,15,25\n", [[10, 20]]),
        ("t,who,cpu max,cpu avg\n0,a,50,10\n0,b,99,80\n1,a,60,20\n1,b,99,90", [[10, 20], [80, 90]]),
    ],
)
def test_the_commands_that_a_question_gives_lead_to_the_right_result(text, loads, capsys):
    Path("my file.csv").write_text(text)
    command = ["trace", "--cpu", "my file.csv", "--set", "num_tasks=50", "--out", "s.toml"]
    questions = 0
    while main(command) and (questions := questions + 1) < 4:
        message = capsys.readouterr().err
        assert "column 2 " in message
        (offered,) = re.findall("^  fog-offload (.*)", message, re.MULTILINE)
        command = shlex.split(offered)
    settings = resolve_settings("s.toml")
    assert questions and settings.num_tasks == 50
    assert [(100 - 100 * one.values).round().tolist() for one in settings.traces.cpu] == loads


def test_arrival_times_are_scaled_to_the_load_and_described(capsys):
    # At half a task a slot these come in the slots 0, 0, 0, 0 and 8.
    Path("t.csv").write_text("time,size (KB)\n" + "10:00,4\n" * 4 + "10:20,4\n")
    options = ["--arrivals", "--arrival-rate", "0.5", "--load", "0.2", "--out", "s.toml"]
    assert main(["trace", "--tasks", "t.csv", *options]) == 0
    printed = capsys.readouterr().out
    assert "variation of 1.73, and the tasks in a slot have a variance of 2.84 times" in printed
    assert "The fullest slot has 4 tasks, and 7 of the 9 slots have none" in printed
    assert resolve_settings("s.toml").time_scale == 0.2 * 55 / (0.5 * 4 * 5.5)


@pytest.mark.parametrize("existing", ["s.toml", "s.png"])
def test_nothing_is_overwritten_unasked(capsys, existing):
    Path(existing).write_text("mine")
    command = ["trace", "--links", "link.txt", "--out", "s.toml"]
    assert main(command) == 1
    assert "--overwrite" in capsys.readouterr().err
    assert Path(existing).read_text() == "mine"
    assert main([*command, "--overwrite"]) == 0
    assert len(resolve_settings("s.toml").traces.links) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--out", "s.toml"], "no trace to read"),
        (["--cpu", *CPU, "--out", "node a.csv", "--overwrite"], "should end in .toml"),
        (["--cpu", *CPU, "--out", "s.toml", "--load", "0"], "load=0"),
        (["--cpu", *CPU, "--out", "s.toml", "--load", "1", "--set", "time_scale=1"], "one of"),
        (["--cpu", *CPU, "--out", "s.toml", "--set", "nodes=3"], "num_nodes"),
        (["--cpu", *CPU, "--out", "s.toml", "--format", "mahimahi"], "It is for --links"),
        (["--cpu", *CPU, "--out", "s.toml", "--format", "sra"], "Did you mean 'sar'"),
        (["--cpu", *CPU, "--out", "s.toml", "--arrivals"], "Give it with --tasks"),
        (["--cpu", *CPU, "--out", "s.toml", "--set", "world_function=os:getcwd"], "afterwards"),
    ],
)
def test_bad_options(capsys, arguments, message):
    assert main(["trace", *arguments]) == 1
    assert message in capsys.readouterr().err
    assert {path.name for path in Path().iterdir()} == set(FILES)


def test_names_stay_text(capsys):
    name, column = 'a "b" [red] $^$ 数.csv', "x\\y $_$ \x1b\x7f"
    Path(name).write_text(f"{column}\n20\n", encoding="utf-8")
    assert main(["trace", "--cpu", name, "--out", "s.toml"]) == 0
    printed = capsys.readouterr().out
    assert name in printed
    assert "\x1b" not in printed
    (entry,) = tomllib.loads(Path("s.toml").read_text(encoding="utf-8"))["traces"]["cpu"]
    assert (entry["file"], entry["column"]) == (name, [column])


def test_the_load_stops_growing_beyond_ten_nodes():
    # Ten half-free nodes have 27.5 of CPU, and a drawn task brings 8 * 5.5 of work.
    traced = trace("s.toml", cpu="node a.csv", load=0.8, settings={"num_nodes": 40})
    assert resolve_settings("s.toml").time_scale == 0.5
    assert traced.columns[["file", "rows", "mean"]].to_numpy().tolist() == [["node a.csv", 4, 50]]


def test_the_mix_keeps_the_traces():
    base = resolve_settings(traces={"cpu": CPU})
    assert {(one.traces, one.breakpoints) for one in variants_of(base)} == {(base.traces, 0)}


@pytest.mark.expensive
@pytest.mark.full_size
def test_bench_and_train_take_the_scenario():
    trace("s.toml", cpu=CPU, links="link.txt", tasks="tasks.csv", settings={"num_tasks": 200})
    agents = ["tod", "round-robin"]
    alone = bench("s.toml", agents, seeds=2, out="results", progress=False)
    assert bench("s.toml", agents, seeds=2, jobs=2, progress=False).equals(alone)
    recorded = json.loads(Path("results/manifest.json").read_text())["scenarios"]["s.toml"]
    assert recorded["traces"]["digest"] == resolve_settings("s.toml").traces.digest
    params = {"num_envs": 16, "n_steps": 16, "batch_size": 64, "validation_seeds": 1}
    curve = train("ppo", "s.toml", out="run", steps=512, params=params, mix=True, progress=False)
    assert curve["steps"].max() == 512


def evenly_spaced_tasks():
    rows = "".join(f"{1_700_000_000 + row / 10:.1f},8\n" for row in range(300))
    Path("even.csv").write_text(f"timestamp,size (KB)\n{rows}")
    return {"file": "even.csv", "arrivals": True}


def test_evenly_spaced_times_give_one_task_in_each_slot():
    traced = trace("s.toml", tasks=evenly_spaced_tasks(), settings={"num_tasks": 200})
    assert "has 1 tasks, and 0 of the 300 slots have none" in " ".join(traced.remarks)
    env = gym.make("FogOffload-v0", scenario="s.toml")
    env.reset(seed=0)
    assert [env.step(0)[-1]["slot"] for _ in range(199)] == list(range(1, 200))


def test_rare_tasks_are_not_stretched_past_their_deadline_unless_the_load_is_given():
    options = {"tasks": evenly_spaced_tasks(), "settings": {"arrival_rate": 0.1}}
    assert "a load of 0.06" in trace("a.toml", **options).remarks[-1]
    assert "takes 60 slots at a mean node" in trace("b.toml", load=0.6, **options).remarks[-1]
