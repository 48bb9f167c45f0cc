"""Searching an agent's parameters on tuning seeds, and scoring the winner on evaluation seeds."""

from collections.abc import Iterable, Mapping
from contextlib import nullcontext, suppress
from os import PathLike
from typing import Annotated, Any, NamedTuple

import pandas as pd
from pydantic import BaseModel, Field

from fog_offload_agents.specs.labels import split_label
from fog_offload_benchmarks.destination import Destination
from fog_offload_benchmarks.display.terminal import warn
from fog_offload_benchmarks.episodes.entrant import IN_THIS_PROCESS, AgentSource, Inspector
from fog_offload_benchmarks.execution.admission import admit
from fog_offload_benchmarks.execution.dispatch import Workers
from fog_offload_benchmarks.execution.gathering import gather, resumable
from fog_offload_benchmarks.execution.inspection import IsolatedInspector
from fog_offload_benchmarks.measuring.metrics import BUILT_IN, CLASS_METRICS, HIGHER_IS_BETTER
from fog_offload_benchmarks.planning.grid import checked_axes, given_arguments, points_of
from fog_offload_benchmarks.planning.methods import name_of
from fog_offload_benchmarks.planning.own_metrics import Metrics, OwnMetric, own_metrics
from fog_offload_benchmarks.planning.plan import Plan, Scenario, make_plan, refuse_too_many
from fog_offload_benchmarks.planning.roles import TOD_LABEL, checked_label
from fog_offload_benchmarks.planning.run_options import RunOptions
from fog_offload_benchmarks.planning.value_labels import labelled
from fog_offload_benchmarks.reports.provenance import missing_metrics
from fog_offload_benchmarks.statistics.intervals import RunningMean
from fog_offload_benchmarks.storage.database import remove_database
from fog_offload_benchmarks.storage.own_metrics import gaps
from fog_offload_benchmarks.storage.reading import episode_table
from fog_offload_benchmarks.storage.store import Store
from fog_offload_env.errors import InputError, refuse_unknown
from fog_offload_env.generation.generator import FIRST_TUNING_SEED
from fog_offload_env.support.validation import Whole, validated

SEARCH = "search.sqlite"  # the tuning episodes, until the command ends
UNTUNED_REFERENCE = (
    "The winner was tuned, but the reference, tod, has the paper's parameters. For a fair "
    "comparison, give --reference tod-tuned, or tune tod on the same scenarios."
)


class Seeds(BaseModel):
    tuning_seeds: Annotated[Whole, Field(ge=1, le=1_000_000)]


class Candidate(NamedTuple):
    name: str
    source: AgentSource
    parameters: dict[str, Any]


class Tuning(NamedTuple):
    """The result of `tune`.

    `grid` has a row for each combination of values, best first. `episodes` has the episodes on the
    evaluation seeds.
    """

    best: str
    parameters: dict[str, Any]
    grid: pd.DataFrame
    episodes: pd.DataFrame


def tune(
    agent: AgentSource,
    grid: Mapping[str, Iterable[Any]],
    scenarios: Scenario | Iterable[Scenario] = "paper",
    *,
    metric: Metrics = "mean_reward",
    settings: Mapping[str, Any] | None = None,
    tuning_seeds: int = 30,
    seeds: int = 30,
    jobs: int | None = 1,
    out: str | PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool = True,
    timeout: float | None = None,
    cluster: Any = None,
    reference: str | None = None,
) -> Tuning:
    """Find an agent's best parameters by grid search, then evaluate them on separate seeds.

    Every combination of values is run on the tuning seeds. The best one is then run on the
    evaluation seeds, together with `tod` and the untuned agent. The untuned agent is left out if it
    cannot be created without further arguments.

    - `agent`: a SPEC, a class or a factory. A SPEC may start with a label, as in
      `Ours=mine.py:Mine`.
    - `grid`: a dict that maps keyword arguments of the agent to lists of values to try.
    - `scenarios`: one scenario or several. With several, the metric is averaged over them.
    - `metric`: the metric to optimise. It is maximised if higher is better, and minimised
      otherwise. It may be one of your own, as in `bench`, if it has `higher_is_better`.
    - `tuning_seeds`: the number of seeds on which each combination is tried.
    - `seeds`: the number of evaluation seeds.
    - `out`: a result folder to write the evaluation to.
    - `reference`: the agent that the others are compared with. Give `tod`, the label of the untuned
      agent, or any other SPEC, which is then evaluated too.

    `settings`, `jobs`, `overwrite`, `progress`, `timeout` and `cluster` are the same as for
    `bench`.

    The result has `best` (the name of the winner), `parameters` (its values), `grid` (a table of
    all the combinations, best first) and `episodes` (the episodes on the evaluation seeds).
    """
    is_built_in = isinstance(metric, str) and ":" not in metric
    if is_built_in and metric not in [*CLASS_METRICS]:
        refuse_unknown("metric", [metric], HIGHER_IS_BETTER)
    count = validated(Seeds, {"tuning_seeds": tuning_seeds}, "option").tuning_seeds
    options = RunOptions.among(locals())
    label, agent = split_label(agent) if isinstance(agent, str) else (None, agent)
    untuned, candidates = label or name_of(agent), grid_points(agent, grid, label)
    final = make_plan(scenarios, {"tod": "tod()"}, settings or {}, options)
    # Keep only `tod`. For a suite, `make_plan` also adds `random` and `greedy`.
    final = final._replace(entrants=final.entrants[:1], notices=())
    if not is_built_in:
        final = final._replace(metrics=[_own_goal(metric)])
    goal = final.metrics[0].name if final.metrics else str(metric)
    others, num_scenarios = {"tod": final.entrants[0]}, len(final.scenarios)
    refuse_too_many({"points": len(candidates), "scenarios": num_scenarios, "tuning seeds": count})
    refuse_too_many({"agents": 3, "scenarios": num_scenarios, "seeds": options.seeds})
    with IsolatedInspector(options) as inspect:
        trial = search_plan(final, candidates, count, inspect)
        # An agent with a required argument has no untuned form.
        with suppress(InputError):
            others[untuned] = checked_label(inspect(untuned, agent, final.scenarios), untuned)
        if reference and reference not in others:
            name, spec = split_label(reference)
            options = options.model_copy(update={"reference": (name := name or spec)})
            if name in others:
                raise InputError(
                    f"The reference cannot be called {name}, because another agent in this run "
                    "has that name. Choose another label."
                )
            try:
                others[name] = checked_label(inspect(name, spec, final.scenarios), name)
            except InputError as error:
                known = " or ".join(others)
                raise InputError(f"The reference must be {known}, or a SPEC. {error}") from None
    total = trial.num_episodes + final.num_episodes * (1 + len(others))
    with Destination(options) as destination:
        folder = destination.folder
        with Workers(total, options) as workers:
            workers.prepare(trial)
            with Store(folder.path / SEARCH if folder else None) as tried, resumable(tried):
                best, ranking = search(workers, trial, candidates, goal, tried)
            winner = next(entrant for entrant in trial.entrants if entrant.name == best.name)
            winner = checked_label(winner, best.name)
            winner = winner._replace(cautions=(*winner.cautions, *_cautions(best.name, final)))
            final = final._replace(entrants=[*(others | {best.name: winner}).values()])
            destination.play(workers, final)
        if folder:
            seeds_tried = [trial.seeds[0], trial.seeds[-1]]
            destination.store.note(
                tuning={"metric": goal, "first_and_last_seed": seeds_tried},
                grid=ranking.to_dict("records"),
            )
            folder.finish(progress)
            remove_database(folder.path / SEARCH)
        episodes = episode_table(destination.store, final)
    if progress and options.reference in (None, "tod") and not TOD_LABEL.match(untuned):
        warn(UNTUNED_REFERENCE)
    return Tuning(best.name, best.parameters, ranking, episodes)


def _own_goal(given: Metrics) -> OwnMetric:
    if len(metrics := own_metrics(given)) != 1:
        raise InputError("tune optimises one metric. Give exactly one.")
    if (metric := metrics[0]).higher_is_better is None:
        raise InputError(
            f"tune must know whether a higher {metric.name} is better. Below the function, write "
            f"{metric.function.name}.higher_is_better = True, or False."
        )
    return metric


def _cautions(winner: str, plan: Plan) -> list[str]:
    return [
        f"{winner} was tuned on the very world that it is scored on, since {name} has one explicit "
        "world for every seed. Its figure there is a tuning figure, not an evaluation. To "
        "evaluate it, run bench on other worlds."
        for name, settings in plan.scenarios.items()
        if settings.has_one_world
    ]


def grid_points(
    agent: AgentSource, grid: Mapping[str, Iterable[Any]], label: str | None = None
) -> list[Candidate]:
    axes, candidates = checked_axes(grid, "--grid gamma=0.99,0.999"), []
    for point in points_of({key: labelled(values, repr) for key, values in axes.items()}):
        parameters = {key: one.value for key, one in point.items()}
        source = given_arguments(agent, parameters)
        arguments = ", ".join(f"{key}={one.label}" for key, one in point.items())
        name = f"{label or name_of(agent)}({arguments})"
        name = source if isinstance(source, str) and not label else name
        candidates.append(Candidate(name, source, parameters))
    return candidates


def search_plan(
    base: Plan, candidates: list[Candidate], num_seeds: int, inspect: Inspector = IN_THIS_PROCESS
) -> Plan:
    """Return the plan that tries the candidates on the base's scenarios, on tuning seeds."""
    entrants = [inspect(c.name, c.source, base.scenarios) for c in candidates]
    if len({frozenset(dict(entrant.misfits)) for entrant in entrants}) > 1:
        raise InputError(
            "The points of the grid fit different scenarios, so their means cannot be compared. "
            "Give only scenarios whose number of nodes they all can play."
        )
    seeds = range(FIRST_TUNING_SEED, FIRST_TUNING_SEED + num_seeds)
    return base._replace(entrants=entrants, seeds=seeds)


def search(
    workers: Workers,
    plan: Plan,
    candidates: list[Candidate],
    metric: str,
    store: Store | None = None,
) -> tuple[Candidate, pd.DataFrame]:
    """Return the best candidate, and a ranking of all with their paired differences from it."""
    with nullcontext(store) if store else Store() as tried:
        admit(workers, plan, tried, replace_changed=True)
        gather(workers, plan, tried)
        episodes = episode_table(tried, plan)
        if metric not in episodes or episodes[metric].isna().any():
            if plan.metrics:
                causes = " ".join(gaps(tried, {metric: tried.own_metrics()[metric]}))
                raise InputError(f"Cannot rank the points by {metric}. {causes}")
            if metric in CLASS_METRICS:
                raise InputError(
                    f"Some episodes have no {metric}, since they have no task of that class. Use a "
                    "scenario with classes, such as deadlines, or choose another metric."
                )
            if any(metric in names for names in missing_metrics(tried).values()):
                raise InputError(
                    f"{tried.path} holds tuning episodes from an earlier release, which did not "
                    f"record {metric}. Delete that file, or choose another metric."
                )
            raise InputError(
                f"Some episodes have no {metric}, which is measured only when several users share "
                "helpers. herding and crowding also need a scenario without outages. Use "
                "--scenario multi-user, or choose another metric."
            )
    scores, settings = episodes.pivot_table(metric, "seed", "agent"), plan.scenarios.values()
    if len(scores.drop_duplicates()) == 1 and all(one.has_one_world for one in settings):
        scores = scores[:1]  # every seed repeats it, so it is one sample and has no interval
    known: dict[str, Any] = BUILT_IN | {one.name: one for one in plan.metrics}
    sign = -1 if known[metric].higher_is_better else 1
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
    """Return the parameters whose best value is the lowest or highest of three or more numbers."""
    return [
        name
        for name, values in grid.items()
        if all(type(value) in (int, float) for value in values)
        and len(set(values)) > 2
        and parameters[name] in (min(values), max(values))
    ]
