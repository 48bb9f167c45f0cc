"""Running a benchmark."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, Future
from contextlib import ExitStack
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
from loky import ProcessPoolExecutor

from fog_offload_agents import Local, make_agent, play
from fog_offload_benchmarks.episode import Outcome, is_built_in, run_batch
from fog_offload_benchmarks.folder import ResultFolder
from fog_offload_benchmarks.plan import FIRST_TUNING_SEED, Agents, Job, Plan, Scenario, make_plan
from fog_offload_benchmarks.results import Results
from fog_offload_benchmarks.terminal import compile_notice, say, with_progress
from fog_offload_benchmarks.user_text import printable
from fog_offload_env import InputError
from fog_offload_env.env import FogOffloadEnv

QUEUED_PER_WORKER = 8


def bench(
    scenarios: Scenario | Iterable[Scenario] = "paper",
    agents: Agents | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    seeds: int = 30,
    first_seed: int = 0,
    jobs: int = 1,
    out: str | PathLike[str] | None = None,
    tasks: bool = False,
    overwrite: bool = False,
    progress: bool = True,
) -> pd.DataFrame:
    """Run every agent on the same worlds, and return a row for each episode.

    `agents` are SPECs, classes or factories, or a dict of them by name; by default every built-in
    one that can run. `settings` override each scenario. `out` names a result folder to write,
    and `tasks` adds a row for each task to it.
    """
    plan = make_plan(
        scenarios, agents, settings or {}, seeds=seeds, first_seed=first_seed, jobs=jobs
    )
    if tasks and out is None:
        raise InputError("tasks=True writes tasks.csv, so it needs a folder: give out as well.")
    results = Results(plan)
    with ExitStack() as stack:
        folder = None if out is None else stack.enter_context(ResultFolder(Path(out), overwrite))
        outcomes = _outcomes(plan, tasks, stack)
        if progress:
            for notice in plan.notices:
                say(printable(notice))
            if plan.seeds[-1] >= FIRST_TUNING_SEED:
                say(f"Seeds from {FIRST_TUNING_SEED:,} up are for tuning, not for evaluation.")
            stack.enter_context(compile_notice())
            outcomes = with_progress(outcomes, plan.num_episodes, "episodes")
        for job, outcome in outcomes:
            results.add(job, outcome)
            if folder and outcome.log is not None:
                folder.add_tasks(job, outcome.log)
        if folder:
            folder.finish(results)
    return results.episodes()


def _outcomes(plan: Plan, keep_log: bool, stack: ExitStack) -> Iterator[tuple[Job, Outcome]]:
    """Yield the outcomes in the plan's order, wherever they ran."""
    batches = plan.batches()
    if plan.workers == 1 or plan.num_episodes == 1:
        for jobs in batches:
            yield from zip(jobs, run_batch(jobs, keep_log), strict=True)
        return
    _fill_compile_cache(plan)
    pool = ProcessPoolExecutor(min(plan.workers, plan.num_episodes))
    stack.callback(pool.shutdown, kill_workers=True)
    queued: deque[tuple[list[Job], Future[list[Outcome]]]] = deque()
    try:
        while True:
            for jobs in islice(batches, QUEUED_PER_WORKER * plan.workers - len(queued)):
                queued.append((jobs, pool.submit(run_batch, jobs, keep_log)))
            if not queued:
                return
            jobs, future = queued.popleft()
            yield from zip(jobs, future.result(), strict=True)
    except BrokenExecutor as error:
        raise InputError("A worker process died. Run with --jobs 1 to see the cause.") from error


def _fill_compile_cache(plan: Plan) -> None:
    """Compile once here, where it can be announced, and not in every worker."""
    scenario, settings = next(iter(plan.scenarios.items()))
    tiny = FogOffloadEnv(num_tasks=1, num_nodes=settings.num_nodes)
    for entrant in plan.entrants:
        if entrant.batched or is_built_in(make_agent(entrant.source)):
            run_batch([Job(scenario, tiny.settings, entrant, seed=0)])
        else:
            play(tiny, Local(), seed=0)
