"""Running chunks of orders in sandboxes on this machine."""

import os
import queue
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from fog_offload_benchmarks.execution.executor import Done, Executor, Submit
from fog_offload_benchmarks.execution.sandbox import Sandbox
from fog_offload_benchmarks.execution.shipment import Order, Shipment
from fog_offload_benchmarks.planning.plan import Plan

MOST_SPARE_CORES = 8  # each process takes a few hundred MB
TASKS_WORTH_A_PROCESS = 1_500_000  # which take about as long as it does to start
MOST_TASKS_IN_AN_EPISODE = 1_000_000  # or several episodes at once might not fit in memory
COST_OF_HINDSIGHT = 100  # in episodes of another agent


def spare_cores() -> int:
    """Return how many processes a run may have, if the user has left that open."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, MOST_SPARE_CORES)


def processes_worth_starting(plan: Plan) -> int:
    """Return how many processes should play our own agents, if the user has left that open."""
    tasks = [settings.num_tasks * settings.num_users for settings in plan.scenarios.values()]
    if max(tasks) > MOST_TASKS_IN_AN_EPISODE:
        return 1
    agents = sum(one.is_ours for one in plan.entrants) + COST_OF_HINDSIGHT * plan.options.ceiling
    work = agents * len(plan.seeds) * sum(tasks)
    return max(min(spare_cores(), work // TASKS_WORTH_A_PROCESS), 1)


class LocalPool(Executor):
    """Starts a sandbox whenever one is needed and none is idle."""

    def __init__(self, size: int = 1) -> None:
        self._size, self._threads = size, ThreadPoolExecutor(size)
        self._all: list[Sandbox] = []
        self._idle: queue.SimpleQueue[Sandbox] = queue.SimpleQueue()

    def size(self) -> int:
        return self._size

    def submitter(self, shipment: Shipment) -> Submit:
        return lambda orders: self._threads.submit(self.run, shipment, orders)

    def run(self, shipment: Shipment, orders: list[Order]) -> Done:
        """Play a chunk, and wait for it in the calling thread."""
        done: Done = []
        with self.sandbox() as sandbox:
            for order in orders:
                start = time.perf_counter()
                done.append((sandbox.run(shipment, order), time.perf_counter() - start))
        return done

    @contextmanager
    def sandbox(self) -> Iterator[Sandbox]:
        """Lend a sandbox to the calling thread."""
        try:
            sandbox = self._idle.get_nowait()
        except queue.Empty:
            self._all.append(sandbox := Sandbox())
        try:
            yield sandbox
        finally:
            self._idle.put(sandbox)

    def under_way(self) -> list[tuple[Order, int]]:
        return [found for sandbox in self._all if (found := sandbox.under_way())]

    def close(self, at_once: bool) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        for sandbox in self._all:
            sandbox.close(at_once)
