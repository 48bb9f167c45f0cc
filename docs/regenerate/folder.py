"""The folder that holds the experiments' results, and the record of which have finished."""

from pathlib import Path

import pandas as pd

from docs.regenerate.experiment import Experiment
from docs.regenerate.trial import shrunk
from fog_offload_benchmarks import read_episodes


class Folder:
    def __init__(self, path: Path, trial: bool = False) -> None:
        self.path, self.trial = path.resolve(), trial
        self._episodes: dict[Experiment, pd.DataFrame] = {}

    def commands(self, experiment: Experiment) -> list[str]:
        shrink = self.trial and not experiment.verbatim
        return [shrunk(command) if shrink else command for command in experiment.commands]

    def out(self, experiment: Experiment) -> Path:
        # One level down, or a folder named like an agent would be taken for a trained model.
        return self.path / "out" / experiment.name

    def record(self, experiment: Experiment) -> Path:
        """The file that lists the commands that have finished, one on each line."""
        return self.path / "finished" / f"{experiment.name}.txt"

    def log(self, experiment: Experiment, command: int = 0) -> Path:
        return self.path / "logs" / f"{experiment.name}-{command}.txt"

    def finished_commands(self, experiment: Experiment) -> list[str]:
        record = self.record(experiment)
        return record.read_text(encoding="utf-8").splitlines() if record.exists() else []

    def has(self, experiment: Experiment) -> bool:
        return self.finished_commands(experiment) == self.commands(experiment)

    def printed(self, experiment: Experiment, command: int = 0) -> str:
        """Return what one of the experiment's commands printed."""
        return self.log(experiment, command).read_text(encoding="utf-8")

    def episodes(self, *experiments: Experiment) -> pd.DataFrame:
        for experiment in experiments:
            if experiment not in self._episodes:
                self._episodes[experiment] = read_episodes(self.out(experiment), worlds=True)
        rows = pd.concat([self._episodes[one] for one in experiments], ignore_index=True)
        # Differences are paired by seed, which is only valid if a seed is one world throughout.
        if len(experiments) > 1 and rows.groupby(["scenario", "seed"])["world"].nunique().max() > 1:
            names = ", ".join(one.name for one in experiments)
            raise ValueError(f"The worlds of {names} differ. Run them again with one release.")
        return rows
