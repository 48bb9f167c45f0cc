"""Writing a folder's report again, or one for several folders together."""

import os
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

import pandas as pd

from fog_offload_benchmarks.planning.methods import listed
from fog_offload_benchmarks.reports.contents import Plots
from fog_offload_benchmarks.reports.figure_files import DEFAULT_CHOICE, refuse_if_blocked
from fog_offload_benchmarks.reports.result_folder import ResultFolder
from fog_offload_benchmarks.statistics.summary import metrics_in
from fog_offload_benchmarks.storage.merging import merge
from fog_offload_benchmarks.storage.opening import open_store
from fog_offload_benchmarks.storage.reading import episode_table
from fog_offload_benchmarks.storage.staged_folder import REPLACE
from fog_offload_env.errors import InputError, refuse_unknown

Folder = str | os.PathLike[str]


def rebuild_report(
    folders: Folder | Iterable[Folder],
    out: Folder | None = None,
    *,
    overwrite: bool = False,
    progress: bool = True,
    reference: str | None = None,
    figures: bool = False,
    draw: Iterable[str] | None = None,
    metrics: Iterable[str] | None = None,
    log_x: bool = False,
    log_y: bool = False,
) -> pd.DataFrame:
    """Write the report and the tables from stored episodes, and return the table of episodes.

    No episodes are run.

    - `folders`: one result folder, or several to merge.
    - `out`: the folder to write to. The given folders are merged into it and are not changed.
      Without `out`, give a single folder, and its report and tables are rewritten in place.
    - `overwrite`: whether to replace results that `out` already holds.
    - `progress`: whether to show progress.
    - `reference`: the label of the agent that the others are compared with.
    - `figures`: whether to also write each figure as a PDF file.
    - `draw`: the labels of the agents to show in the PDF figures, or `"default"` to undo an earlier
      choice. It implies `figures`.
    - `metrics`: the names of further metrics to draw, such as `cumulative_regret`.
    - `log_x`, `log_y`: make the axes logarithmic in the sweeps' figures of those metrics, or of all
      metrics if none is named. These three imply `figures` too.

    The folder remembers `reference` and the choices of figures for later reports.
    """
    paths = listed(folders)
    with ExitStack() as stack:
        stores = [stack.enter_context(open_store(path)) for path in paths]
        if not any(store.has_episodes() for store in stores):
            raise InputError("There are no episodes to report on. Give a folder that has some.")
        labels = {label: 0 for store in stores for label in store.labels()}
        drawn = listed(draw or ())
        refuse_unknown("reference", [reference] if reference else [], labels)
        if drawn != [DEFAULT_CHOICE]:
            refuse_unknown("agent", drawn, labels)
        plots = Plots(listed(metrics or ()), log_x, log_y)
        if plots.metrics:
            stored = {name: 0 for store in stores for name in metrics_in(episode_table(store))}
            refuse_unknown("stored metric", plots.metrics, stored)
        if (log_x or log_y) and not any(cell.point for store in stores for cell in store.cells()):
            raise InputError(
                "Log axes are for the figures of a sweep, and these results have none."
            )
        if figures := bool(figures or drawn or any(plots)):
            refuse_if_blocked(_place(out or paths[0]))
        if out is None:
            if len(stores) > 1 or stores[0].path is None:
                raise InputError(
                    "Give out, the folder to write to. Several folders, or a folder of format 1, "
                    "cannot be updated in place."
                )
            stores[0].close()
            folder = stack.enter_context(ResultFolder(paths[0], overwrite=False, extend=True))
        else:
            if _place(out) in map(_place, paths):
                raise InputError(f"{out} is one of the folders to read. Choose another --out.")
            folder = stack.enter_context(ResultFolder(out, overwrite))
            if folder.store.finished() and not overwrite:
                raise InputError(f"{out} holds an unfinished run. {REPLACE}")
            folder.store.clear()
            try:
                for path, store in zip(paths, stores, strict=True):
                    merge(folder.store, store, path)
            except BaseException:
                folder.store.clear()  # do not leave a partial merge behind
                raise
            for store in stores:  # an open reader blocks any run that is adding to the folder
                store.close()
        folder.keep_choices(reference, drawn, plots)
        return folder.finish(progress, figures)


def _place(folder: Folder) -> Path:
    return Path(os.path.expanduser(folder)).resolve()
