"""Running what a store lacks of a plan."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from fog_offload_benchmarks.episode import Failure, Keep, sound
from fog_offload_benchmarks.plan import Job, Plan
from fog_offload_benchmarks.storage.store import Store
from fog_offload_benchmarks.workers import Workers
from fog_offload_env import InputError


def gather(
    workers: Workers,
    plan: Plan,
    store: Store,
    keep_log: bool = False,
    on_failure: Callable[[Job, Failure], object] = sound,
) -> None:
    """Store each episode as it ends. One that failed before is tried again."""

    def missing() -> Iterator[list[Job]]:
        for jobs in plan.batches():
            wanted = [job for job in jobs if not store.has(job, keep_log)]
            workers.count(len(jobs) - len(wanted))
            if wanted:
                yield wanted

    for job, result in workers.as_they_end(plan, missing(), Keep(keep_log, plan.seeds[0])):
        if isinstance(result, Failure):
            on_failure(job, result)
        store.add(job, result)


@contextmanager
def resumable(store: Store) -> Iterator[None]:
    """Add to whatever stops a run that its episodes are safe."""
    try:
        yield
    except (KeyboardInterrupt, InputError, OSError) as error:
        with suppress(InputError):
            if store.path and (count := store.finished()):
                error.add_note(
                    f"{count:,} finished episodes are kept in {store.path.parent}. The same "
                    "command, with that folder as --out, carries on."
                )
        raise
