"""A real Dask scheduler and two workers, each a process of its own, on loopback."""

import json
import shutil
import socket
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import psutil
import pytest
from distributed import Client
from scripts import WATCHED, begun, wait_until

import fog_offload_agents
from fog_offload_agents.specs.named_data import NamedData
from fog_offload_benchmarks import AgentsFailed, bench, read_episodes
from fog_offload_benchmarks.cli import main
from fog_offload_benchmarks.execution import cluster as dask_pool
from fog_offload_benchmarks.execution import dispatch, gathering

pytestmark = pytest.mark.full_size
SMALL = {"num_tasks": 40}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    home = tmp_path_factory.mktemp("cluster")
    shared = [
        "--scheduler-file=s.json",
        "--host=127.0.0.1",
        "--no-dashboard",
        "--dashboard-address=127.0.0.1:0",
    ]

    def start(*words):
        command = [Path(sys.executable).with_name("dask"), *words, *shared]
        return subprocess.Popen(command, cwd=home, stderr=subprocess.DEVNULL)

    processes = [start("scheduler", "--port=0")]
    processes += [start("worker", "--nthreads=1", "--no-nanny") for _ in range(2)]
    try:
        file = home / "s.json"
        address = json.loads(wait_until(lambda: file.exists() and file.read_text()))["address"]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            yield client, [worker.pid for worker in processes[1:]]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, quick_folders):
    monkeypatch.chdir(tmp_path)


def test_a_sweep_gives_what_it_gives_here(cluster):
    Path("fixed.py").write_text(
        "from fog_offload_agents import Local\n"
        "class Fixed(Local):\n"
        "    def __init__(self, node=0): self.node = node; super().__init__()\n"
        "    def act(self, *_): return self.node\n"
    )
    options = {"agents": ["tod", "Mine=fixed.py:Fixed"], "settings": SMALL, "seeds": 2}
    options["sweep"] = {"num_nodes": [3, 5], "Mine.node": [0, 1], "xi": [0.1, 1]}
    here = bench(**options, jobs=0)
    assert here.query("agent == 'Mine'")["mean_reward"].nunique() > 4
    pd.testing.assert_frame_equal(bench(**options, cluster=cluster[0]), here)


def test_workers_are_sent_a_world_function_and_need_no_metric(cluster, tmp_path, monkeypatch):
    Path("mine").mkdir()
    Path("mine/speed.txt").write_text("3")
    Path("mine/world_helper.py").write_text("def read(path): return float(open(path).read())")
    Path("mine/w.py").write_text(
        "import world_helper\n"
        "def even(world, rng, path): return {'cpu': [world_helper.read(path)] * 10}"
    )
    settings = SMALL | {"world_function": f"mine/w.py:even('{tmp_path}/mine/speed.txt')"}
    options = {"settings": settings, "seeds": 2, "metrics": {"last": lambda t: t["done"].max()}}
    expected = bench("paper", "tod", jobs=0, **options)

    def pack_and_delete(*arguments, pack=dispatch.pack, **options):
        shipment = pack(*arguments, **options)
        shutil.rmtree("mine")
        return shipment

    monkeypatch.setattr(dispatch, "pack", pack_and_delete)
    # Only the workers are meant to lack the files.
    monkeypatch.setattr(gathering, "refuse_if_worlds_changed", lambda *_: None)
    pd.testing.assert_frame_equal(bench("paper", "tod", cluster=cluster[0], **options), expected)


@pytest.mark.expensive
def test_workers_are_sent_all_that_they_lack(cluster, tmp_path, monkeypatch):
    import torch

    from fog_offload_benchmarks import train

    Path("mine/parts").mkdir(parents=True)
    Path("mine/agent.py").write_text(
        WATCHED + "from parts import rule\nWatched.act = lambda *_: rule.NODE\n"
        "class Dying(Watched):\n    def act(self, *_): os._exit(1)"
    )
    Path("mine/table").mkdir()
    Path("mine/table/node.dat").write_text("4")
    with open("mine/agent.py", "a") as file:
        file.write(
            "\nclass Reader(Watched):\n    def act(self, *_): "
            "return int(open(self.hold_at + '/node.dat').read())"
        )
    Path("mine/parts/rule.py").write_text("from .value import NODE")
    Path("mine/parts/value.py").write_text("NODE = 3")
    Path("mine/cpu.csv").write_text("cpu (%)\n10\n90\n40\n")
    Path("mine/s.toml").write_text('num_tasks = 40\ntraces = {cpu = "cpu.csv"}')
    weights = Path(fog_offload_agents.__file__).with_name("weights")
    shutil.copy(weights / "dqn.safetensors", "mine/model.safetensors")
    with warnings.catch_warnings(action="ignore"):  # this writes its weights to a second file
        torch.onnx.export(torch.nn.Linear(101, 10).eval(), (torch.zeros(1, 101),), "mine/p.onnx")
    Path("mine/wrap.py").write_text(
        "from gymnasium.wrappers import TransformObservation\n"
        "def flip(env): return TransformObservation(env, lambda seen: 1 - seen, None)"
    )
    params = {"num_envs": 2, "n_steps": 2, "batch_size": 4, "validations": 1}
    train(
        "ppo", out="mine/run", settings=SMALL, params=params, steps=8, wrappers="mine/wrap.py:flip"
    )
    agents = {
        "onnx": f"{tmp_path}/mine/p.onnx(sample=true, wrappers='{tmp_path}/mine/wrap.py:flip')",
        "folder": f"{tmp_path}/mine/run",
        "file": f"mine/agent.py:Watched('{tmp_path}')",
        "relative": f"mine/agent.py:Reader('{tmp_path}', 'mine/table')",
        "absolute": f"mine/agent.py:Reader('{tmp_path}', '{tmp_path}/mine/table')",
        "model": str(tmp_path / "mine/model.safetensors"),
        "factory": lambda: fog_offload_agents.TOD(xi=0.1),
    }
    expected = bench("mine/s.toml", agents, seeds=3, jobs=0)

    def pack_and_delete(*arguments, pack=dispatch.pack, **options):
        shipment = pack(*arguments, **options)
        shutil.rmtree("mine")
        return shipment

    monkeypatch.setattr(dispatch, "pack", pack_and_delete)
    monkeypatch.setattr(NamedData, "has_changed", lambda _: False)  # only the workers lack them
    agents["dying"] = f"{tmp_path}/mine/agent.py:Dying('{tmp_path}', 7)"
    with pytest.raises(
        AgentsFailed, match=r"dying failed on mine/s\.toml, seed 0, step 0"
    ) as failed:
        bench("mine/s.toml", agents, seeds=1, cluster=cluster[0])
    rows = failed.value.episodes.query("agent != 'dying'").drop(columns="failure")
    expected = expected.query("seed == 0")
    pd.testing.assert_frame_equal(
        *(t.reset_index(drop=True) for t in (rows, expected)), check_exact=True
    )
    assert not any(psutil.Process(pid).children() for pid in cluster[1])


@pytest.mark.expensive
def test_a_worker_killed_in_mid_run_changes_no_result(cluster, tmp_path):
    client, pids = cluster
    Path("watched.py").write_text(WATCHED)
    agents = ["tod", "watched.py:Watched('.', hold_at=5)"]
    options = {"settings": SMALL, "seeds": 40}
    Path("hold").touch()
    with ThreadPoolExecutor(1) as thread:
        address = client.scheduler.address
        run = thread.submit(bench, ["paper", "light"], agents, out="o", cluster=address, **options)
        try:
            (victim, *_) = wait_until(
                lambda: [parent for seed, _, parent in begun(".") if seed == 5]
            )
            wait_until(lambda: {parent for *_, parent in begun(".")} == set(pids))
            psutil.Process(victim).kill()
        finally:
            Path("hold").unlink()
        run.result()
    assert len(client.nthreads()) == 1
    bench(["paper", "light"], agents, out="here", jobs=0, **options)
    pd.testing.assert_frame_equal(read_episodes("o"), read_episodes("here"), check_exact=True)
    assert Path("o/curves.csv").read_bytes() == Path("here/curves.csv").read_bytes()


def test_an_absent_scheduler_gets_a_message(monkeypatch, capsys):
    monkeypatch.setattr(dask_pool, "SECONDS_TO_CONNECT", 0.3)
    with socket.socket() as ours:  # bound, so that nobody else can be there, but not listening
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        assert main(["bench", "--agent=tod", "--cluster", address, "--out=o"]) == 1
    assert "Cannot reach a Dask scheduler" in capsys.readouterr().err
    assert not Path("o").exists()
