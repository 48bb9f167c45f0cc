"""Running plans, here or in worker processes."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import ExitStack
from itertools import islice
from typing import Any, Self

from loky import ProcessPoolExecutor

from fog_offload_agents import Local, make_agent
from fog_offload_benchmarks.compiled_loop import is_built_in
from fog_offload_benchmarks.episode import Outcome, run_batch
from fog_offload_benchmarks.plan import Entrant, Job, Plan
from fog_offload_benchmarks.results import Results
from fog_offload_benchmarks.terminal import compile_notice, progress_display
from fog_offload_env import InputError
from fog_offload_env.scenarios import resolve_settings

QUEUED_PER_WORKER = 8


class _Plain(Local):
    """Takes the path of a user's agent, and runs none of the user's code."""


_PLAIN = Entrant("plain", _Plain, privileged=False, code_version=None)


class Workers:
    """Runs one plan after another on the same processes, under one display of progress."""

    def __init__(self, num_episodes: int, progress: bool) -> None:
        self._total, self._progress, self._done = num_episodes, progress, 0
        self._show: Callable[[int], None] = lambda _: None
        self._pool: Any = None
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        if self._progress:
            self._stack.enter_context(compile_notice())
            self._show = self._stack.enter_context(progress_display(self._total, "episodes"))
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def results(self, plan: Plan) -> Results:
        results = Results(plan)
        for job, outcome in self.outcomes(plan):
            results.add(job, outcome)
        return results

    def outcomes(self, plan: Plan, keep_log: bool = False) -> Iterator[tuple[Job, Outcome]]:
        """Yield the outcomes in the plan's order, wherever they ran."""
        batches = (
            ((jobs, run_batch(jobs, keep_log)) for jobs in plan.batches())
            if plan.workers == 1 or plan.num_episodes == 1
            else self._in_processes(plan, keep_log)
        )
        for jobs, outcomes in batches:
            yield from zip(jobs, outcomes, strict=True)
            self._done += len(jobs)
            self._show(self._done)

    def _in_processes(
        self, plan: Plan, keep_log: bool
    ) -> Iterator[tuple[list[Job], list[Outcome]]]:
        _fill_compile_cache(plan)
        if self._pool is None:
            self._pool = ProcessPoolExecutor(min(plan.workers, self._total))
            self._stack.callback(self._pool.shutdown, kill_workers=True)
        batches = plan.batches()
        queued: deque[tuple[list[Job], Future[list[Outcome]]]] = deque()
        try:
            while True:
                for jobs in islice(batches, QUEUED_PER_WORKER * plan.workers - len(queued)):
                    queued.append((jobs, self._pool.submit(run_batch, jobs, keep_log)))
                if not queued:
                    return
                jobs, future = queued.popleft()
                yield jobs, future.result()
        except BrokenExecutor as error:
            raise InputError(
                "A worker process died. Run with --jobs 1 to see the cause."
            ) from error


def _fill_compile_cache(plan: Plan) -> None:
    """Compile once here, where it can be announced, and not in every worker."""
    shapes = {settings.num_users: settings.num_nodes for settings in plan.scenarios.values()}
    for users, nodes in shapes.items():
        tiny = resolve_settings(num_tasks=1, num_nodes=nodes, num_users=users)
        for entrant in plan.entrants:
            ours = entrant.batched or is_built_in(make_agent(entrant.source))
            run_batch([Job("", tiny, entrant if ours else _PLAIN, seed=0)])
