"""Where a run's episodes go: into a result folder, or into memory."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, Self

from fog_offload_benchmarks.display.terminal import say, warn
from fog_offload_benchmarks.display.user_text import printable
from fog_offload_benchmarks.episodes.episode import Failure, outcome_or_raise
from fog_offload_benchmarks.episodes.job import Job
from fog_offload_benchmarks.execution.admission import admit
from fog_offload_benchmarks.execution.dispatch import Workers
from fog_offload_benchmarks.execution.gathering import gather, resumable
from fog_offload_benchmarks.planning.plan import Plan
from fog_offload_benchmarks.planning.run_options import RunOptions
from fog_offload_benchmarks.reports.figure_files import refuse_if_blocked
from fog_offload_benchmarks.reports.result_folder import ResultFolder
from fog_offload_benchmarks.storage.store import Store
from fog_offload_env.errors import refuse_unknown
from fog_offload_env.generation.generator import FIRST_TUNING_SEED


class Destination:
    """With `extend`, a folder that holds finished results is added to."""

    def __init__(self, options: RunOptions, extend: bool = False) -> None:
        out = options.out
        self.folder = None if out is None else ResultFolder(out, options.overwrite, extend)
        self._options, self._stack = options, ExitStack()

    def __enter__(self) -> Self:
        if self.folder:
            self._stack.enter_context(self.folder)
        else:
            self._in_memory = self._stack.enter_context(Store())
        return self

    def __exit__(self, *raised: Any) -> None:
        self._stack.__exit__(*raised)

    @property
    def store(self) -> Store:
        return self.folder.store if self.folder else self._in_memory

    def play(
        self,
        workers: Workers,
        plan: Plan,
        on_failure: Callable[[Job, Failure], object] = outcome_or_raise,
    ) -> None:
        """Run the episodes that the store lacks."""
        for caution in (text for entrant in plan.entrants for text in entrant.cautions):
            warn(caution)
        if self._options.reference:
            earlier = [] if self._options.overwrite else self.store.labels()
            labels = dict.fromkeys([*(cell.agent for cell in plan.cells()), *earlier])
            refuse_unknown("reference", [self._options.reference], labels)
        if self.folder:
            if self._options.figures:
                refuse_if_blocked(self.folder.path)
            self.folder.make_room(plan)
        workers.prepare(plan)
        replace_changed = self._options.replace_changed or self._options.overwrite
        repeated = admit(workers, plan, self.store, replace_changed)
        if self.folder:
            self.folder.describe(plan)
            self.folder.keep_choices(self._options.reference)
            self._stack.enter_context(resumable(self.store))
        if self._options.progress:
            self._announce(plan)
        gather(workers, plan, self.store, on_failure, repeated)

    def _announce(self, plan: Plan) -> None:
        for notice in plan.notices:
            say(printable(notice))
        if plan.seeds[-1] >= FIRST_TUNING_SEED:
            say(f"Seeds from {FIRST_TUNING_SEED:,} up are for tuning, not for evaluation.")
        if count := self.store.finished():
            say(f"The folder holds {count:,} episodes. Running only those that are missing.")
