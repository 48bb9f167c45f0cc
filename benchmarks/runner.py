"""Running a benchmark."""

from collections import Counter
from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any

import pandas as pd

from fog_offload_benchmarks.destination import Destination
from fog_offload_benchmarks.display.terminal import say
from fog_offload_benchmarks.display.user_text import printable
from fog_offload_benchmarks.episodes.episode import Failure
from fog_offload_benchmarks.episodes.job import Job
from fog_offload_benchmarks.execution.dispatch import Workers
from fog_offload_benchmarks.execution.inspection import IsolatedInspector
from fog_offload_benchmarks.planning.methods import Agents
from fog_offload_benchmarks.planning.own_metrics import Metrics, own_metrics
from fog_offload_benchmarks.planning.plan import Plan, Scenario, make_plan
from fog_offload_benchmarks.planning.run_options import RunOptions
from fog_offload_benchmarks.storage.reading import episode_table, task_table
from fog_offload_env import InputError

MAX_RETURNED_TASKS = 50_000_000  # which take about 8 GB


class AgentsFailed(InputError):
    """Raised if any episode failed, after all the other episodes have run and been stored.

    `episodes` has every row, and the column `failure` gives the cause for those that failed.
    `written` says whether the result folder's files were updated. If the agent ran in this
    process, as it does with `jobs=0`, the first exception that it raised is the `__cause__`.
    """

    episodes: pd.DataFrame
    tasks: pd.DataFrame | None  # of the other episodes, with `return_tasks`
    written: bool


def bench(
    scenarios: Scenario | Iterable[Scenario] = "paper",
    agents: Agents | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    seeds: int = 30,
    first_seed: int = 0,
    jobs: int | None = 1,
    out: str | PathLike[str] | None = None,
    tasks: bool = False,
    overwrite: bool = False,
    progress: bool = True,
    replace_changed: bool = False,
    timeout: float | None = None,
    cluster: Any = None,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    reference: str | None = None,
    figures: bool = False,
    return_tasks: bool = False,
    ceiling: bool = False,
    metrics: Metrics | None = None,
) -> Any:
    """Run every agent on the same worlds, and return a DataFrame with a row for each episode.

    What to run:

    - `scenarios`: one or several names, suites or TOML files. `settings` override each of them.
    - `agents`: SPECs, classes or factories, or a dict of them by label. The default, `all`, is
      every built-in agent that can run, except `hindsight` and `ppo-full`. A list under one label,
      or a pattern such as `runs/ppo-*`, gives the training runs of one method.
    - `seeds`, `first_seed`: the number of worlds, and the seed of the first.
    - `sweep`: a list of values for each of some settings or agents' arguments. Every combination
      runs on the same seeds, and the rows get a column for each key. The key `LABEL.ARGUMENT`
      sweeps the argument of one agent only, and `world_function.ARGUMENT` that of the function.
    - `metrics`: your own metrics, as a dict by name or as a list. Each is a function, or text such
      as `"mine.py:function"`, that takes an episode's task log as a DataFrame and returns a number.
      To have the best agents marked, give the function the attribute `higher_is_better`.
    - `ceiling`: adds the agent `hindsight`, which takes from one to several seconds for each world.
      Every row then has its world's `plan_reward` and `upper_bound`, between which the best
      possible mean reward lies, and its distances from them, `below_plan` and `below_bound`.

    Where to run it:

    - `jobs`: the number of processes. With 0, everything runs in this process. With `None`, a long
      run gives the built-in agents up to 8 processes, and your own agents one.
    - `cluster`: a Dask client, cluster or address to use instead.
    - `timeout`: the seconds that an episode may take before it counts as failed.

    What to keep:

    - `out`: a result folder. Only the episodes that it lacks are run.
    - `replace_changed`: drops the folder's episodes of agents and scenarios that have changed.
    - `overwrite`: replaces all that the folder holds.
    - `reference`: the agent that the folder's tables compare the others with.
    - `tasks`, `figures`: also write a row for each task, and the figures as PDF files.
    - `return_tasks`: makes the result a pair of the episodes and a row for each of their tasks,
      which includes what an agent's `diagnostics()` returned. This needs no folder.
    """
    options = RunOptions.among(locals())
    if reference and out is None:
        raise InputError(
            "reference is for the tables of a result folder. Give out too, or else call "
            "summarise(episodes, reference)."
        )
    with IsolatedInspector(options) as inspector:
        plan = make_plan(scenarios, agents, settings or {}, options, inspector, sweep)
    plan = plan._replace(metrics=own_metrics(metrics))
    if return_tasks:
        _refuse_too_many_tasks(plan)
    failures = _Failures(progress)
    with Destination(options, extend=True) as destination:
        with Workers(plan.num_episodes, options) as workers:
            destination.play(workers, plan, failures.note)
        episodes, folder = episode_table(destination.store, plan), destination.folder
        log = task_table(destination.store, plan) if return_tasks else None
        written = bool(folder and not (folder.replacing and failures.counts))
        if folder and written:
            folder.finish(progress, figures)
    if failures.counts:
        error = AgentsFailed(failures.message(plan, kept_aside=bool(folder) and not written))
        error.episodes, error.tasks, error.written = episodes, log, written
        raise error from failures.first_error
    return episodes if log is None else (episodes, log)


def _refuse_too_many_tasks(plan: Plan) -> None:
    settings = (plan.scenarios[cell.stored_scenario] for cell in plan.cells())
    count = len(plan.seeds) * sum(one.num_tasks * one.num_users for one in settings)
    if count > MAX_RETURNED_TASKS:
        raise InputError(
            f"The task log would have {count:,} rows, and return_tasks gives at most "
            f"{MAX_RETURNED_TASKS:,}. Give fewer seeds or agents, or use out and tasks=True."
        )


class _Failures:
    def __init__(self, progress: bool) -> None:
        self._progress = progress
        self.counts: Counter[str] = Counter()
        self._first: dict[str, str] = {}
        self.first_error: BaseException | None = None

    def note(self, job: Job, failure: Failure) -> None:
        name = job.entrant.name
        self.counts[name] += 1
        self.first_error = self.first_error or failure.error
        if name not in self._first:
            self._first[name] = failure.message(job.scenario, name, job.seed)
            if self._progress:
                say(printable(self._first[name], keep="\n") + "\nThe other episodes go on.")

    def message(self, plan: Plan, kept_aside: bool) -> str:
        scenarios = Counter(entrant.name for _, entrant in plan.pairs())
        lines = [
            f"{count:,} of {scenarios[name] * len(plan.seeds):,} episodes failed, this one first: "
            f"{self._first[name]}"
            for name, count in self.counts.items()
        ]
        if kept_aside:
            lines.append("The earlier results stay, until the same command ends with no failure.")
        return "\n".join(lines)
