"""The paper's experiments, under one reading of what it leaves open."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fog_offload_agents.specs.spec import with_arguments
from fog_offload_benchmarks.episodes.entrant import make_entrant
from fog_offload_benchmarks.execution.admission import admit
from fog_offload_benchmarks.execution.dispatch import Workers
from fog_offload_benchmarks.planning.plan import Plan, make_plan
from fog_offload_benchmarks.storage.reading import curve_table, episode_table
from fog_offload_benchmarks.storage.store import Store
from fog_offload_benchmarks.tuning import grid_points, search, search_plan
from fog_offload_env import Problem
from fog_offload_env.scenarios import resolve_settings

BUSY, CALM = "paper", "paper-calm"
OPT, CAL, SEL, IIR = "TOD-Opt", "TOD-Cal", "TOD-Sel", "IIR"
GREEDY, ROUND_ROBIN = "Greedy", "Round-Robin"

SELECTED_DISCOUNT = 0.98
DISCOUNTS = [round(1 - step / 10**power, 9) for power in range(2, 6) for step in (10, 5, 2)]
DISCOUNTS += [0.99999]
SHARES = [0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1]
HORIZONS = [1_000, 3_000, 10_000, 30_000, 100_000, 300_000, 1_000_000]


class Reading(NamedTuple):
    """One way to fill the paper's gaps: settings, and how the learners treat failure reports."""

    name: str
    settings: dict[str, Any]
    timeouts: str = "report"


READINGS = [
    Reading("default", {}),
    *(Reading(f"time_scale {scale}", {"time_scale": scale}) for scale in (0.05, 0.25, 1)),
    *(Reading(mode, {"breakpoint_mode": mode}) for mode in ("fast-first", "walk")),
    Reading("no failure reports", {}, timeouts="ignore"),
]


class Sample(NamedTuple):
    """How many seeds each part gets, and how many processes share them."""

    seeds: int
    jobs: int

    @property
    def tuning_seeds(self) -> int:
        return max(self.seeds // 2, 2)

    @property
    def long_run_seeds(self) -> int:
        return max(self.seeds // 5, 2)

    @property
    def num_episodes(self) -> int:
        """The number of episodes for one reading."""
        return (
            self.tuning_seeds * (2 * len(DISCOUNTS) + len(SHARES))
            + self.seeds * (6 + 4)
            + self.long_run_seeds * len(HORIZONS)
        )


class Evidence(NamedTuple):
    """The results of one reading. Every table but `long_run` has a `scenario` column."""

    problems: dict[str, Problem]
    specs: dict[str, dict[str, str]]  # each scenario's agents
    discount_search: pd.DataFrame
    share_search: pd.DataFrame
    episodes: pd.DataFrame
    curves: pd.DataFrame
    long_run: pd.DataFrame

    def title(self, scenario: str) -> str:
        return f"{self.problems[scenario].breakpoints} breakpoints"

    def by_seed(self, scenario: str, agent: str, metric: str) -> np.ndarray:
        rows = self.episodes
        own = rows[(rows["scenario"] == scenario) & (rows["agent"] == agent)]
        return own.sort_values("seed")[metric].to_numpy()


def gather_evidence(workers: Workers, reading: Reading, sample: Sample) -> Evidence:
    tod, iir = (with_arguments(name, {"timeouts": reading.timeouts}) for name in ("tod", "iir"))
    problems, specs, discounts, shares, episodes, curves = {}, {}, [], [], [], []
    for scenario in BUSY, CALM:
        base = make_plan(
            scenario, tod, reading.settings, seeds=sample.seeds, first_seed=0, jobs=sample.jobs
        )
        # As in the paper: the discount for the least latency, IIR's share for the least regret.
        candidates = grid_points(tod, {"gamma": DISCOUNTS})
        trial = search_plan(base, candidates, sample.tuning_seeds)
        searched, ranking = search(workers, trial, candidates, "mean_latency")
        discounts.append(ranking.assign(scenario=scenario))
        agents = {OPT: searched.name, CAL: tod, GREEDY: "greedy()", ROUND_ROBIN: "round-robin()"}
        if scenario == BUSY:
            candidates = grid_points(with_arguments(iir, searched.parameters), {"share": SHARES})
            trial = search_plan(base, candidates, sample.tuning_seeds)
            explorer, ranking = search(workers, trial, candidates, "regret")
            shares.append(ranking.assign(scenario=scenario))
            agents |= {SEL: with_arguments(tod, {"gamma": SELECTED_DISCOUNT}), IIR: explorer.name}
        entrants = [make_entrant(name, spec, base.scenarios) for name, spec in agents.items()]
        with Store() as store:
            _evaluate(workers, base._replace(entrants=entrants), store)
            episodes.append(episode_table(store))
            curves.append(curve_table(store))
        problems[scenario], specs[scenario] = base.scenarios[scenario].problem, agents
    return Evidence(
        problems,
        specs,
        pd.concat(discounts),
        pd.concat(shares),
        pd.concat(episodes),
        pd.concat(curves),
        _long_run(workers, reading, base._replace(seeds=range(sample.long_run_seeds))),
    )


def _evaluate(workers: Workers, plan: Plan, store: Store) -> None:
    """Store the plan's episodes, each with one more metric: its early success ratio."""
    admit(workers, plan, store, replace_changed=False)
    for job, outcome in workers.outcomes(plan):
        first_tenth = outcome.choices["success"][: job.settings.num_tasks // 10]
        outcome.metrics["early_success_ratio"] = float(first_tenth.mean())
        store.add_all([(job, outcome)])


def _long_run(workers: Workers, reading: Reading, calm: Plan) -> pd.DataFrame:
    """Run TOD with the formula's discount for ever more tasks, with the same few breakpoints."""
    fixed = reading.settings | {"breakpoints": calm.scenarios[CALM].breakpoints}
    horizons = {f"{T:,} tasks": resolve_settings(CALM, num_tasks=T, **fixed) for T in HORIZONS}
    rows = []
    for job, outcome in workers.outcomes(calm._replace(scenarios=horizons)):
        nodes = outcome.choices["node"]
        wrong = np.bincount(nodes[nodes != outcome.choices["oracle_node"]], minlength=1)
        rows.append(
            {
                "num_tasks": job.settings.num_tasks,
                "seed": job.seed,
                "pseudo_regret": outcome.metrics["pseudo_regret"],
                "wrong_choices": wrong.sum(),
                "most_at_one_node": wrong.max(),
            }
        )
    return pd.DataFrame(rows).sort_values(["seed", "num_tasks"], ignore_index=True)
