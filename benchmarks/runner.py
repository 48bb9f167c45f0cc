"""Running a benchmark."""

from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from os import PathLike
from typing import Any

import pandas as pd

from fog_offload_benchmarks.folder import ResultFolder
from fog_offload_benchmarks.plan import FIRST_TUNING_SEED, Agents, Scenario, make_plan
from fog_offload_benchmarks.results import Results
from fog_offload_benchmarks.terminal import say
from fog_offload_benchmarks.user_text import printable
from fog_offload_benchmarks.workers import Workers
from fog_offload_env import InputError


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
        folder = None if out is None else stack.enter_context(ResultFolder(out, overwrite))
        if progress:
            for notice in plan.notices:
                say(printable(notice))
            if plan.seeds[-1] >= FIRST_TUNING_SEED:
                say(f"Seeds from {FIRST_TUNING_SEED:,} up are for tuning, not for evaluation.")
        with Workers(plan.num_episodes, progress) as workers:
            for job, outcome in workers.outcomes(plan, tasks):
                results.add(job, outcome)
                if folder and outcome.log is not None:
                    folder.add_tasks(job, outcome.log)
        if folder:
            folder.finish(results)
    return results.episodes()
