"""Running plans: here, in worker processes, or on a cluster."""

import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack
from itertools import chain, islice
from typing import Any, Self

from fog_offload_benchmarks.episode import Failure, Keep, Outcome, attempt, sound, warm_up
from fog_offload_benchmarks.execution.cluster import DaskPool
from fog_offload_benchmarks.execution.local import Done, LocalPool, Submit
from fog_offload_benchmarks.execution.shipment import Order, pack
from fog_offload_benchmarks.plan import Entrant, Job, Plan
from fog_offload_benchmarks.results import Results
from fog_offload_benchmarks.terminal import compile_notice, progress_display, say
from fog_offload_env import InputError

# On a cluster, a chunk of batches is long enough to pay for its journey, and short
# enough to be no loss in a kill.
CHUNK_SECONDS = 0.2
CHUNKS_PER_WORKER = 3
# A cluster that scales itself must see work waiting.
LEAST_CHUNKS_FOR_A_CLUSTER = 64
SECONDS_BETWEEN_COUNTS = 5

Batch = list[Job]
Ended = Iterator[tuple[Job, Outcome | Failure]]


class Workers:
    """Runs one plan after another on the same processes, under one display of progress.

    `cluster` is a Dask scheduler's address, client or cluster.
    """

    def __init__(self, num_episodes: int, progress: bool, cluster: Any = None) -> None:
        self._total, self._progress, self._done = num_episodes, progress, 0
        self._show: Callable[[int], None] = lambda _: None
        self._cluster = cluster
        self._pool: LocalPool | DaskPool | None = None
        self._seconds: dict[tuple[str, str], float] = {}  # of the last batch of each kind
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        if self._cluster is not None:
            self._pool = DaskPool(self._cluster)
            if self._progress and not self._pool.size():
                say("The cluster has no workers yet. Waiting for them.")
        if self._progress:
            self._stack.enter_context(compile_notice())
            self._show = self._stack.enter_context(progress_display(self._total, "episodes"))
        return self

    def __exit__(self, error: object, *_: object) -> None:
        with self._stack:
            if self._pool:
                self._pool.close(at_once=error is not None)

    def count(self, episodes: int) -> None:
        self._done += episodes
        self._show(self._done)

    def results(self, plan: Plan, amend: Callable[[Job, Outcome], None] | None = None) -> Results:
        """Run a plan into memory. `amend` may add metrics to each outcome."""
        results = Results(plan)
        for job, outcome in self.outcomes(plan):
            if amend:
                amend(job, outcome)
            results.add(job, outcome)
        return results

    def outcomes(self, plan: Plan, keep_log: bool = False) -> Iterator[tuple[Job, Outcome]]:
        """Yield the outcomes in the plan's order, wherever they ran. Raise if an agent fails."""
        ended, early = self.as_they_end(plan, plan.batches(), Keep(keep_log)), {}
        for job in chain.from_iterable(plan.batches()):
            while (key := (job.scenario, job.entrant.name, job.seed)) not in early:
                other, result = next(ended)
                early[other.scenario, other.entrant.name, other.seed] = sound(other, result)
            yield job, early.pop(key)

    def as_they_end(self, plan: Plan, batches: Iterable[Batch], keep: Keep) -> Ended:
        away = [entrant for entrant in plan.entrants if self._runs_away(plan, entrant)]
        if self._cluster is None and plan.workers <= 1:
            ended = self._one_by_one(plan, iter(batches), keep, away)
        else:
            ended = self._side_by_side(plan, iter(batches), keep)
        for pair in ended:
            self.count(1)
            yield pair

    def _runs_away(self, plan: Plan, entrant: Entrant) -> bool:
        """A class or function given in Python stays here, where its side effects are expected."""
        trusted = entrant.built_in or entrant.batched or not isinstance(entrant.source, str)
        return bool(plan.timeout or (plan.workers and not trusted))

    def _one_by_one(
        self, plan: Plan, batches: Iterator[Batch], keep: Keep, away: list[Entrant]
    ) -> Ended:
        names, submit = {entrant.name for entrant in away}, None
        for jobs in batches:
            if jobs[0].entrant.name in names:
                submit = submit or self._submitter(plan, away, keep)
                ((results, _),) = submit([Order.of(jobs)]).result()
            else:
                results = attempt(jobs, keep)
            yield from zip(jobs, results, strict=True)

    def _side_by_side(self, plan: Plan, batches: Iterator[Batch], keep: Keep) -> Ended:
        if (first := next(batches, None)) is None:
            return
        submit = self._submitter(plan, plan.entrants, keep)
        chunks = self._chunks(chain([first], batches))
        running: dict[Future[Done], list[Batch]] = {}
        counted = -float("inf")
        try:
            while True:
                if time.monotonic() > counted + SECONDS_BETWEEN_COUNTS:
                    counted, room = time.monotonic(), self._room()
                for chunk in islice(chunks, max(room - len(running), 0)):
                    running[submit([Order.of(jobs) for jobs in chunk])] = chunk
                if not running:
                    return
                for future in wait(running, SECONDS_BETWEEN_COUNTS, FIRST_COMPLETED).done:
                    for jobs, done in zip(running.pop(future), future.result(), strict=True):
                        results, self._seconds[_kind(jobs)] = done
                        yield from zip(jobs, results, strict=True)
        except Exception as error:
            if self._cluster is None or isinstance(error, InputError):
                raise
            raise InputError(
                f"The cluster failed ({type(error).__name__}: {error}). Check that its scheduler "
                "and workers are up, and that each has this version of fog-offload."
            ) from error
        finally:
            for future in running:
                future.cancel()

    def _room(self) -> int:
        assert self._pool
        least = 0 if self._cluster is None else LEAST_CHUNKS_FOR_A_CLUSTER
        return max(CHUNKS_PER_WORKER * self._pool.size(), least)

    def _chunks(self, batches: Iterator[Batch]) -> Iterator[list[Batch]]:
        chunk: list[Batch] = []
        seconds = 0.0
        for jobs in batches:
            own = self._seconds.get(_kind(jobs), CHUNK_SECONDS)
            if chunk and (self._cluster is None or seconds + own > CHUNK_SECONDS):
                yield chunk
                chunk, seconds = [], 0.0
            chunk.append(jobs)
            seconds += own
        yield chunk

    def _submitter(self, plan: Plan, entrants: list[Entrant], keep: Keep) -> Submit:
        shipment = pack(plan, entrants, keep, with_files=self._cluster is not None)
        if self._cluster is None:
            # Compiled once here, where it can be announced, and not in every worker.
            for users, nodes in {s.num_users: s.num_nodes for s in plan.scenarios.values()}.items():
                for entrant in entrants:
                    warm_up(entrant, nodes, users)
        self._pool = self._pool or LocalPool(min(plan.workers, self._total))
        return self._pool.submitter(shipment)


def _kind(jobs: Batch) -> tuple[str, str]:
    return jobs[0].scenario, jobs[0].entrant.name
