"""Running the experiments that a folder lacks."""

import shlex
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from docs.regenerate.experiment import ROOT, Experiment
from docs.regenerate.folder import Folder
from docs.regenerate.shared import TRACE_SCENARIOS
from fog_offload_env import InputError
from fog_offload_env.scenarios import resolve_settings

WITH_RESULT_FOLDER = ("bench", "tune", "paper")


class NotRun(Exception):
    """Says why an experiment could not finish."""


@dataclass(frozen=True)
class Runner:
    folder: Folder
    jobs: int = 1
    libraries_python: Path = ROOT / ".venv-libraries/bin/python"

    def run_all(self, experiments: list[Experiment]) -> list[Experiment]:
        """Run what is missing, and return the experiments that did not finish.

        Several processes may share a folder. Each passes over what another is running, and waits
        for it only when nothing else is left.
        """
        waiting = [one for one in experiments if not self.folder.has(one)]
        failed: list[Experiment] = []
        while waiting:
            before = len(waiting)
            for experiment in list(waiting):
                if any(one in waiting for one in experiment.needs):
                    continue
                try:
                    with FileLock(self.folder.path / "locks" / experiment.name, timeout=0):
                        self._run(experiment, waiting)
                except Timeout:
                    continue
                except NotRun as reason:
                    print(f"{experiment.name} did not finish. {reason}", flush=True)
                    failed.append(experiment)
                waiting.remove(experiment)
            if len(waiting) == before:
                time.sleep(5)
        return failed

    def _run(self, experiment: Experiment, waiting: list[Experiment]) -> None:
        folder = self.folder
        if folder.has(experiment):  # another process has finished it meanwhile
            return
        self._check(experiment)
        left = [one.minutes for one in waiting if not folder.has(one)]
        estimate = "" if folder.trial else f", about {sum(left):.0f} core-minutes"
        print(f"Running {experiment.name} ({len(left)} left{estimate})", flush=True)
        for name, line in experiment.files.items():
            (folder.path / name).write_text(line + "\n", encoding="utf-8")
        start, commands = time.monotonic(), folder.commands(experiment)
        for number in range(len(folder.finished_commands(experiment)), len(commands)):
            print(f"  $ {commands[number]}", flush=True)
            self._execute(experiment, commands[number], folder.log(experiment, number))
            folder.record(experiment).parent.mkdir(exist_ok=True)
            with folder.record(experiment).open("a", encoding="utf-8") as record:
                record.write(commands[number] + "\n")
        print(f"  {experiment.name} took {time.monotonic() - start:.0f} s.", flush=True)

    def _check(self, experiment: Experiment) -> None:
        folder = self.folder
        done = folder.finished_commands(experiment)
        if done != folder.commands(experiment)[: len(done)]:
            raise NotRun(
                f"The folder holds its results from other commands. Delete "
                f"{folder.record(experiment)} and those results, or give another --folder."
            )
        if missing := [one.name for one in experiment.needs if not folder.has(one)]:
            raise NotRun(f"It needs {', '.join(missing)} first.")
        if experiment.libraries and not self.libraries_python.exists():
            raise NotRun(
                f"{self.libraries_python} does not exist. Run `make .venv-libraries/installed`, "
                "or give --libraries-python."
            )
        for scenario in TRACE_SCENARIOS:
            if any(scenario in command.split() for command in experiment.commands):
                try:
                    resolve_settings(scenario)
                except InputError as error:  # it tells the reader to run `fog-offload data`
                    raise NotRun(str(error)) from None

    def _execute(self, experiment: Experiment, command: str, log: Path) -> None:
        log.parent.mkdir(exist_ok=True)
        with log.open("w", encoding="utf-8") as output:
            try:
                status = subprocess.call(
                    self.arguments(experiment, command),
                    cwd=self.folder.path,
                    stdout=output,
                    stderr=output if experiment.verbatim else None,
                )
            except OSError as error:
                raise NotRun(f"Its command could not start: {error}") from None
        if status:
            raise NotRun(f"Its command ended with status {status}. The output is in {log}.")

    def arguments(self, experiment: Experiment, command: str) -> list[str]:
        """Return the printed command as it is run: in the right Python, and into the folder."""
        words = shlex.split(command)
        if words[0] == "fog-offload" and words[1] in WITH_RESULT_FOLDER and not experiment.verbatim:
            words += ["--out", str(self.folder.out(experiment)), "--jobs", str(self.jobs)]
        # Not resolved, since a virtual environment's Python is a link to the system's.
        python = str(self.libraries_python.absolute()) if experiment.libraries else sys.executable
        programs = {"python": [python], "fog-offload": [python, "-m", "fog_offload_benchmarks"]}
        arguments = []
        for word in words:
            is_script = word.endswith(".py") and "/" in word  # named from the checkout's root
            arguments += [str(ROOT / word)] if is_script else programs.get(word, [word])
        return arguments
