"""The user's own metrics: functions from an episode's task log to a number."""

import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fog_offload_agents.specs.labels import split_label
from fog_offload_benchmarks.episodes.diagnostics import column_names
from fog_offload_benchmarks.episodes.episode import Measured
from fog_offload_benchmarks.episodes.pinned import PinnedFunction, text_of
from fog_offload_benchmarks.measuring.metrics import BUILT_IN, RECORDS
from fog_offload_benchmarks.planning.digests import value_digest
from fog_offload_benchmarks.planning.functions import pinned
from fog_offload_benchmarks.planning.methods import listed
from fog_offload_benchmarks.planning.sweep import TAKEN
from fog_offload_env.errors import InputError, abridged
from fog_offload_env.settings import Settings
from fog_offload_env.simulator.state import LOG_COLUMNS
from fog_offload_env.world import Records

MetricSource = str | Callable[..., Any]
Metrics = MetricSource | Iterable[MetricSource] | Mapping[str, MetricSource]

# A metric may have one of these names in a folder that has no scenario with several users.
BETWEEN_USERS = {name for name, metric in RECORDS.items() if metric.between_users}
RESERVED = {
    *(TAKEN - {*LOG_COLUMNS, *BETWEEN_USERS}),
    *Settings.model_fields,
    *("world_digest", "paired_seeds", "ceiling_seeds", "repeated_runs", "unused_episodes"),
    *("improvement_low", "improvement_high", "changed_settings", "reward"),
}
RESERVED_ENDINGS = "_ci", "_diff", "_mark"


class OwnMetric(NamedTuple):
    name: str
    function: PinnedFunction
    version: str
    higher_is_better: bool | None

    def record(self) -> dict[str, Any]:
        """Return what a result folder keeps of it."""
        text = text_of(self.function.description())
        return {
            "function": text,
            "version": self.version,
            "higher_is_better": self.higher_is_better,
        }

    def measure(self, log: Records, seed: int, num_tasks: int) -> Measured:
        """A failure is part of the result, since the episode is worth keeping all the same."""
        tasks = pd.DataFrame(log, copy=True).rename(columns=column_names(log.dtype.names or ()))
        tasks["user"] = np.arange(len(tasks)) // num_tasks
        self.function.global_seed = seed
        try:
            return Measured(self.name, self.version, _number(self.function(tasks)))
        except InputError as error:
            return Measured(self.name, self.version, math.nan, str(error))


def _number(value: object) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, numbers.Real | np.bool_) or abs(value) >= 1e150:  # type: ignore[operator]
        shown = abridged(" ".join(repr(value).split()), 80)
        raise InputError(f"It returned {shown}. Return one finite number, or NaN if there is none.")
    return float(value)


def own_metrics(given: Metrics | None) -> list[OwnMetric]:
    """Import and check the metrics, which are given as `bench` describes."""
    named: Iterable[tuple[Any, Any]]
    if isinstance(given, Mapping):
        named = given.items()
    else:
        sources = filter(None, listed(given))
        named = (split_label(one) if isinstance(one, str) else (None, one) for one in sources)
    metrics: dict[str, OwnMetric] = {}
    for label, source in named:
        metric = _own_metric(label, source)
        if (name := metric.name) in RESERVED or name.endswith(RESERVED_ENDINGS):
            raise name_is_taken(name)
        if metrics.setdefault(name, metric).version != metric.version:
            raise name_is_taken(name)
    return list(metrics.values())


def name_is_taken(name: str) -> InputError:
    return InputError(
        f"A metric cannot be called {abridged(name)}, since the results use that name for "
        "something else. Give it another, as in --metric NAME=mine.py:function "
        "(metrics={name: function} in Python)."
    )


def _own_metric(label: object, source: object) -> OwnMetric:
    if isinstance(source, str) and source in BUILT_IN:
        raise InputError(
            f"{source} is built in, so it is measured anyway. To draw it, run fog-offload report "
            f"FOLDER --metric {source}, or call draw_figure(results, metric={source!r})."
        )
    function = pinned(source)
    name = function.name if label is None else label
    if not isinstance(name, str) or name.strip() in ("", "<lambda>"):
        raise InputError('Each metric needs a name. Give a dict, such as {"worst": function}.')
    # A partial may have it itself, or from its function.
    direction = getattr(
        source, "higher_is_better", getattr(function.load(), "higher_is_better", None)
    )
    if not isinstance(direction, bool | None):
        raise InputError(f"The higher_is_better of the metric {name} must be True or False.")
    version = str(value_digest([function.version, function.arguments]))
    return OwnMetric(name, function, version, direction)
