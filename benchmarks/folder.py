"""Writing a result folder."""

import json
import os
import platform
import shutil
import tempfile
from importlib.metadata import version
from pathlib import Path
from typing import Any, Self

import pandas as pd

from fog_offload_benchmarks.plan import Job, Plan
from fog_offload_benchmarks.report import render_report
from fog_offload_benchmarks.results import Results
from fog_offload_benchmarks.summary import summarise
from fog_offload_benchmarks.user_text import spreadsheet_cell
from fog_offload_env import ENV_ID, InputError
from fog_offload_env.world import Records

FORMAT_VERSION = 1
FILES = ["episodes.csv", "summary.csv", "curves.csv", "tasks.csv", "report.html", "manifest.json"]
PACKAGES = ["fog-offload", "gymnasium", "numpy", "numba", "scipy", "pandas"]


class ResultFolder:
    """Files are written aside and moved in together, so a failed run spoils no earlier one."""

    def __init__(self, path: Path, overwrite: bool) -> None:
        self._path = path = Path(os.path.expanduser(path)).absolute()
        self._existed = path.exists()
        present = [name for name in FILES if (path / name).exists()]
        if present and not overwrite:
            raise InputError(
                f"{path} already holds {present[0]}. Choose another folder, or replace its "
                "results with --overwrite (overwrite=True in Python)."
            )

    def __enter__(self) -> Self:
        try:
            self._path.mkdir(parents=True, exist_ok=True)
            self._draft = Path(tempfile.mkdtemp(prefix=".writing-", dir=self._path))
        except OSError as error:
            raise InputError(
                f"Cannot write results to {self._path}: {error.strerror}. Choose another folder."
            ) from None
        return self

    def __exit__(self, *_: object) -> None:
        shutil.rmtree(self._draft)
        if not self._existed and not any(self._path.iterdir()):
            self._path.rmdir()

    def add_tasks(self, job: Job, log: Records) -> None:
        keys = {"scenario": job.scenario, "agent": job.entrant.name, "seed": job.seed}
        self._append(pd.DataFrame(keys | {c: log[c] for c in log.dtype.names or ()}), "tasks.csv")

    def finish(self, results: Results) -> None:
        episodes, curves = results.episodes(), results.curves()
        summary, manifest = summarise(episodes), _manifest(results.plan)
        self._append(episodes, "episodes.csv")
        self._append(summary, "summary.csv")
        self._append(curves, "curves.csv")
        (self._draft / "manifest.json").write_text(json.dumps(manifest, indent=2) + "\n")
        try:
            report = render_report(results, summary, curves, manifest["versions"])
            (self._draft / "report.html").write_text(report, encoding="utf-8")
        finally:  # the numbers are kept even if drawing is interrupted
            for name in FILES:
                if (self._draft / name).exists():
                    (self._draft / name).replace(self._path / name)
                else:
                    (self._path / name).unlink(missing_ok=True)

    def _append(self, table: pd.DataFrame, name: str) -> None:
        path = self._draft / name
        texts = table.columns.intersection(["scenario", "agent", "reference"])
        table = table.assign(**{column: table[column].map(spreadsheet_cell) for column in texts})
        table.to_csv(path, mode="a", header=not path.exists(), index=False)


def _manifest(plan: Plan) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "env": ENV_ID,
        "scenarios": {name: s.model_dump(mode="json") for name, s in plan.scenarios.items()},
        "agents": [
            {"agent": e.name, "privileged": e.privileged}
            | ({"model_digest": e.code_version} if e.batched else {})
            for e in plan.entrants
        ],
        "seeds": list(plan.seeds),
        "versions": package_versions(
            *["torch", "stable-baselines3"] * any(e.batched for e in plan.entrants)
        ),
    }


def package_versions(*more: str) -> dict[str, str]:
    return {"python": platform.python_version()} | {p: version(p) for p in [*PACKAGES, *more]}
