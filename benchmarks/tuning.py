"""Searching an agent's parameters on tuning seeds, and scoring the winner on evaluation seeds."""

import math
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, nullcontext, suppress
from functools import partial
from itertools import product
from os import PathLike
from typing import Annotated, Any, NamedTuple

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field

from fog_offload_agents.spec import with_arguments
from fog_offload_benchmarks.folder import ResultFolder, remove_database
from fog_offload_benchmarks.intervals import RunningMean
from fog_offload_benchmarks.metrics import HIGHER_IS_BETTER
from fog_offload_benchmarks.plan import (
    FIRST_TUNING_SEED,
    AgentSource,
    Plan,
    Scenario,
    make_entrant,
    make_plan,
    name_of,
)
from fog_offload_benchmarks.storage.agreement import enter_plan
from fog_offload_benchmarks.storage.gathering import gather, resumable
from fog_offload_benchmarks.storage.reading import episode_table
from fog_offload_benchmarks.storage.store import Store
from fog_offload_benchmarks.workers import Workers
from fog_offload_env.errors import InputError, refuse_unknown
from fog_offload_env.validation import Whole, validated

MAX_POINTS = 10_000
SEARCH = "search.sqlite"  # the tuning episodes, until the command ends


class Seeds(BaseModel):
    tuning_seeds: Annotated[Whole, Field(ge=1, le=1_000_000)]


class Candidate(NamedTuple):
    name: str
    source: AgentSource
    parameters: dict[str, Any]


class Tuning(NamedTuple):
    """`grid` has a row for each point, best first. `episodes` are on the evaluation seeds."""

    best: str
    parameters: dict[str, Any]
    grid: pd.DataFrame
    episodes: pd.DataFrame


def tune(
    agent: AgentSource,
    grid: Mapping[str, Iterable[Any]],
    scenarios: Scenario | Iterable[Scenario] = "paper",
    *,
    metric: str = "mean_reward",
    settings: Mapping[str, Any] | None = None,
    tuning_seeds: int = 30,
    seeds: int = 30,
    jobs: int = 1,
    out: str | PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool = True,
    timeout: float | None = None,
    cluster: Any = None,
) -> Tuning:
    """Try every combination of the values in `grid` as the agent's keywords, on tuning seeds.

    The best by `metric`, averaged over the scenarios, then plays the evaluation seeds beside `tod`
    and, if it can be made so, the agent as given. `out` names a result folder to write.
    """
    refuse_unknown("metric", [metric], HIGHER_IS_BETTER)
    count = validated(Seeds, {"tuning_seeds": tuning_seeds}, "option").tuning_seeds
    candidates = grid_points(agent, grid)
    final = make_plan(
        scenarios,
        {"tod": "tod()"},
        settings or {},
        seeds=seeds,
        first_seed=0,
        jobs=jobs,
        timeout=timeout,
    )
    final = final._replace(entrants=final.entrants[:1])  # without the leaderboard's anchors
    trial = search_plan(final, candidates, count)
    others = {entrant.name: entrant for entrant in final.entrants}
    # An agent with a required argument has no untuned form.
    with suppress(InputError):
        others[name_of(agent)] = make_entrant(name_of(agent), agent, final.scenarios)
    total = trial.num_episodes + final.num_episodes * (1 + len(others))
    with ExitStack() as stack:
        folder = None if out is None else stack.enter_context(ResultFolder(out, overwrite))
        with Workers(total, progress, cluster) as workers:
            with Store(folder.path / SEARCH if folder else None) as tried, resumable(tried):
                best, ranking = search(workers, trial, candidates, metric, tried)
            winner = next(entrant for entrant in trial.entrants if entrant.name == best.name)
            final = final._replace(entrants=[*(others | {best.name: winner}).values()])
            store = folder.store if folder else stack.enter_context(Store())
            if folder:
                folder.begin(final)
            else:
                enter_plan(store, final)
            gather(workers, final, store)
        if folder:
            seeds_tried = [trial.seeds[0], trial.seeds[-1]]
            store.note(
                tuning={"metric": metric, "first_and_last_seed": seeds_tried},
                grid=ranking.to_dict("records"),
            )
            folder.finish(progress)
            remove_database(folder.path / SEARCH)
        episodes = episode_table(folder.store if folder else store, final)
    return Tuning(best.name, best.parameters, ranking, episodes)


def grid_points(agent: AgentSource, grid: Mapping[str, Iterable[Any]]) -> list[Candidate]:
    axes = {}
    for name, values in grid.items():
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise InputError(f"Give the values of {name} as a list, such as [{values!r}].")
        axes[name] = [v.item() if isinstance(v, np.generic) else v for v in values]
    size = math.prod(map(len, axes.values()))
    if not axes or not size:
        raise InputError("The grid is empty. Give values to try, as in --grid gamma=0.99,0.999.")
    if size > MAX_POINTS:
        raise InputError(f"The grid has {size:,} points, and the limit is {MAX_POINTS:,}. Thin it.")
    candidates = {}
    for values in product(*axes.values()):
        point = dict(zip(axes, values, strict=True))
        if isinstance(agent, str):
            name = with_arguments(agent, point)
            candidates[name] = Candidate(name, name, point)
        else:
            name = f"{name_of(agent)}({', '.join(f'{k}={v!r}' for k, v in point.items())})"
            candidates[name] = Candidate(name, partial(agent, **point), point)
    return list(candidates.values())


def search_plan(base: Plan, candidates: list[Candidate], num_seeds: int) -> Plan:
    """Return the plan that tries the candidates on the base's scenarios, on tuning seeds."""
    return base._replace(
        entrants=[make_entrant(c.name, c.source, base.scenarios) for c in candidates],
        seeds=range(FIRST_TUNING_SEED, FIRST_TUNING_SEED + num_seeds),
    )


def search(
    workers: Workers,
    plan: Plan,
    candidates: list[Candidate],
    metric: str,
    store: Store | None = None,
) -> tuple[Candidate, pd.DataFrame]:
    """Return the best candidate, and all of them ranked, with paired differences from it."""
    with nullcontext(store) if store else Store() as tried:
        enter_plan(tried, plan, replace_changed=True)
        gather(workers, plan, tried)
        episodes = episode_table(tried, plan)
    if metric not in episodes or episodes[metric].isna().any():
        raise InputError(
            f"Some episodes have no {metric}. That takes several users who share helpers: use "
            "--scenario multi-user, or another metric."
        )
    scores = episodes.pivot_table(metric, "seed", "agent")
    sign = -1 if HIGHER_IS_BETTER[metric] else 1
    ranked = sorted(candidates, key=lambda candidate: sign * scores[candidate.name].mean())
    rows = []
    for name, _, parameters in ranked:
        own, paired = (
            RunningMean(*scores[name]),
            RunningMean(*scores[name] - scores[ranked[0].name]),
        )
        figures = {"": own.mean, "_ci": own.margin, "_diff": paired.mean, "_diff_ci": paired.margin}
        rows.append(
            {"agent": name}
            | {f"param_{key}": value for key, value in parameters.items()}
            | {f"{metric}{suffix}": figure for suffix, figure in figures.items()}
        )
    return ranked[0], pd.DataFrame(rows)


def on_the_edge(grid: Mapping[str, list[Any]], parameters: Mapping[str, Any]) -> list[str]:
    """Return the numeric parameters whose winner is the least or the greatest of three or more."""
    return [
        name
        for name, values in grid.items()
        if all(type(value) in (int, float) for value in values)
        and len(set(values)) > 2
        and parameters[name] in (min(values), max(values))
    ]
