"""Numbers, tables and commands as the manual prints them."""

import shlex
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from docs.regenerate.experiment import Experiment, with_prerequisites
from docs.regenerate.statistics import margin
from fog_offload_benchmarks import list_agents

WIDTH = 100
MOST_COMMAND_LINES = 2  # below a table
PRIVILEGED = set(list_agents().query("privileged")["agent"])


def code(name: object) -> str:
    return f"`{name}`"


def agent_name(agent: object) -> str:
    return f"{code(agent)} (privileged)" if agent in PRIVILEGED else code(agent)


def mean(values: pd.Series, digits: int = 2) -> str:
    """Return the mean over the seeds, with its 95% interval."""
    return f"{values.mean():.{digits}f} ± {margin(values):.{digits}f}"


def difference(values: pd.Series, reference: pd.Series, digits: int = 2) -> str:
    """Return the mean difference on the same seeds, with its 95% interval."""
    if values.equals(reference) and values.name == reference.name:
        return ""  # the reference's own row
    paired = (values - reference).dropna()
    return f"{paired.mean():+.{digits}f} ± {margin(paired):.{digits}f}"


def estimate(row: Any, column: str, digits: int = 2, sign: str = "") -> str:
    """Return a figure of `summarise` or `leaderboard`, with the interval that they give."""
    return f"{row[column]:{sign}.{digits}f} ± {row[f'{column}_ci']:.{digits}f}"


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> str:
    """Return a table whose columns after the first `text_columns` are aligned to the right."""
    rule = "|" + "---|" * text_columns + "--:|" * (len(headings) - text_columns)
    first, *others = (f"| {' | '.join(cells)} |" for cells in [headings, *rows])
    return "\n".join([first, rule, *others])


def shell_lines(experiments: Iterable[Experiment]) -> list[str]:
    lines = []
    for experiment in experiments:
        lines += [f"echo {shlex.quote(line)} > {name}" for name, line in experiment.files.items()]
        lines += map(_wrapped, experiment.commands)
    return "\n".join(lines).splitlines()


def command_block(table_name: str, experiments: Iterable[Experiment]) -> str:
    """Return a table's commands or, if they are long, the `make` command that runs them."""
    lines = shell_lines(with_prerequisites(experiments))
    if len(lines) > MOST_COMMAND_LINES:
        lines = [f"make results ARGS={table_name}"]
    return "\n".join(["```sh", *lines, "```"])


def _wrapped(command: str) -> str:
    first, *options = command.split(" --")
    lines = [first]
    for option in options:
        if len(f"{lines[-1]} --{option} \\") > WIDTH:
            lines.append("   ")
        lines[-1] += f" --{option}"
    return " \\\n".join(lines)
