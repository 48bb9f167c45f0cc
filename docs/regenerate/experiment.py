"""An experiment: command lines that are both run and printed in the manual."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


@dataclass(frozen=True, eq=False)
class Experiment:
    """Its commands run in order, with the results folder as their working directory."""

    name: str
    commands: list[str]
    minutes: float  # a rough estimate on one core, for planning
    needs: list["Experiment"] = field(default_factory=list)  # these must have finished first
    files: Mapping[str, str] = field(default_factory=dict)  # files that a command reads
    libraries: bool = False  # runs in the environment that has the other RL libraries
    verbatim: bool = False  # for timings: no option is added, and standard error is saved too


def with_prerequisites(experiments: Iterable[Experiment]) -> list[Experiment]:
    """Return each experiment once, after those that it needs."""
    ordered = []
    for experiment in experiments:
        ordered += [*with_prerequisites(experiment.needs), experiment]
    return list(dict.fromkeys(ordered))


def repeated(option: str, values: Iterable[str]) -> str:
    """Return `--option a --option b`, with quotes where a shell needs them."""
    quoted = (f'"{value}"' if set(value) & set("(* ") else value for value in values)
    return " ".join(f"--{option} {value}" for value in quoted)
