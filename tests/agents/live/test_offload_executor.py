import asyncio
import operator
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import (
    BrokenExecutor,
    Executor,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    as_completed,
    wait,
)
from functools import partial
from multiprocessing import get_context

import pytest
from replaying import Spy

from fog_offload_agents.live import OffloadExecutor
from fog_offload_env import InputError

pytestmark = pytest.mark.full_size
# Source text, since a spawned worker cannot import this module. A file tells a node its fault.
WORK = """
import os, pathlib, time
fault = pathlib.Path(folder, str(os.getpid()))
fault = fault.read_text() if fault.exists() else ""
if fault == "dies":
    os._exit(1)
if fault == "fails fast":
    raise OSError
while fault == "hangs" and not pathlib.Path(folder, "released").exists():
    time.sleep(0.01)
time.sleep(0.25 if fault == "slows down" else 0.005)
"""
FAULTS = ["slows down", "fails fast", "hangs", "dies"]


def threads(count=2):
    return [ThreadPoolExecutor(1) for _ in range(count)]


def processes(count):
    return [ProcessPoolExecutor(1, get_context("spawn")) for _ in range(count)]


def test_submit_map_and_run_in_executor():
    async def from_a_coroutine(executor):
        return await asyncio.get_running_loop().run_in_executor(executor, pow, 2, 5)

    with OffloadExecutor("tod", pools := processes(2), 60, max_pending=3) as executor:
        assert executor.submit(int, "11", base=2).result() == 3
        assert executor.submit(dict, fn=1, size=2).result() == {"fn": 1, "size": 2}
        assert list(executor.map(operator.mul, range(50), range(50))) == [n * n for n in range(50)]
        assert asyncio.run(from_a_coroutine(executor)) == 32
        assert isinstance(executor.submit(int, "x").exception(), ValueError)
        assert isinstance(executor.submit(next, iter([])).exception(), StopIteration)
        assert "pickle" in str(executor.submit(threading.Lock().acquire).exception())
        imported = "[name for name in __import__('sys').modules if name.startswith('fog_')]"
        assert executor.submit(eval, imported).result() == []
    for one in executor, *pools:
        with pytest.raises(RuntimeError, match="after shutdown"):
            one.submit(int)
    assert sum(node.failed for node in executor.router.stats()) == 3


@pytest.mark.filterwarnings("error")
def test_the_work_is_timed_where_it_runs():
    rows = []
    with OffloadExecutor("tod", threads(1), 60, size=lambda x: 10 * x, on_task=rows.append) as one:
        wait([one.submit(time.sleep, seconds) for seconds in (0.2, 0.01)])
    assert [row["size"] for row in rows] == [2, 0.1]
    assert rows[0]["processing"] >= 0.2 and rows[1]["waiting"] > rows[1]["processing"] >= 0.01


@pytest.mark.parametrize("max_pending", [1, 100], ids=["held back", "sent"])
def test_a_task_that_has_not_started_can_be_cancelled(max_pending):
    started, released, ran = threading.Event(), threading.Event(), []
    with OffloadExecutor(Spy(0), threads(), 60, max_pending=max_pending) as executor:
        first = executor.submit(lambda: started.set() or released.wait())
        second, third = (executor.submit(ran.append, number) for number in (2, 3))
        started.wait()
        assert first.running() and not second.running() and not first.cancel()
        assert second.cancel() and second.cancelled() and second.cancel()
        assert next(as_completed([first, second, third])) is second
        released.set()
    assert first.result() and not first.cancel() and third.done() and ran == [3]
    assert executor.router.stats()[0][2:6] == (0, 2, 0, max_pending > 1)


@pytest.mark.parametrize("cancel_futures", [False, True])
def test_shutdown_without_waiting(cancel_futures):
    started, released = threading.Event(), threading.Event()
    executor = OffloadExecutor(Spy(0), threads(), 60, max_pending=2)
    futures = [executor.submit(lambda: started.set() or released.wait()) for _ in range(5)]
    started.wait()
    executor.shutdown(wait=False, cancel_futures=cancel_futures)
    released.set()
    assert not wait(futures, 60).not_done
    assert [future.cancelled() for future in futures] == [False] + [cancel_futures] * 4


def test_a_late_task_is_a_failure_that_still_gives_its_result():
    with OffloadExecutor("random", threads(), 0.01) as executor:
        assert executor.submit(lambda: time.sleep(0.2) or 7).result() == 7
    assert sum(node.failed for node in executor.router.stats()) == 1


def test_a_program_that_ends_without_shutdown_still_runs_its_tasks():
    program = """
import time
from concurrent.futures import ThreadPoolExecutor
from fog_offload_agents.live import OffloadExecutor

executor = OffloadExecutor("random", [ThreadPoolExecutor(1)], 60, max_pending=2)
for number in range(9):
    executor.submit(lambda number: time.sleep(0.01) or print(number, end=""), number)
"""
    printed = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert sorted(printed) == list("012345678")


def test_a_pool_that_hangs_does_not_hold_back_the_others_tasks():
    (pools := threads())[0].submit((released := threading.Event()).wait)
    with OffloadExecutor("round-robin", pools, 0.02, max_pending=2, patience=0.01) as executor:
        futures = [executor.submit(int) for _ in range(12)]
        finished = as_completed(futures, 60)
        try:
            assert [next(finished).result() for _ in range(6)] == [0] * 6
        finally:
            released.set()
    assert [future.result() for future in futures] == [0] * 12


def test_only_a_pool_that_is_broken_or_shut_down_passes_its_task_on():
    class Inline(Executor):
        def submit(self, fn, *arguments):
            fn(*arguments)

    def fail():
        runs.append(1)
        raise RuntimeError

    runs, (closed, working) = [], threads()
    closed.shutdown()
    with OffloadExecutor("round-robin", [Inline(), closed, working], 60) as executor:
        assert isinstance(executor.submit(fail).exception(), RuntimeError) and runs == [1]
        executor.router.mark_down(executor.router.nodes[0])
        assert [executor.submit(int).result() for _ in range(3)] == [0] * 3
    assert [node.up for node in executor.router.stats()] == [False, False, True]


def go_wrong(pools, pids, fault, folder, **options):
    """Give the first node a fault, and return the executor's rows and futures."""
    rows, futures, work = [], [], partial(exec, WORK, {"folder": str(folder)})
    (folder / str(pids[0])).write_text(fault)
    with OffloadExecutor("bayes-adaptive", pools, 1, on_task=rows.append, **options) as executor:
        for _ in range(100):
            futures.append(executor.submit(work))
            time.sleep(0.01)
        while fault == "hangs" and len(rows) < 100:  # so they are reported before they return
            time.sleep(0.01)
        (folder / "released").touch()
    assert all(future.done() for future in futures)
    assert 1 <= sum(row["node"] == 0 for row in rows) < 25
    return rows, [type(future.exception()) for future in futures if future.exception()]


@pytest.mark.parametrize("fault", FAULTS)
def test_a_process_pool_that_goes_wrong(fault, tmp_path):
    pools = processes(3)
    pids = [future.result() for future in [pool.submit(os.getpid) for pool in pools]]
    rows, errors = go_wrong(pools, pids, fault, tmp_path)
    expected = {"fails fast": OSError, "dies": BrokenExecutor}.get(fault)
    assert bool(errors) == bool(expected) and all(issubclass(one, expected) for one in errors)
    assert fault == "slows down" or not any(row["success"] for row in rows if row["node"] == 0)


def test_with_every_pool_broken_futures_fail():
    with OffloadExecutor("round-robin", processes(2), 60, max_pending=2) as executor:
        futures = [executor.submit(os._exit, 1) for _ in range(6)]
    assert all(isinstance(future.exception(), BrokenExecutor) for future in futures)
    assert not any(node.up for node in executor.router.stats())


@pytest.mark.expensive
def test_a_dask_worker_that_goes_wrong(tmp_path):
    from distributed import Client, LocalCluster

    where = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with LocalCluster(n_workers=3, threads_per_worker=1, **where) as cluster, Client(cluster) as c:
        pids = c.run(os.getpid)
        for fault in FAULTS:
            (folder := tmp_path / fault).mkdir()
            pools = [c.get_executor(workers=[address], pure=False) for address in pids]
            rows, errors = go_wrong(pools, list(pids.values()), fault, folder, patience=4)
            expected = {"fails fast": {OSError}, "dies": {TimeoutError}}.get(fault, set())
            assert set(errors) == expected
            assert all(row["processing"] >= 0.005 for row in rows if row["success"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"executors": ["a"]}, "not an Executor"),
        ({"max_pending": 0}, "max_pending"),
        ({"size": 3}, "size"),
        ({"patience": -1}, "patience"),
    ],
)
def test_a_bad_argument_is_refused_at_once(arguments, message):
    with pytest.raises(InputError, match=message):
        OffloadExecutor(**{"agent": "tod", "executors": threads(), "deadline": 1} | arguments)
