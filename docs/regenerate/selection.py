"""Which experiments and outputs the names on the command line stand for."""

from fnmatch import fnmatchcase
from pathlib import Path

from docs.regenerate.catalogue import EXPERIMENTS, PAGES
from docs.regenerate.experiment import Experiment, with_prerequisites
from docs.regenerate.outputs import Output


def experiments_named(names: list[str]) -> list[Experiment]:
    """Return the experiments of each page, table, experiment or pattern, in the order given."""
    chosen = []
    for name in names:
        outputs = _outputs_named(name)
        found = [one for output in outputs for one in output.experiments]
        found += [one for one in EXPERIMENTS if fnmatchcase(one.name, name)]
        if not (found or outputs):
            raise LookupError(f"No page, table or experiment is called {name}. See --list.")
        chosen += found
    return chosen


def to_run(names: list[str], skipped: list[str]) -> list[Experiment]:
    left_out = experiments_named(skipped)
    return [one for one in with_prerequisites(experiments_named(names)) if one not in left_out]


def to_write(names: list[str]) -> list[tuple[str, Output]]:
    """Return the named outputs, those of the named pages, and those that use a named experiment."""
    named = [output for name in names for output in _outputs_named(name)]
    experiments = {one for one in EXPERIMENTS for name in names if fnmatchcase(one.name, name)}
    return [
        (page, output)
        for page, outputs in PAGES.items()
        for output in outputs
        if output in named or experiments & set(with_prerequisites(output.experiments))
    ]


def _outputs_named(name: str) -> list[Output]:
    """Return the output of that name, or all those of the page of that name."""
    return [one for page in PAGES for one in PAGES[page] if name in (Path(page).name, one.name)]
