"""The reproduction of the paper."""

import shutil
from functools import partial
from pathlib import Path

import pandas as pd

from docs.regenerate.experiment import Experiment
from docs.regenerate.folder import Folder
from docs.regenerate.markdown import table
from docs.regenerate.outputs import Output, Picture, Table
from docs.regenerate.statistics import by_seed
from fog_offload_benchmarks.paper import tables

PAPER = Experiment("paper", ["fog-offload paper"], 2.5)
VERDICTS = ["holds", "fails", "inconclusive"]
FIGURES = ["latency_cdf.png", "success_ratio.png", "regret.png", "discount.png", "growth.png"]


def _read(folder: Folder, name: str) -> pd.DataFrame:
    return pd.read_csv(folder.out(PAPER) / f"{name}.csv", dtype={"claim": str})


def claims(folder: Folder) -> str:
    printed = tables.claims_table(_read(folder, "claims"))
    rows = [["**fails**" if cell == "fails" else cell for cell in row] for row in printed.rows]
    return table(printed.headings, rows, len(printed.headings))


def searches(folder: Folder) -> str:
    tried = _read(folder, "tuning").query("reading == 'default'")
    # Each search is stored best first, and only IIR's has a share.
    discounts = tried[tried["param_share"].isna()].groupby("scenario")["param_gamma"].first()
    episodes = _read(folder, "episodes").query("reading == 'default'")
    latency = by_seed(episodes, "paper", "mean_latency").mean()
    ratio = latency["TOD-Sel"] / latency["TOD-Opt"]
    rows = [
        ["TOD-Opt's discount, 150 breakpoints", f"{discounts['paper']:g}"],
        ["TOD-Opt's discount, 10 breakpoints", f"{discounts['paper-calm']:g}"],
        ["IIR's share, 150 breakpoints", f"{tried['param_share'].dropna().iloc[0]:g}"],
        ["mean latency, TOD-Sel / TOD-Opt, 150 breakpoints", f"{ratio:.2f}"],
    ]
    return table(["quantity", "value"], rows)


def bound(folder: Folder) -> str:
    printed = tables.bounds_table(_read(folder, "bound"))
    return table(printed.headings, printed.rows[::3], 0)


def sensitivity(folder: Folder) -> str:
    """Return, for each reading, the claims whose verdict differs from the default's."""
    judged, rows = _read(folder, "sensitivity"), []
    default = judged[judged["reading"] == "default"].set_index("claim")["verdict"]
    for reading, own in judged[judged["reading"] != "default"].groupby("reading", sort=False):
        changed = own[own["verdict"] != own["claim"].map(default)]
        cells = (", ".join(changed["claim"][changed["verdict"] == one]) for one in VERDICTS)
        rows.append([str(reading), *cells])
    return table(["reading", *VERDICTS], rows, 1 + len(VERDICTS))


def copy_figure(name: str, folder: Folder, path: Path) -> None:
    shutil.copyfile(folder.out(PAPER) / name, path)


OUTPUTS: list[Output] = [
    Table("paper-claims", [PAPER], claims),
    Table("paper-searches", [PAPER], searches),
    Table("paper-bound", [PAPER], bound),
    Table("paper-sensitivity", [PAPER], sensitivity),
    *(Picture(name, [PAPER], partial(copy_figure, name)) for name in FIGURES),
]
