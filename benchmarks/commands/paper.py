"""`fog-offload paper`."""

from pathlib import Path
from typing import Annotated

from fog_offload_benchmarks.commands.common import OUT, new_folder
from fog_offload_benchmarks.display.user_text import printable


def paper(
    *,
    seeds: int = 50,
    jobs: int | None = None,
    out: Annotated[Path | None, OUT] = None,
    overwrite: bool = False,
) -> None:
    """Reproduce the paper's figures, and check whether each of its claims holds.

    Example:

    ```
    fog-offload paper --jobs 2 --out reproduction
    ```

    Parameters
    ----------
    seeds
        The number of seeds (worlds) to evaluate on. The parameter searches use half as many, and
        the experiment with longer episodes uses a fifth as many.
    jobs
        The number of worker processes. Default: one for each core, up to 8.
    out
        The folder to write the results to. Default: a new folder under results/.
    overwrite
        Replace results that the folder already holds.
    """
    from fog_offload_benchmarks.display.terminal import print_table
    from fog_offload_benchmarks.paper import run, tables

    out = out or new_folder()
    findings = run.reproduce_paper(out, seeds=seeds, jobs=jobs, overwrite=overwrite)
    print_table(tables.claims_table(findings.claims), numbers=False)
    print_table(tables.sensitivity_table(findings.sensitivity))
    print(f"\nReport: {printable(out / 'report.html')}")
