"""Writing a result folder."""

import json
import os
import platform
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from fog_offload_benchmarks.plan import Job, Plan
from fog_offload_benchmarks.ranking import across_scenarios
from fog_offload_benchmarks.report import render_report
from fog_offload_benchmarks.results import Results
from fog_offload_benchmarks.staging import StagedFolder
from fog_offload_benchmarks.summary import summarise
from fog_offload_benchmarks.user_text import spreadsheet_cell
from fog_offload_env import ENV_ID
from fog_offload_env.world import Records

FORMAT_VERSION = 1
FILES = [
    "episodes.csv",
    "summary.csv",
    "leaderboard.csv",
    "curves.csv",
    "tasks.csv",
    "report.html",
    "manifest.json",
]
PACKAGES = ["fog-offload", "gymnasium", "numpy", "numba", "scipy", "pandas"]


class ResultFolder(StagedFolder):
    def __init__(self, path: str | os.PathLike[str], overwrite: bool, *more_files: str) -> None:
        super().__init__(path, [*FILES, *more_files], overwrite)

    def add_tasks(self, job: Job, log: Records) -> None:
        keys = {"scenario": job.scenario, "agent": job.entrant.name, "seed": job.seed}
        columns = {name: log[name] for name in log.dtype.names or ()}
        columns["user"] = np.arange(len(log)) // job.settings.num_tasks
        self.append(pd.DataFrame(keys | columns), "tasks.csv")

    def finish(self, results: Results, more_manifest: dict[str, Any] | None = None) -> None:
        episodes, curves = results.episodes(), results.curves()
        summary, manifest = summarise(episodes), _manifest(results.plan) | (more_manifest or {})
        self.append(episodes, "episodes.csv")
        self.append(summary, "summary.csv")
        board = across_scenarios(episodes)
        if len(board.scores):
            self.append(board.scores, "leaderboard.csv")
        self.append(curves, "curves.csv")
        (self.draft / "manifest.json").write_text(json.dumps(manifest, indent=2) + "\n")
        try:
            report = render_report(results, summary, curves, manifest["versions"], board)
            (self.draft / "report.html").write_text(report, encoding="utf-8")
        finally:  # the numbers are kept even if drawing is interrupted
            self.publish()

    def append(self, table: pd.DataFrame, name: str) -> None:
        path = self.draft / name
        texts = table.select_dtypes(exclude=["number", "bool"]).columns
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
