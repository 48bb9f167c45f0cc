"""Running plans: here, in worker processes, or on a cluster."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from enum import Enum, auto
from itertools import groupby
from typing import Any, Self

from fog_offload_agents.specs.spec import runs_users_code
from fog_offload_benchmarks.display.terminal import compile_notice, polled_progress, say
from fog_offload_benchmarks.episodes.entrant import Entrant
from fog_offload_benchmarks.episodes.episode import (
    COMPILED,
    PLAIN,
    Failure,
    Keep,
    Outcome,
    attempt,
    outcome_or_raise,
    tiny_settings,
    warm_up,
)
from fog_offload_benchmarks.episodes.job import Job
from fog_offload_benchmarks.episodes.step_counter import step_counter
from fog_offload_benchmarks.episodes.users import likely_steps
from fog_offload_benchmarks.execution.cluster import DaskPool
from fog_offload_benchmarks.execution.executor import Batch, Ended, Executor
from fog_offload_benchmarks.execution.interrupts import no_interrupt_lost
from fog_offload_benchmarks.execution.local import LocalPool, processes_worth_starting
from fog_offload_benchmarks.execution.shipment import Order, Shipment, pack
from fog_offload_benchmarks.planning.plan import Plan
from fog_offload_benchmarks.planning.run_options import RunOptions


class Place(Enum):
    """Where an agent's episodes are played."""

    THIS_PROCESS = auto()
    ONE_WORKER_AT_A_TIME = auto()
    ALL_WORKERS = auto()


class Workers:
    """Runs one plan after another on the same processes, under one display of progress."""

    def __init__(self, num_episodes: int, options: RunOptions) -> None:
        self._total, self._options, self._done = num_episodes, options, 0
        self._executor: Executor | None = None  # until one is needed
        self._here: Order | None = None  # what this process is playing
        self._reached, self._lengths = step_counter(), dict[str, int]()
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        if self._options.cluster is not None:
            self._executor = DaskPool(self._options.cluster, self._notify)
        self._stack.enter_context(no_interrupt_lost())
        self._stack.enter_context(compile_notice(self._options.progress))
        if self._options.progress:
            self._stack.enter_context(polled_progress(self._total, "episodes", self._progress))
        return self

    def __exit__(self, *raised: Any) -> None:
        try:
            if self._executor:
                self._executor.close(at_once=raised[0] is not None)
        finally:
            self._stack.__exit__(*raised)

    def _notify(self, text: str) -> None:
        if self._options.progress:
            say(text)

    def prepare(self, plan: Plan) -> None:
        """Start the processes of a plan that will use the spare cores, and let them compile.

        They go through the agents from the last, while this process checks them from the first.
        """
        if self._executor or not self._options.spare_cores:
            return
        if (size := processes_worth_starting(plan)) > 1:
            self._executor, first = LocalPool(size), next(iter(plan.scenarios.values()))
            tiny = plan._replace(scenarios={"": tiny_settings(first.num_nodes, first.num_users)})
            ours = [entrant for entrant in reversed(plan.entrants) if entrant.is_ours]
            ours.sort(key=lambda entrant: not entrant.batched)
            submit = self._executor.submitter(pack(tiny, ours, Keep(), with_files=False))
            for turn in range(size - 1):
                submit([Order("", entrant.name, [0]) for entrant in ours[turn :: size - 1]])

    def count(self, episodes: int) -> None:
        self._done += episodes

    def _progress(self) -> tuple[int, float]:
        """Return how many episodes are done, and how many more the parts of others add up to."""
        under_way = self._executor.under_way() if self._executor else []
        if order := self._here:
            under_way.append((order, self._reached[0]))
        return self._done, sum(
            len(order.seeds) * min(max(step, 0) / self._lengths[order.scenario], 1)
            for order, step in under_way
            if order.scenario in self._lengths
        )

    def outcomes(self, plan: Plan) -> Iterator[tuple[Job, Outcome]]:
        """Yield the outcome of each of a plan's episodes as it ends. Raise if an agent fails."""
        for job, result in self.as_they_end(plan, plan.batches(), Keep()):
            yield job, outcome_or_raise(job, result)

    def as_they_end(self, plan: Plan, batches: Iterable[Batch], keep: Keep) -> Ended:
        for pair in self._ended(plan, batches, keep):
            self.count(1)
            yield pair

    def replay(self, plan: Plan, job: Job) -> Outcome | Failure:
        """Play one more episode where the plan's others are played, and leave it uncounted."""
        alone = plan._replace(scenarios={job.scenario: job.settings}, entrants=[job.entrant])
        ((_, result),) = self._ended(alone, [[job]], Keep(timeline_seed=-1))
        return result

    def _ended(self, plan: Plan, batches: Iterable[Batch], keep: Keep) -> Ended:
        self._lengths |= {name: likely_steps(settings) for name, settings in plan.scenarios.items()}
        places = {entrant.name: self._place_of(entrant) for entrant in plan.entrants}
        sent = [one for one in plan.entrants if places[one.name] is not Place.THIS_PROCESS]
        submit = None  # nothing is packed or started unless an episode has to be sent
        for place, group in groupby(batches, lambda jobs: places[jobs[0].entrant.name]):
            if place is Place.THIS_PROCESS:
                yield from self._play_here(group, keep)
                continue
            self._executor = self._executor or LocalPool(min(self._options.jobs, self._total))
            submit = submit or self._executor.submitter(self._shipment(plan, sent, keep))
            yield from self._executor.play(group, submit, place is Place.ONE_WORKER_AT_A_TIME)

    def _place_of(self, entrant: Entrant) -> Place:
        if self._options.cluster is not None or self._options.jobs > 1:
            return Place.ALL_WORKERS
        if entrant.is_ours and self._executor and self._executor.size() > 1:  # on spare cores
            return Place.ALL_WORKERS
        return Place.ONE_WORKER_AT_A_TIME if self._needs_subprocess(entrant) else Place.THIS_PROCESS

    def _needs_subprocess(self, entrant: Entrant) -> bool:
        """A class or function given in Python stays here, where its side effects are expected."""
        trusted = entrant.built_in or entrant.batched or not isinstance(entrant.source, str)
        isolated = runs_users_code(entrant.source) or not trusted
        return bool(self._options.timeout or (self._options.jobs and isolated))

    def _play_here(self, batches: Iterator[Batch], keep: Keep) -> Ended:
        for jobs in batches:
            self._here = Order.of(jobs)
            results, self._here = attempt(jobs, keep, self._reached), None
            yield from zip(jobs, results, strict=True)

    def _shipment(self, plan: Plan, entrants: list[Entrant], keep: Keep) -> Shipment:
        shipment = pack(plan, entrants, keep, with_files=self._options.cluster is not None)
        if self._options.cluster is None:
            # Compiled once here, where it can be announced, and not in every worker.
            for users, nodes in {s.num_users: s.num_nodes for s in plan.scenarios.values()}.items():
                for entrant in entrants:
                    stand_in = COMPILED if entrant.compiled else PLAIN
                    warm_up(entrant if entrant.is_ours else stand_in, nodes, users, thorough=False)
        return shipment
