"""Running the episodes of a plan that are not yet in the store."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress

import numpy as np
import pandas as pd

from fog_offload_benchmarks.display.terminal import say
from fog_offload_benchmarks.display.user_text import printable
from fog_offload_benchmarks.episodes.diagnostics import column_names
from fog_offload_benchmarks.episodes.episode import Failure, Keep, Outcome, outcome_or_raise
from fog_offload_benchmarks.episodes.job import Job
from fog_offload_benchmarks.execution.dispatch import Workers
from fog_offload_benchmarks.execution.replaying import ChangeWatch, Sample
from fog_offload_benchmarks.planning.plan import Plan
from fog_offload_benchmarks.storage.own_metrics import has_values
from fog_offload_benchmarks.storage.recorder import Recorder
from fog_offload_benchmarks.storage.store import Store, episode_key
from fog_offload_env import InputError

Amend = Callable[[Job, Outcome], None]


def gather(
    workers: Workers,
    plan: Plan,
    store: Store,
    on_failure: Callable[[Job, Failure], object] = outcome_or_raise,
    earlier: Iterable[Sample] = (),
    amend: Amend | None = None,
) -> None:
    """Store each episode as it ends. One that failed before is tried again.

    `earlier` is what `admit` has returned. `amend` may add metrics to an outcome, and is given the
    choices of every seed to work them out from.
    """
    tasks, metrics = plan.options.tasks, {one.name: one.record() for one in plan.metrics}
    keep = Keep(tasks or bool(metrics), timeline_seed=None if amend else plan.seeds[0])
    failed_metrics: set[str] = set()

    def is_stored(job: Job) -> bool:
        return store.has(job, tasks) and (
            not metrics or has_values(store, episode_key(job), metrics)
        )

    def missing() -> Iterator[list[Job]]:
        for jobs in plan.batches():
            wanted = [job for job in jobs if not is_stored(job)]
            workers.count(len(jobs) - len(wanted))
            if wanted:
                yield wanted

    watch = ChangeWatch(workers, plan, store, earlier)
    with Recorder(store) as recorder:
        for job, result in workers.as_they_end(plan, missing(), keep):
            if isinstance(result, Failure):
                on_failure(job, result)
            else:
                watch.check(job, result)
                if amend:
                    amend(job, result)
                if metrics:
                    result = _measured(plan, job, result, failed_metrics)
            recorder.add(job, result)
    watch.check_at_the_end()


def _measured(plan: Plan, job: Job, outcome: Outcome, failed_before: set[str]) -> Outcome:
    """Add the user's own metrics. They run in this process, so no worker needs their code."""
    assert outcome.log is not None
    tasks = pd.DataFrame(outcome.log).rename(columns=column_names(outcome.log.dtype.names or ()))
    tasks["user"] = np.arange(len(tasks)) // job.settings.num_tasks
    measured = [metric.measure(tasks) for metric in plan.metrics]
    for name, _, _, failure in measured:
        if failure and name not in failed_before:
            failed_before.add(name)
            where = f"{job.entrant.name} on {job.scenario}, seed {job.seed}"
            message = f"The metric {name} failed for {where}. {failure}\nThe episodes are kept."
            say(printable(message, keep="\n"))
    return outcome._replace(own_metrics=measured, log=outcome.log if plan.options.tasks else None)


@contextmanager
def resumable(store: Store) -> Iterator[None]:
    """If the run is stopped, add a note to the exception that says how to resume it."""
    try:
        yield
    except (KeyboardInterrupt, InputError, OSError) as error:
        with suppress(InputError):
            if store.path and (count := store.finished()):
                error.add_note(
                    f"{count:,} finished episodes are kept in {store.path.parent}. To resume, run "
                    "the same command with that folder as --out."
                )
        raise
