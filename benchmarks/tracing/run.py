"""Making a scenario file from traces."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from pydantic import BaseModel

from fog_offload_benchmarks.display.plots import plain_text
from fog_offload_benchmarks.storage.staged_folder import StagedFolder
from fog_offload_benchmarks.tracing.description import columns_read, remarks
from fog_offload_benchmarks.tracing.figure import traces_figure
from fog_offload_benchmarks.tracing.load import default_load, time_scale_for
from fog_offload_benchmarks.tracing.scenario_file import scenario_text
from fog_offload_env import InputError
from fog_offload_env.scenarios import resolve_settings
from fog_offload_env.support.validation import Positive, validated
from fog_offload_env.traces.reading import read_traces
from fog_offload_env.traces.spec import ANY, AnySource, checked_spec

File = str | os.PathLike[str] | Mapping[str, Any]


class Traced(NamedTuple):
    columns: pd.DataFrame  # a row for each column that was read
    remarks: list[str]
    plot: Path


class Options(BaseModel):
    load: Positive | None


def trace(
    out: str | os.PathLike[str],
    *,
    cpu: File | Iterable[File] = (),
    links: File | Iterable[File] = (),
    tasks: File | None = None,
    floor: float | None = None,
    link_scale: float | None = None,
    training_share: float | None = None,
    load: float | None = None,
    settings: Mapping[str, Any] | None = None,
    overwrite: bool = False,
) -> Traced:
    """Write the scenario `out`, with a plot beside it, and return what was read.

    A file is a path, or a dict with the keys of its entry in `[traces]`. `time_scale` is set to
    give the nodes this `load`, unless `settings`, which go into the scenario, have their own.
    """
    out, given = Path(out), dict(settings or {})
    if out.suffix.lower() != ".toml":
        raise InputError(f"The scenario {out} should end in .toml. Choose another name.")
    if given.keys() & {"world", "traces"}:
        raise InputError(
            "The settings world and traces cannot be given here, because the scenario is built "
            "from the trace files. Leave them out."
        )
    scaled = [name for name in ("time_scale", "load") if given.get(name) is not None]
    if load is not None and scaled:
        raise InputError(
            f"The load decides the setting {scaled[0]}, so they cannot both be given. Give one of "
            "the two."
        )
    load = validated(Options, {"load": load}, "option").load
    table = {"cpu": cpu, "links": links, "tasks": tasks, "floor": floor, "link_scale": link_scale}
    table["training_share"] = training_share
    spec = checked_spec({key: value for key, value in table.items() if value is not None})
    spec = spec._replace(cpu=_unsettled(spec.cpu), links=_unsettled(spec.links))
    spec = spec._replace(tasks=spec.tasks and _unsettled([spec.tasks])[0])
    plot = out.with_suffix(".png")
    with StagedFolder(out.parent, [out.name, plot.name], overwrite) as folder:
        reading = read_traces(spec)
        given = reading.traces.defaults() | ({"slow_links": True} if spec.links else {}) | given
        if not scaled:
            unscaled = resolve_settings(**given, traces=reading.traces)
            given["time_scale"] = time_scale_for(load or default_load(unscaled), unscaled)
        resolved = resolve_settings(**given, traces=reading.traces)
        chosen = {name: getattr(resolved, name) for name in given}
        (folder.draft / out.name).write_bytes(scenario_text(chosen, spec, reading, out.parent))
        with plain_text():
            traces_figure(reading, resolved).savefig(folder.draft / plot.name, dpi=110)
        folder.publish()
    return Traced(columns_read(reading), remarks(spec, reading, resolved), plot)


def _unsettled(sources: list[AnySource]) -> list[AnySource]:
    """Have each file's format and machines looked for, however much its entry says."""
    return [one.model_copy(update={"format": one.format or ANY}) for one in sources]
