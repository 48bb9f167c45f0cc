"""What several commands share."""

import os
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

from fog_offload_benchmarks.display.user_text import printable
from fog_offload_benchmarks.storage.out_path import out_path
from fog_offload_env import InputError


def _typed_path(_: object, tokens: Any) -> Path:
    try:
        out_path(tokens[0].value)  # once it is a Path, an empty text cannot be told from a dot
    except InputError as error:  # which Cyclopts would report in a form of its own
        raise FileNotFoundError(error) from None
    return Path(tokens[0].value)


Assignments = Annotated[list[str] | None, Parameter(name="--set")]
OUT = Parameter(converter=_typed_path)


def settings_of(assignments: list[str] | None) -> dict[str, Any]:
    from fog_offload_benchmarks.commands.assignments import parse_assignments

    return parse_assignments(assignments, "--set", "num_nodes=20")


def print_folder(folder: Path) -> None:
    """Print all that a result folder holds, as its report does."""
    from fog_offload_benchmarks.display.terminal import print_results
    from fog_offload_benchmarks.reports.figure_files import FIGURES, has_figures
    from fog_offload_benchmarks.reports.provenance import with_provenance
    from fog_offload_benchmarks.storage.opening import open_store
    from fog_offload_benchmarks.storage.reading import episode_table

    with open_store(folder) as store:
        episodes = with_provenance(episode_table(store), store)
        results = episodes, store.cautions(), store.reference()
    print_results(*results)
    if has_figures(folder.expanduser()):
        print(f"Figures: {printable(folder / FIGURES)}")
    print(f"Report: {printable(folder / 'report.html')}", flush=True)


def new_folder() -> Path:
    """Runs that start in the same second differ in their process id, or else in a number."""
    name = f"{datetime.now():%Y-%m-%d-%H%M%S}-{os.getpid()}"
    folder, number = Path("results", name), 1
    while folder.exists():
        number += 1
        folder = Path("results", f"{name}-{number}")
    return folder


@Parameter(name="*")
@dataclass(kw_only=True)
class RunFlags:
    """The options that `bench` and `tune` share.

    Parameters
    ----------
    seeds
        The number of worlds to evaluate on.
    jobs
        The number of processes. With 0, even your own agent runs in this one, for a debugger.
        Default: one for your own agents, and up to 8 for the built-in ones in a long run.
    out
        The result folder. An interrupted run carries on in it, and `bench` does not run again the
        episodes that it holds. Default: a new folder under results/.
    overwrite
        Replace the results that the folder already holds.
    timeout
        The seconds that an episode may take before it counts as failed.
    cluster
        The address of a Dask scheduler, such as tcp://HOST:8786, to run on in place of --jobs.
    reference
        The label of the agent that the others are compared with. Default: tod.
    """

    seeds: int = 30
    jobs: int | None = None
    out: Annotated[Path | None, OUT] = None
    overwrite: bool = False
    timeout: float | None = None
    cluster: str | None = None
    reference: str | None = None

    def keywords(self) -> dict[str, Any]:
        return vars(self) | {"out": self.out or new_folder()}


DEFAULT_FLAGS = RunFlags()
