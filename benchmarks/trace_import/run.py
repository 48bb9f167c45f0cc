"""Making a scenario file from traces."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from pydantic import BaseModel

from fog_offload_benchmarks.display.plots import plain_text
from fog_offload_benchmarks.storage.staged_folder import StagedFolder
from fog_offload_benchmarks.trace_import.description import columns_read, remarks
from fog_offload_benchmarks.trace_import.figure import traces_figure
from fog_offload_benchmarks.trace_import.frames import entries_of, save
from fog_offload_benchmarks.trace_import.load import default_load, time_scale_for
from fog_offload_benchmarks.trace_import.offers import read_or_offer, with_each_source
from fog_offload_benchmarks.trace_import.scenario_file import scenario_text
from fog_offload_env import InputError
from fog_offload_env.scenarios import resolve_settings
from fog_offload_env.scenarios.resolving import setting_of
from fog_offload_env.settings import Settings
from fog_offload_env.support.validation import Positive, validated
from fog_offload_env.traces.reading import Reading
from fog_offload_env.traces.spec import ANY, AnySource, checked_spec

File = str | os.PathLike[str] | pd.DataFrame | Mapping[str, Any]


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
    """Build a scenario file from your own traces of CPU load, link rates or tasks.

    Each trace is given as a path, as a pandas DataFrame, or as a dict with the same keys as its
    entry in the `[traces]` table of a scenario file. In such a dict, `file` may be a DataFrame too.
    A DataFrame is saved as a CSV file beside the scenario.

    - `out`: the scenario file to write, ending in `.toml`. A plot of the traces is saved beside it
      as a `.png` file.
    - `cpu`: files of CPU utilisation or speed, with one series for each node. The last series is
      for the task node.
    - `links`: files of link rates, with one series for each helper.
    - `tasks`: a file with one row for each task.
    - `floor`: the smallest share of a node's CPU that stays free. The default is 0.05.
    - `link_scale`: a factor that multiplies every link rate. The default is 1.
    - `training_share`: the share at the start of each trace that is reserved for training and
      tuning seeds. By default, all seeds use the whole trace.
    - `load`: the work of the tasks divided by the capacity of the nodes. The setting `time_scale`
      is chosen to give this load. The default is 0.6, or less if the arrival rate is below 1.
    - `settings`: other settings to write into the scenario. If they include `time_scale` or `load`,
      that value is used, and the argument `load` must be left out.
    - `overwrite`: whether to replace the scenario file, and the files beside it, if they exist.

    The result has `columns` (a table with a row for each column that was read), `remarks`
    (sentences on how the scenario uses the traces) and `plot` (the path of the plot).
    """
    out, given = Path(out), dict(settings or {})
    if out.suffix.lower() != ".toml":
        raise InputError(f"The scenario {out} should end in .toml. Choose another name.")
    if given.keys() & {"world", "traces"}:
        raise InputError(
            "The settings world and traces cannot be given here, because the scenario is built "
            "from the trace files. Leave them out."
        )
    if "world_function" in map(setting_of, given):
        raise InputError(
            "The setting world_function cannot be given here. Add it to the scenario file "
            "afterwards, or give it when you run the scenario."
        )
    scaled = [name for name in ("time_scale", "load") if given.get(name) is not None]
    if load is not None and scaled:
        raise InputError(
            f"--load and the setting {scaled[0]} both decide how busy the nodes are. Give one of "
            "the two."
        )
    load = validated(Options, {"load": load}, "option").load
    table: dict[str, Any] = {"floor": floor, "link_scale": link_scale}
    table["training_share"], frames = training_share, dict[str, pd.DataFrame]()
    for key, files in {"cpu": cpu, "links": links, "tasks": tasks}.items():
        table[key] = None if files is None else entries_of(files, f"{out.stem}-{key}", frames)
    spec = checked_spec({key: value for key, value in table.items() if value is not None})

    def settings_for(reading: Reading) -> tuple[Settings, dict[str, Any]]:
        own = reading.traces.defaults() | ({"slow_links": True} if spec.links else {}) | given
        if not scaled:
            unscaled = resolve_settings(**own, traces=reading.traces)
            own["time_scale"] = time_scale_for(load or default_load(unscaled), unscaled)
        resolved = resolve_settings(**own, traces=reading.traces)
        return resolved, {name: getattr(resolved, name) for name in own}

    def prepared(source: AnySource, kind: str) -> AnySource:
        """Turn on the detection of formats and machines, and the questioning of what is given."""
        file = folder.draft / source.file if str(source.file) in frames else source.file
        keys = {"file": file, "format": source.format or ANY, "confirm": bool(source.confirm)}
        return source.model_copy(update=keys)

    plot = out.with_suffix(".png")
    with StagedFolder(out.parent, [out.name, plot.name, *frames], overwrite) as folder:
        for name, frame in frames.items():
            save(frame, folder.draft / name)
        spec = with_each_source(spec, prepared)
        try:
            reading = read_or_offer(spec, settings_for)
        except InputError as error:
            texts = str(error), *getattr(error, "__notes__", ())
            message, *error.__notes__ = (
                text.replace(f"{folder.draft}{os.sep}", "The DataFrame for ") for text in texts
            )
            error.args = (message,)
            raise
        resolved, chosen = settings_for(reading)
        text = scenario_text(chosen, spec, reading, out.parent, folder.draft)
        (folder.draft / out.name).write_bytes(text)
        with plain_text():
            traces_figure(reading, resolved).savefig(folder.draft / plot.name, dpi=110)
        folder.publish()
    return Traced(columns_read(reading), remarks(spec, reading, resolved), plot)
