"""Running the episodes of a plan that are not yet in the store."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress

from fog_offload_benchmarks.episodes.episode import Failure, Keep, outcome_or_raise
from fog_offload_benchmarks.episodes.job import Job
from fog_offload_benchmarks.execution.dispatch import Workers
from fog_offload_benchmarks.execution.measuring import Measurer
from fog_offload_benchmarks.execution.replaying import ChangeWatch, Sample
from fog_offload_benchmarks.planning.plan import Plan
from fog_offload_benchmarks.storage.recorder import Recorder
from fog_offload_benchmarks.storage.store import Store
from fog_offload_benchmarks.storage.world_functions import refuse_if_worlds_changed
from fog_offload_env import InputError


def gather(
    workers: Workers,
    plan: Plan,
    store: Store,
    on_failure: Callable[[Job, Failure], object] = outcome_or_raise,
    earlier: Iterable[Sample] = (),
) -> None:
    """Store each episode as it ends. One that failed before is tried again.

    `earlier` is what `admit` has returned.
    """
    tasks, measurer = plan.options.tasks, Measurer(plan, store)
    keep = Keep(tasks or bool(plan.metrics), timeline_seed=plan.seeds[0])

    def missing() -> Iterator[list[Job]]:
        for jobs in plan.batches():
            wanted = [job for job in jobs if not store.has(job, tasks) or measurer.lacked_by(job)]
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
                result = measurer.measured(job, result)
            recorder.add(job, result)
    watch.check_at_the_end()
    refuse_if_worlds_changed(store, plan)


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
