"""Reading all the files of a `[traces]` table."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fog_offload_env.traces import units
from fog_offload_env.traces.loaded import Series, Traces
from fog_offload_env.traces.series import SeriesFile, read_series_files
from fog_offload_env.traces.spec import Spec
from fog_offload_env.traces.tasks import TaskFile, read_task_file

STOPPED_CPU = 1e-9  # the dynamics divide by the CPU


class Reading(NamedTuple):
    """The traces, and the files as they were understood."""

    traces: Traces
    cpu: list[SeriesFile]
    links: list[SeriesFile]
    tasks: TaskFile | None


def read_traces(spec: Spec) -> Reading:
    cpu, links = read_series_files(spec.cpu, "cpu"), read_series_files(spec.links, "link")
    tasks = read_task_file(spec.tasks) if spec.tasks else None
    traces = Traces(
        tuple(series for file in cpu for series in _speeds(file, spec.floor)),
        tuple(
            file.series(times, values * units.RATE[str(file.source.unit)] * spec.link_scale)
            for file in links
            for times, values in zip(file.times, file.columns, strict=True)
        ),
        tasks.sizes if tasks else None,
        tasks.complexities if tasks else None,
        tasks.arrivals if tasks else None,
        spec.training_share,
    )
    return Reading(traces, cpu, links, tasks)


def _speeds(file: SeriesFile, floor: float) -> Iterator[Series]:
    unit = str(file.source.unit)
    for times, values in zip(file.times, file.columns, strict=True):
        if unit in units.UTILISATION:
            yield file.series(times, np.maximum(file.free_share(values), floor), relative=True)
        else:
            yield file.series(times, np.maximum(values * units.SPEED[unit], STOPPED_CPU))
