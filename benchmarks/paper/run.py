"""Running the reproduction, and writing its folder."""

import json
import os
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import matplotlib
import pandas as pd
from pydantic import BaseModel, Field

from fog_offload_benchmarks.display.pages import embedded_png, render_page
from fog_offload_benchmarks.execution.dispatch import Workers
from fog_offload_benchmarks.execution.local import spare_cores
from fog_offload_benchmarks.paper import figures, tables
from fog_offload_benchmarks.paper.claims import ABOUT_AS_WELL, MUCH, judge
from fog_offload_benchmarks.paper.experiment import READINGS, Evidence, Sample, gather_evidence
from fog_offload_benchmarks.paper.growth import bound_table
from fog_offload_benchmarks.planning.run_options import Jobs, RunOptions
from fog_offload_benchmarks.reports.result_folder import package_versions
from fog_offload_benchmarks.storage.staged_folder import StagedFolder
from fog_offload_env import ENV_ID
from fog_offload_env.generation.generator import FIRST_TUNING_SEED
from fog_offload_env.support.validation import Whole, validated

FORMAT_VERSION = 1
TABLES = ["claims", "sensitivity", "bound", "episodes", "tuning", "long_run"]
FILES = [
    "report.html",
    "manifest.json",
    *(f"{name}.csv" for name in TABLES),
    *(f"{name}.{kind}" for name in figures.NAMES for kind in ("png", "pdf", "csv")),
]
# Publishers refuse the Type 3 fonts that are Matplotlib's default.
PRINT_STYLE: Any = {"font.size": 8.5, "axes.titlesize": 9, "pdf.fonttype": 42, "savefig.dpi": 300}


class Extent(BaseModel):
    seeds: Annotated[Whole, Field(ge=2, le=10_000)]
    jobs: Jobs


class Findings(NamedTuple):
    claims: pd.DataFrame
    sensitivity: pd.DataFrame
    bound: pd.DataFrame


def reproduce_paper(
    out: str | os.PathLike[str],
    *,
    seeds: int = 50,
    jobs: int | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Findings:
    """Run the paper's experiments, check its claims, and write the figures and a report.

    The paper leaves some details open, so the experiments are repeated under several readings of
    them.

    - `out`: the folder to write to.
    - `seeds`: the number of seeds to evaluate on. The parameter searches use half as many, and the
      experiment with longer episodes uses a fifth as many.
    - `jobs`: the number of worker processes. The default is one for each core, up to 8.
    - `overwrite`: whether to replace results that `out` already holds.
    - `progress`: whether to show progress.

    The result has three tables. `claims` has the verdict on each claim under the default reading,
    `sensitivity` has the verdicts under every reading, and `bound` compares the bound of
    Proposition 1 with the measured counts.
    """
    jobs = spare_cores() if jobs is None else jobs
    sample = Sample(**dict(validated(Extent, {"seeds": seeds, "jobs": jobs}, "option")))
    with (
        StagedFolder(out, FILES, overwrite, exclusive=True) as folder,
        Workers(
            sample.num_episodes * len(READINGS), RunOptions(jobs=sample.jobs, progress=progress)
        ) as workers,
    ):
        evidence = {reading.name: gather_evidence(workers, reading, sample) for reading in READINGS}
        default = evidence[READINGS[0].name]
        verdicts = {name: judge(own) for name, own in evidence.items()}
        findings = Findings(verdicts[READINGS[0].name], _by_reading(verdicts), bound_table(default))
        _write_tables(folder.draft, findings, evidence)
        manifest = {
            "format_version": FORMAT_VERSION,
            "command": f"fog-offload paper --seeds {sample.seeds}",
            "env": ENV_ID,
            "readings": [r._asdict() | {"agents": evidence[r.name].specs} for r in READINGS],
            "versions": package_versions(),
        }
        (folder.draft / "manifest.json").write_text(json.dumps(manifest, indent=2) + "\n")
        try:
            _write_figures_and_report(folder.draft, findings, default, sample)
        finally:  # the numbers are kept even if drawing is interrupted
            folder.publish()
    return findings


def _by_reading(parts: dict[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(parts, names=["reading"]).reset_index("reading").reset_index(drop=True)


def _write_tables(draft: Path, findings: Findings, evidence: dict[str, Evidence]) -> None:
    raw = [
        {name: own.episodes for name, own in evidence.items()},
        {
            name: pd.concat([own.discount_search, own.share_search])
            for name, own in evidence.items()
        },
        {name: own.long_run for name, own in evidence.items()},
    ]
    for name, table in zip(TABLES, [*findings, *map(_by_reading, raw)], strict=True):
        table.to_csv(draft / f"{name}.csv", index=False)


def _write_figures_and_report(
    draft: Path, findings: Findings, evidence: Evidence, sample: Sample
) -> None:
    charts = figures.paper_charts(evidence, findings.bound)
    with matplotlib.rc_context(PRINT_STYLE):
        for chart in charts:
            figures.saved_data(chart).to_csv(draft / f"{chart.name}.csv", index=False)
            figure = figures.draw(chart)
            for kind in "png", "pdf":
                figure.savefig(draft / f"{chart.name}.{kind}")
    page = render_page(
        "paper/report.html.jinja",
        sample=sample,
        first_tuning_seed=FIRST_TUNING_SEED,
        much=MUCH,
        about_as_well=ABOUT_AS_WELL,
        claims=tables.claims_table(findings.claims),
        agents=tables.agents_table(evidence),
        bounds=tables.bounds_table(findings.bound),
        sensitivity=tables.sensitivity_table(findings.sensitivity),
        charts=charts,
        panel_inches=figures.PANEL_SIZE[0],
        pictures={
            name: embedded_png((draft / f"{name}.png").read_bytes()) for name in figures.NAMES
        },
        versions=package_versions(),
    )
    (draft / "report.html").write_text(page, encoding="utf-8")
