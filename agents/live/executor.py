"""A `concurrent.futures.Executor` whose nodes are other executors."""

import operator
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from concurrent import futures
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from functools import partial
from typing import Any, ParamSpec, TypeVar

from pydantic import BaseModel

from fog_offload_agents.kernels.compiled import Count, checked_arguments
from fog_offload_agents.live.call import Call, checked_amount
from fog_offload_agents.live.router import NoNodeIsUp, Router
from fog_offload_env import InputError
from fog_offload_env.errors import abridged
from fog_offload_env.support.validation import Positive

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")
SHUT_DOWN = "cannot schedule new futures after shutdown"  # as the standard executors say
STANDARD_POOLS = futures.ThreadPoolExecutor, futures.ProcessPoolExecutor
MANAGER = "fog-offload-manager"
LEAST_PATIENCE, DEADLINES_OF_PATIENCE = 10.0, 20


class Options(BaseModel):
    size: Callable[..., float] | None
    max_pending: Count
    patience: Positive | None


class Job(Future[Any]):
    """The caller's future. `inner` is that of the executor to which the job was sent."""

    inner: Future[Any] | None = None
    error: BaseException | None = None  # why we cancelled `inner`, if the caller did not

    def __init__(self, work: Callable[[], Any], size: float) -> None:
        super().__init__()
        self.work, self.size = [work], size  # whoever pops the work decides what becomes of it

    def take_work(self) -> Callable[[], Any] | None:
        try:
            return self.work.pop()
        except IndexError:
            return None

    def running(self) -> bool:
        return self.inner.running() if self.inner else not (self.work or self.done())

    def cancel(self) -> bool:
        if self.take_work():
            self.end_as_cancelled()
        return bool(self.inner and self.inner.cancel() and not self.error) or self.cancelled()

    def end_as_cancelled(self) -> None:
        super().cancel()
        self.set_running_or_notify_cancel()  # which wakes `wait` and `as_completed`


class OffloadExecutor(Executor):
    """Runs each task on one of several executors, which an agent chooses.

    `agent`, `deadline` and further keywords are those of `Router`. A task that passes its deadline
    is a failure for the agent, but its future still gets its result. `shutdown` also shuts down the
    executors. The attribute `router` has the statistics, and marks executors down and up.

    - `executors`: the nodes, such as process pools, or a Dask client's executor for each machine.
    - `size`: a function of a task's arguments that returns its size. By default, all sizes are 1.
    - `max_pending`: the most tasks that the executors hold at once, not counting late ones. The
      rest wait here, so that the agent can learn before it places them. For `map`, give about twice
      the number of workers.
    - `patience`: the seconds after which an executor's futures fail with `TimeoutError`, if it has
      finished none and says that it runs none. The default is 20 deadlines, and at least 10 s. It
      does not apply to the standard pools, which notice a dead worker themselves.
    """

    def __init__(
        self,
        agent: Any,
        executors: Iterable[Executor],
        deadline: float,
        *,
        size: Callable[..., float] | None = None,
        max_pending: int = 1000,
        patience: float | None = None,
        **router_options: Any,
    ) -> None:
        self._options = checked_arguments(Options, locals())
        self.router = Router(agent, executors, deadline, **router_options)
        for node in self.router.nodes:
            if not isinstance(node, Executor):
                raise InputError(
                    f"{abridged(repr(node))} is not an Executor. For a Dask worker, give "
                    "client.get_executor(workers=[name], pure=False)."
                )
        usual = max(DEADLINES_OF_PATIENCE * self.router.deadline, LEAST_PATIENCE)
        self._patience = self._options.patience or usual
        self._changed, self._manager = threading.Condition(), threading.Thread()
        self._backlog, self._unfinished, self._sending = deque[Job](), set[Job](), 0
        self._sent: list[set[Job]] = [set() for _ in self.router.nodes]
        self._silent_since = [0.0] * len(self.router.nodes)
        self._is_shut_down = False

    def submit(
        self,
        fn: Callable[Parameters, Result],
        /,
        *args: Parameters.args,
        **kwargs: Parameters.kwargs,
    ) -> Future[Result]:
        """Schedule `fn(*args, **kwargs)` on the executor that the agent chooses."""
        size = self._options.size(*args, **kwargs) if self._options.size else 1.0
        job = Job(partial(fn, *args, **kwargs), checked_amount("size", size))
        job.add_done_callback(self._forget)
        with self._changed:
            if self._is_shut_down:
                raise RuntimeError(SHUT_DOWN)
            self._backlog.append(job)
            self._unfinished.add(job)
            if not self._manager.is_alive():
                self._manager = threading.Thread(target=self._manage, name=MANAGER, daemon=True)
                self._manager.start()
        self._send_backlog()
        return job

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Take no more tasks, and shut the executors down once every future is done."""
        with self._changed:
            self._is_shut_down = True
            jobs = [*self._backlog, *self._unfinished.difference(self._backlog)]
        if cancel_futures:
            for job in jobs:
                job.cancel()
        if wait:
            self._close(jobs)
        else:
            threading.Thread(target=self._close, args=[jobs], name="offload-shutdown").start()

    def _close(self, jobs: list[Job]) -> None:
        futures.wait(jobs)
        for node in self.router.nodes:
            node.shutdown()

    def _forget(self, job: Any) -> None:
        with self._changed:
            self._unfinished.discard(job)
            self._changed.notify()

    def _has_job_to_send(self) -> bool:
        return (
            bool(self._backlog)
            and self._sending + self.router.under_way < self._options.max_pending
        )

    def _manage(self) -> None:
        """The executors' own threads must not submit, since they may hold their locks."""
        pause = min(max(self.router.deadline / 2, 0.01), 0.25)  # a late task frees a place unseen
        while True:
            with self._changed:
                self._changed.wait_for(
                    lambda: not self._unfinished or self._has_job_to_send(), pause
                )
                if not self._unfinished:  # so the next task starts another manager
                    self._manager = threading.Thread()
                    return
            self._give_up_on_silent_nodes()
            self._send_backlog()

    def _send_backlog(self) -> None:
        while True:
            with self._changed:
                if not self._has_job_to_send():
                    return
                job = self._backlog.popleft()
                if not (work := job.take_work()):
                    continue
                self._sending += 1
            try:
                call, job.inner = self._send(work, job.size)
            except BaseException as error:
                job.set_exception(error)
                if not isinstance(error, Exception):
                    raise
                continue
            finally:
                with self._changed:
                    self._sending -= 1
                    self._changed.notify()
            with self._changed:
                if not self._sent[call.index]:
                    self._silent_since[call.index] = time.monotonic()
                self._sent[call.index].add(job)
            job.inner.add_done_callback(partial(self._settle, job, call))

    def _send(self, work: Callable[[], Any], size: float) -> tuple[Call, Future[Any]]:
        """Submit to the chosen executor, or to another if that one is broken or shut down."""
        while True:
            try:
                call = self.router.route(size)
            except NoNodeIsUp as error:
                raise BrokenExecutor("Every executor is broken, or is marked down.") from error
            # Made of the standard library alone, so that workers need not import this package.
            timed = map(operator.call, (time.perf_counter, work, time.perf_counter))
            try:
                return call, call.node.submit(list, timed)
            except Exception as error:
                call.finish(error)
                is_shut_down = str(error).startswith(SHUT_DOWN)
                if not (is_shut_down or isinstance(error, BrokenExecutor)):
                    raise
                self.router.mark_down(call.node)

    def _settle(self, job: Job, call: Call, inner: Future[Any]) -> None:
        is_cancelled = inner.cancelled() and not job.error
        error = (job.error or CancelledError()) if inner.cancelled() else inner.exception()
        if error is None and len(inner.result()) < 3:  # `list` takes this error for the end
            error = StopIteration()
        if error is None:
            began, result, ended = inner.result()
            call.processing = ended - began
        call.finish(error)
        with self._changed:
            self._sent[call.index].discard(job)
            if not inner.cancelled():
                self._silent_since[call.index] = time.monotonic()
        if is_cancelled:
            job.end_as_cancelled()
        elif error is None:
            job.set_result(result)
        else:
            job.set_exception(error)

    def _give_up_on_silent_nodes(self) -> None:
        """Dask waits for ever for a worker that has died, if a task may run nowhere else."""
        with self._changed:
            long_ago = time.monotonic() - self._patience
            each = zip(self.router.nodes, self._sent, self._silent_since, strict=True)
            silent = [
                [*jobs]
                for node, jobs, since in each
                if since < long_ago and not isinstance(node, STANDARD_POOLS)
            ]
        for jobs in silent:
            if not any(job.running() for job in jobs):
                for job in jobs:
                    job.error = TimeoutError(
                        f"This task's executor has finished nothing for {self._patience:g} s, so "
                        "it is taken for dead. If tasks may take that long, raise patience."
                    )
                    job.cancel()


def _finish_every_task() -> None:
    for thread in threading.enumerate():
        if thread.name == MANAGER:
            thread.join()


# At exit the standard pools stop taking tasks before `atexit` runs, and only this hook is earlier.
# Without it, a program must call `shutdown()` if tasks are being held back.
getattr(threading, "_register_atexit", id)(_finish_every_task)
