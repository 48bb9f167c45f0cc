"""`fog-offload report`."""

from pathlib import Path
from typing import Annotated

from fog_offload_benchmarks.commands.common import OUT, new_folder, print_folder
from fog_offload_benchmarks.display.user_text import printable


def report(
    *folders: Path,
    out: Annotated[Path | None, OUT] = None,
    overwrite: bool = False,
    reference: str | None = None,
    figures: bool = False,
    draw: list[str] | None = None,
    metric: list[str] | None = None,
    log_x: bool = False,
    log_y: bool = False,
) -> None:
    """Write the HTML report and the Markdown and LaTeX tables from stored results.

    No episodes are run. If you give several folders, their results are merged into one report.

    Examples:

    ```
    fog-offload report results/week --reference Ours --figures
    fog-offload report results/week --draw Ours --draw tod --draw greedy
    fog-offload report results/horizons --metric cumulative_regret --log-x --log-y
    fog-offload report laptop cluster --out both
    ```

    Parameters
    ----------
    folders
        Result folders written by bench or tune. Their runs need not have finished.
    out
        The folder to write to. By default, a single folder is updated in place, and several folders
        are merged into a new folder under results/.
    overwrite
        Replace results that --out already holds.
    reference
        The label of the agent that the others are compared with in the paired differences. Default:
        the reference of the folder's last report.
    figures
        Also write each figure as a PDF file for a paper, and its data as a CSV file, into the
        subfolder figures/.
    draw
        The label of an agent to show in the PDF figures. Repeat it for several agents. The folder
        remembers the choice until you give another, or `default`. It implies --figures.
    metric
        A column of episodes.csv to draw too, for each agent and against any swept value. Repeat it
        for several. It implies --figures.
    log_x
        Make the x axis logarithmic in the sweeps' figures of those metrics, or of all if none is
        named.
    log_y
        Do the same for the y axis.
    """
    from fog_offload_benchmarks.reports import rebuild
    from fog_offload_benchmarks.storage.opening import STORE

    in_place = len(folders) == 1 and (folders[0].expanduser() / STORE).is_file()
    out = out or (None if in_place else new_folder())
    rebuild.rebuild_report(
        folders,
        out,
        overwrite=overwrite,
        reference=reference,
        figures=figures,
        draw=draw,
        metrics=metric,
        log_x=log_x,
        log_y=log_y,
    )
    print_folder(out or folders[0])
    for label, name in ("Markdown", "table.md"), ("LaTeX", "table.tex"):
        print(f"{label}: {printable((out or folders[0]) / name)}")
