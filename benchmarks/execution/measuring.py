"""Measuring a run's episodes with the user's own metrics.

The metrics run in this process, so no worker needs their code. A version does not show the files
that a function opens by itself, so a folder keeps one task log on which to try each metric again.
"""

import json
import math

from fog_offload_benchmarks.display.terminal import say, warn
from fog_offload_benchmarks.display.user_text import printable
from fog_offload_benchmarks.episodes.episode import Outcome
from fog_offload_benchmarks.episodes.job import Job
from fog_offload_benchmarks.planning.own_metrics import OwnMetric
from fog_offload_benchmarks.planning.plan import Plan
from fog_offload_benchmarks.storage.store import Store, episode_key, unpacked

MOST_TASKS_IN_A_KEPT_LOG = 1_000_000


class Measurer:
    """Making one drops the stored values of any metric that no longer gives them."""

    def __init__(self, plan: Plan, store: Store) -> None:
        self._plan, self._store, self._failed = plan, store, set[str]()
        self._with_a_log = {metric.name for metric in plan.metrics if self._recheck(metric)}

    def lacked_by(self, job: Job) -> list[OwnMetric]:
        """Return the metrics that have not measured an episode, or that failed on it."""
        query = (
            "SELECT name, version FROM own_metrics WHERE (scenario, agent, seed) = (?, ?, ?) "
            "AND failure IS NULL"
        )
        has = set(self._store.select(query, *episode_key(job)))
        return [one for one in self._plan.metrics if (json.dumps(one.name), one.version) not in has]

    def measured(self, job: Job, outcome: Outcome) -> Outcome:
        if (log := outcome.log) is None:
            return outcome
        values = []
        for metric in self.lacked_by(job):
            value = metric.measure(log, job.seed, job.settings.num_tasks)
            if value.failure and metric.name not in self._failed:
                self._failed.add(metric.name)
                where = f"{job.entrant.name} on {job.scenario}, seed {job.seed}"
                message = f"The metric {metric.name} failed for {where}. {value.failure}"
                say(printable(message, keep="\n") + "\nThe episodes are kept.")
            is_wanted = self._store.path and metric.name not in self._with_a_log
            if is_wanted and not math.isnan(value.value) and len(log) <= MOST_TASKS_IN_A_KEPT_LOG:
                self._with_a_log.add(metric.name)
                value = value._replace(log=log)
            values.append(value)
        return outcome._replace(own_metrics=values, log=log if self._plan.options.tasks else None)

    def _recheck(self, metric: OwnMetric) -> bool:
        """Return whether the store has a log for the metric, after trying the metric on it."""
        query = (
            "SELECT scenario, seed, value, tasks FROM own_metrics WHERE (name, version) = (?, ?) "
            "AND tasks NOT NULL LIMIT 1"
        )
        if not (rows := list(self._store.select(query, json.dumps(metric.name), metric.version))):
            return False
        scenario, seed, stored, blob = rows[0]
        episode = unpacked(blob), seed, self._store.scenarios()[json.loads(scenario)]["num_tasks"]
        now = metric.measure(*episode)
        if now.failure or math.isclose(now.value, stored):
            return True
        if metric.measure(*episode).value != now.value:  # it is random, so a change cannot be told
            return True
        warn(f"The metric {metric.name} now gives other values, so the stored ones are dropped.")
        self._store.drop_metric(metric.name, metric.version)
        return False
