"""Gathering episodes' outcomes as they arrive."""

from collections import defaultdict
from typing import Any

import pandas as pd

from fog_offload_benchmarks.episode import Outcome
from fog_offload_benchmarks.intervals import RunningMean
from fog_offload_benchmarks.metrics import curve_axes
from fog_offload_benchmarks.plan import Job, Plan
from fog_offload_env.world import Records


class Results:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.first_choices: dict[tuple[str, str], Records] = {}
        self._rows: dict[tuple[str, str], list[dict[str, Any]]] = defaultdict(list)
        self._curves: dict[tuple[str, str, str], RunningMean] = defaultdict(RunningMean)

    def add(self, job: Job, outcome: Outcome) -> None:
        scenario, agent = key = job.scenario, job.entrant.name
        row = {"scenario": scenario, "agent": agent, "seed": job.seed}
        self._rows[key].append(row | {"privileged": job.entrant.privileged} | outcome.metrics)
        self.first_choices.setdefault(key, outcome.choices)
        for curve, values in outcome.curves.items():
            self._curves[scenario, agent, curve].add(values)

    def episodes(self) -> pd.DataFrame:
        return pd.DataFrame([row for rows in self._rows.values() for row in rows])

    def curves(self) -> pd.DataFrame:
        """Return each curve's mean over seeds, and half its 95% interval."""
        return pd.concat(
            pd.DataFrame(
                {
                    "scenario": scenario,
                    "agent": agent,
                    "curve": curve,
                    "x": curve_axes(self.plan.scenarios[scenario])[curve],
                    "mean": estimate.mean,
                    "ci": estimate.margin,
                }
            )
            for (scenario, agent, curve), estimate in self._curves.items()
        )
