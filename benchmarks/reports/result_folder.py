"""Writing a result folder."""

import json
import os
import platform
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from importlib.metadata import version
from importlib.util import find_spec
from typing import Any

import pandas as pd

from fog_offload_benchmarks.display.exports import as_latex, as_markdown, write_csv
from fog_offload_benchmarks.display.tables import all_tables
from fog_offload_benchmarks.display.terminal import say, with_progress
from fog_offload_benchmarks.planning.plan import Plan
from fog_offload_benchmarks.reports.contents import Contents, Plots
from fog_offload_benchmarks.reports.figure_files import has_figures, publish_figures, write_figures
from fog_offload_benchmarks.reports.html_report import render_report
from fog_offload_benchmarks.reports.provenance import IS_OURS, OVERRIDDEN
from fog_offload_benchmarks.statistics.samples import MISSING
from fog_offload_benchmarks.storage.agreement import keep_only
from fog_offload_benchmarks.storage.database import remove_database
from fog_offload_benchmarks.storage.opening import MANIFEST, STORE
from fog_offload_benchmarks.storage.published import open_if_whole
from fog_offload_benchmarks.storage.reading import episode_table, task_tables
from fog_offload_benchmarks.storage.staged_folder import REPLACE, StagedFolder
from fog_offload_benchmarks.storage.store import FILES_OUTDATED, FORMAT_VERSION, OVERWRITING, Store
from fog_offload_benchmarks.storage.world_functions import HOME
from fog_offload_env import ENV_ID, InputError
from fog_offload_env.generation.generator import world_of_seed

FILES = [
    *("episodes.csv", "summary.csv", "leaderboard.csv", "curves.csv", "breakdowns.csv"),
    *("tasks.csv", "tuning.csv"),
    *("table.md", "table.tex", "report.html", MANIFEST),
]
REPLACEMENT = "replacement.sqlite"
POLICY_PACKAGES = {
    "torch": "torch",
    "stable-baselines3": "stable_baselines3",
    "onnxruntime": "onnxruntime",
}
PACKAGES = ["fog-offload", "gymnasium", "numpy", "numba", "scipy", "pandas"]


class ResultFolder(StagedFolder):
    """Episodes go into `store` as they end, and `finish` writes the other files from it.

    With `extend`, a folder that has a store is added to. With `overwrite`, earlier results stay
    until the new ones are whole.
    """

    def __init__(self, path: str | os.PathLike[str], overwrite: bool, extend: bool = False) -> None:
        super().__init__(path, FILES, overwrite or extend, exclusive=True)
        self._afresh, self._begun = overwrite, False

    def _prepare(self, stack: ExitStack) -> None:
        self.replacing = self._afresh and self._holds_earlier_results()
        if self.published() and not (self._afresh or (self.path / STORE).exists()):
            raise InputError(
                f"{self.path} already holds {self.published()[0]}, and no {STORE} to add to. "
                f"{REPLACE} `fog-offload report` merges folders, those of earlier releases too."
            )
        if not self._afresh and (self.path / STORE).exists():
            with open_if_whole(self.path / STORE, FILES) as earlier:
                earlier.refuse_if_damaged()
        self.store = Store(self.path / (REPLACEMENT if self.replacing else STORE))
        stack.callback(self._close_store)

    def _holds_earlier_results(self) -> bool:
        """What an unfinished `overwrite` left is not earlier: the same command carries it on."""
        if (self.path / REPLACEMENT).exists():
            return True
        if not (self.path / STORE).exists():
            return bool(self.published())
        with suppress(InputError), Store(self.path / STORE, read_only=True) as store:
            return OVERWRITING not in store.facts()
        return True

    def _close_store(self) -> None:
        empty = False
        with self.store, suppress(InputError):
            empty = not self.store.has_episodes()
        if empty and self.store.path:
            remove_database(self.store.path)

    def make_room(self, plan: Plan) -> None:
        """In an overwrite, keep only what an interrupted run of this same plan has left."""
        self._begun = True
        if self._afresh:
            keep_only(self.store, plan)
            self.store.note(**{OVERWRITING: True})

    def describe(self, plan: Plan) -> None:
        """Store what the report needs besides episodes, such as worlds to draw and versions."""
        for name, settings in plan.scenarios.items():
            self.store.add_world(name, plan.seeds[0], world_of_seed(settings, plan.seeds[0]))
        self.store.note(**{OVERRIDDEN + name: plan.overridden for name in plan.scenarios})
        ours = {IS_OURS + one.name: one.built_in or one.is_ours for one in plan.entrants}
        self.store.note(**ours)
        installed = [name for name, module in POLICY_PACKAGES.items() if find_spec(module)]
        learned = installed if any(entrant.batched for entrant in plan.entrants) else []
        self.store.note_versions(package_versions(*learned))

    def keep_choices(
        self, reference: str | None, drawn: Sequence[str] = (), plots: Plots | None = None
    ) -> None:
        """Store what the user chose for the report, so that a later command makes the same one."""
        choices: dict[str, Any] = {"reference": reference, "drawn": drawn}
        if plots and any(plots):
            choices["plots"] = plots._asdict()
        self.store.note(**{name: choice for name, choice in choices.items() if choice})

    def finish(self, progress: bool = False, figures: bool = False) -> pd.DataFrame:
        """Write the files, and return the episodes.

        A folder that has figures gets them again, so that none is left out of date.
        """
        store = self.store
        contents, facts = Contents.of(episode_table(store), store.reference(), store), store.facts()
        internal = OVERWRITING, FILES_OUTDATED, OVERRIDDEN, IS_OURS, HOME
        facts = {name: fact for name, fact in facts.items() if not name.startswith(internal)}
        for name, table in (
            ("episodes", contents.episodes),
            ("summary", contents.summary.drop(columns=MISSING)),
            ("leaderboard", contents.board.scores),
            ("curves", contents.curves),
            ("breakdowns", contents.breakdowns),
            ("tuning", pd.DataFrame(facts.pop("grid", []))),
        ):
            if len(table):
                write_csv(table, self.draft / f"{name}.csv")
        self._write_tasks(progress)
        tables = all_tables(contents.summary, contents.board, store.cautions())
        self._write("table.md", as_markdown(tables))
        self._write("table.tex", as_latex(tables))
        manifest = _manifest(store, contents.episodes) | facts
        self._write(MANIFEST, json.dumps(manifest, indent=2) + "\n")
        try:
            self._write("report.html", render_report(store, contents, progress))
            if figures or has_figures(self.path):
                drawn = [agent for agent in facts.get("drawn", ()) if agent in contents.labels]
                write_figures(self.draft, contents, drawn or None, progress)
        finally:  # the numbers are kept even if drawing is interrupted
            if self.replacing:
                self._replace_store()
            self.publish()
            publish_figures(self.draft, self.path)
            self.store.forget(FILES_OUTDATED)
        if self._begun:  # a report on the way leaves the run unfinished
            self.store.forget(OVERWRITING)
        return contents.episodes

    def _replace_store(self) -> None:
        if self.store.is_open_elsewhere():
            raise InputError(
                f"Cannot finish {self.path / REPLACEMENT}. Close any program that has it open, "
                "and give the same command again."
            )
        self.store.note(**{FILES_OUTDATED: True})
        self.store.close()
        remove_database(self.path / STORE)
        (self.path / REPLACEMENT).replace(self.path / STORE)
        self.store, self.replacing = Store(self.path / STORE), False

    def _write_tasks(self, progress: bool) -> None:
        ((num_parts,),) = self.store.select("SELECT count(*) FROM logs")
        ((num_logs,),) = self.store.select("SELECT count(*) FROM logs WHERE first_row = 0")
        if progress and 0 < num_logs < self.store.finished():
            say(f"tasks.csv holds only the {num_logs:,} episodes that were run with --tasks.")
        if not num_parts:
            return
        parts = task_tables(self.store)
        if progress:
            query = "SELECT count(*) FROM logs LEFT JOIN cells USING (scenario, agent)"
            ((total,),) = self.store.select(query)
            parts = with_progress(parts, total, "task logs")
        for part in parts:
            write_csv(part, self.draft / "tasks.csv")

    def _write(self, name: str, text: str) -> None:
        (self.draft / f"{name}.part").write_text(text, "utf-8", "backslashreplace")
        (self.draft / f"{name}.part").replace(self.draft / name)


def _manifest(store: Store, episodes: pd.DataFrame) -> dict[str, Any]:
    cells = store.cells()
    scenarios, agents = {one.stored_scenario for one in cells}, {one.stored_agent for one in cells}
    return {
        "format_version": FORMAT_VERSION,
        "env": ENV_ID,
        "scenarios": {name: one for name, one in store.scenarios().items() if name in scenarios},
        "agents": [
            {"agent": name}
            | {
                k: v
                for k, v in record._asdict().items()
                if (v or v is False) and k != "earlier_versions"
            }
            for name, record in store.agents().items()
            if name in agents
        ],
        "seeds": sorted(episodes["seed"].unique().tolist()),
    }


def package_versions(*more: str) -> dict[str, str]:
    return {"python": platform.python_version()} | {p: version(p) for p in [*PACKAGES, *more]}
