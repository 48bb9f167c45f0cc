"""What is made from finished experiments."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from docs.regenerate.experiment import Experiment
from docs.regenerate.folder import Folder


@dataclass(frozen=True)
class Table:
    """The Markdown that stands between `<!-- table: NAME -->` and `<!-- end -->` in a page."""

    name: str
    experiments: list[Experiment]
    text: Callable[[Folder], str]
    show_commands: bool = True


@dataclass(frozen=True)
class Picture:
    """A file in docs/figures."""

    name: str
    experiments: list[Experiment]
    save: Callable[[Folder, Path], object]


Output = Table | Picture


def caption(name: str, experiment: Experiment) -> Table:
    """Return the lines below a picture with error bars, which give its command."""
    return Table(name, [experiment], lambda _: "The bars are 95% intervals.")
