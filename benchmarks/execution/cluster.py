"""Running chunks of orders on a Dask cluster."""

import asyncio
import pickle
import secrets
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from fog_offload_benchmarks.episodes.episode import Outcome
from fog_offload_benchmarks.execution.executor import (
    CHUNKS_PER_WORKER,
    Batch,
    Done,
    Ended,
    Executor,
    Submit,
)
from fog_offload_benchmarks.execution.local import LocalPool
from fog_offload_benchmarks.execution.shipment import Order, Shipment
from fog_offload_env.errors import InputError, MissingExtra

SECONDS_TO_CONNECT = 10
MOST_LOSSES_IN_A_ROW = 20  # of the workers that hold one chunk, while no episode ends anywhere
# A chunk is long enough to pay for its journey, and short enough to be no loss in a kill.
CHUNK_SECONDS = 0.2
LOG_BYTES_PER_SECOND = 50e6  # which keeps small the task logs that wait here to be dealt with
LEAST_CHUNKS_FOR_A_CLUSTER = 64  # one that scales itself must see work waiting

# Used on a Dask worker. Each run has its own processes, so runs do not share imported modules.
_pool_of: defaultdict[str, LocalPool] = defaultdict(LocalPool)


def _run_on_worker(run: str, shipment: bytes, orders: bytes) -> Done:
    # They come as bytes, since Dask would look into tuples for tasks and keys.
    return _pool_of[run].run(pickle.loads(shipment), pickle.loads(orders))


def _release(run: str) -> None:
    if pool := _pool_of.pop(run, None):
        pool.close(at_once=True)


class LostWorkers:
    """Decides whether to send a chunk again that Dask has given up after losing a few workers."""

    def __init__(self) -> None:
        self._losses: Counter[str] = Counter()

    def should_resend(self, orders: list[Order], error: BaseException | None) -> bool:
        """Take note of how a chunk has ended. Raise if the run is getting nowhere."""
        if error is None:
            self._losses.clear()
        # Only Dask's KilledWorker has this attribute, and Dask may not be installed.
        if (allowed := getattr(error, "allowed_failures", None)) is None:
            return False
        scenario, agent, (seed, *_) = orders[0]
        episode = f"{agent} on {scenario}, seed {seed}"
        self._losses[episode] += allowed + 1
        if self._losses[episode] >= MOST_LOSSES_IN_A_ROW:
            raise InputError(
                f"The cluster lost {self._losses[episode]} workers in a row that had been given "
                f"{episode}, and no episode ended meanwhile. An episode may need more memory than "
                "a worker has, or more time than a worker lives. Look for the cause in the "
                "workers' logs, and give them more memory or time."
            ) from error
        return True


class DaskPool(Executor):
    """Each Dask worker plays its chunks in a `LocalPool`, so no agent can take it down.

    `notify` is told when the run has to wait for workers.
    """

    def __init__(self, cluster: Any, notify: Callable[[str], None] = lambda _: None) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise MissingExtra("A cluster", "cluster") from None
        self._run, self._borrowed = secrets.token_hex(), isinstance(cluster, Client)
        if not (
            self._borrowed or isinstance(cluster, str) or hasattr(cluster, "scheduler_address")
        ):
            raise InputError(
                f"Cannot use {cluster!r} as a cluster. Give an address, a Dask client or a Dask "
                "cluster."
            )
        try:
            self._client: Any = (
                cluster
                if self._borrowed
                else Client(cluster, timeout=SECONDS_TO_CONNECT, set_as_default=False)
            )
            self._had_workers = bool(self.size())  # when they were last counted
        except Exception as error:
            raise InputError(
                f"Cannot reach a Dask scheduler at {cluster}: {error}. Start one with "
                "`dask scheduler`, and give its address as tcp://HOST:PORT."
            ) from None
        self._notify, self._lost = notify, LostWorkers()
        self._seconds: dict[tuple[str, str], float] = {}  # of the last batch, by scenario and agent
        if not self._had_workers:
            notify("The cluster has no workers yet. Waiting for them.")

    def size(self) -> int:
        return sum(self._client.nthreads().values())

    def play(self, batches: Iterator[Batch], submit: Submit, one_by_one: bool = False) -> Ended:
        try:
            yield from super().play(batches, submit, one_by_one)
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"The cluster failed ({type(error).__name__}: {error}). Check that its scheduler "
                "and workers are up, and that each has this version of fog-offload."
            ) from error

    def _chunks(self, batches: Iterator[Batch]) -> Iterator[list[Batch]]:
        chunk: list[Batch] = []
        seconds = 0.0
        for jobs in batches:
            own = self._seconds.get((jobs[0].scenario, jobs[0].entrant.name), CHUNK_SECONDS)
            if chunk and seconds + own > CHUNK_SECONDS:
                yield chunk
                chunk, seconds = [], 0.0
            chunk.append(jobs)
            seconds += own
        if chunk:
            yield chunk

    def _room(self) -> int:
        size = self.size()
        if self._had_workers and not size:
            self._notify("The cluster has no workers left. Waiting for new ones.")
        self._had_workers = bool(size)
        return max(CHUNKS_PER_WORKER * size, LEAST_CHUNKS_FOR_A_CLUSTER)

    def _collect(self, orders: list[Order], future: Future[Done]) -> Done | None:
        if self._lost.should_resend(orders, future.exception()):
            return None
        for order, (results, seconds) in zip(orders, future.result(), strict=True):
            logs = (one.log for one in results if isinstance(one, Outcome))
            size = sum(log.nbytes for log in logs if log is not None)
            self._seconds[order.scenario, order.agent] = seconds + size / LOG_BYTES_PER_SECOND
        return future.result()

    def submitter(self, shipment: Shipment) -> Submit:
        shipped = self._ship(shipment)

        def submit(orders: list[Order]) -> Future[Done]:
            nonlocal shipped
            if shipped.status == "error":  # Dask has given it up, with the workers that it was on
                shipped = self._ship(shipment)
            arguments = self._run, shipped, pickle.dumps(orders)
            task = self._client.submit(_run_on_worker, *arguments, pure=False)
            return asyncio.run_coroutine_threadsafe(
                self._result(task), self._client.loop.asyncio_loop
            )

        return submit

    async def _result(self, task: Any) -> Any:
        # Dask's own executor waits for ever if a result is lost on its way, and its rerun fails.
        try:
            return await self._client.gather(task, asynchronous=True)
        finally:
            task.release()

    def _ship(self, shipment: Shipment) -> Any:
        # Submit it as a task, so the scheduler can recreate it if the worker that holds it is lost.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(bytes, pickle.dumps(shipment), pure=False)

    def close(self, at_once: bool) -> None:
        with suppress(Exception):  # the cluster may be gone
            if self._client.status == "running":
                self._client.run(_release, self._run, on_error="ignore")
            if not self._borrowed:
                self._client.close()
