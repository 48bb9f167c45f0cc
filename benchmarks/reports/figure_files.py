"""The folder `figures` of a result folder, which may also hold files of the user's own."""

import re
import shutil
from collections.abc import Sequence
from pathlib import Path

from matplotlib import font_manager

from fog_offload_benchmarks.display.exports import as_latex_figures, write_csv
from fog_offload_benchmarks.display.terminal import say, warn, with_progress
from fog_offload_benchmarks.display.user_text import printable
from fog_offload_benchmarks.reports.contents import MAX_PARTS, Contents
from fog_offload_benchmarks.reports.figures import printed_figures
from fog_offload_env import InputError

FIGURES, INDEX, MAIN = "figures", "figures.tex", "main"
# The figures that a paper most often needs, for each kind of run. The first kind that fits counts.
MAIN_FIGURES = [
    r"sweep-.*-(reward|difference)$",
    r"^leaderboard-(ranking|heat-map)$",
    r"(^|-)(ranking|latency-cdf|(?<!pseudo-)regret)$",
]
MOST_MAIN_FIGURES = 8
DEFAULT_CHOICE = "default"  # in place of the agents to draw, it undoes an earlier choice


def has_figures(folder: Path) -> bool:
    return (folder / FIGURES / INDEX).is_file()


def refuse_if_blocked(folder: Path) -> None:
    if (folder / FIGURES).exists() and not (folder / FIGURES).is_dir():
        raise InputError(
            f"{folder / FIGURES} is a file, but the figures need a folder of that name. Move or "
            "rename the file."
        )


def write_figures(
    draft: Path, contents: Contents, agents: Sequence[str] | None, progress: bool
) -> None:
    figures, folder = printed_figures(contents, agents), draft / FIGURES
    folder.mkdir()
    each = figures.items()
    for name, figure in with_progress(each, len(each), "figures") if progress else each:
        # With no date, the same results give the same bytes.
        figure.draw().savefig(folder / f"{name}.pdf", metadata={"CreationDate": None})
        write_csv(figure.data, folder / f"{name}.csv")
    each_kind = ([name for name in figures if re.search(one, name)] for one in MAIN_FIGURES)
    (folder / MAIN).mkdir()
    for name in (main := next(filter(None, each_kind), [])[:MOST_MAIN_FIGURES]):
        shutil.copy(folder / f"{name}.pdf", folder / MAIN)
    captions = {name: figure.caption for name, figure in each}
    (folder / INDEX).write_text(as_latex_figures(captions), "utf-8", "backslashreplace")
    if progress:
        say(
            f"Of the {len(figures)} figures, {FIGURES}/{MAIN} has the {len(main)} to look at first."
        )
        _say_what_is_missing(contents, agents)


def _say_what_is_missing(contents: Contents, agents: Sequence[str] | None) -> None:
    if agents and set(contents.by_interest) - set(agents):
        say(
            f"The PDF figures show only {printable(', '.join(agents))}, as was chosen for this "
            f"folder. To undo that choice, run: fog-offload report FOLDER --draw {DEFAULT_CHOICE}"
        )
    if agents is None and len(contents.leading) < len(contents.by_interest):
        drawn = printable(", ".join(contents.leading))
        say(
            f"The curves in the PDF figures show {drawn}. To choose other agents, run: "
            "fog-offload report FOLDER --draw LABEL"
        )
    if contents.num_left_out or contents.leaves_out_sweeps:
        say(f"Only the first {MAX_PARTS} scenarios or swept points get figures of their own.")
    font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    for label in contents.labels.values():
        if not set(map(ord, label)) <= font.get_charmap().keys():
            warn(
                f"The figures' font lacks some letters of {label}. Give that agent another label, "
                "or set font.family in Matplotlib's matplotlibrc file."
            )


def publish_figures(draft: Path, folder: Path) -> None:
    """Move the new figures in, after removing those that the previous index lists."""
    new, home = draft / FIGURES, folder / FIGURES
    if not (new / INDEX).exists():
        return
    index = (home / INDEX).read_text("utf-8", "replace") if has_figures(folder) else ""
    (home / MAIN).mkdir(parents=True, exist_ok=True)
    for name in re.findall(r"\{figures/([\w-]+)\.pdf\}\n.*\n\\label\{fig:\1\}", index):
        for file in f"{name}.pdf", f"{name}.csv", f"{MAIN}/{name}.pdf":
            (home / file).unlink(missing_ok=True)
    for path in sorted(filter(Path.is_file, new.rglob("*")), key=lambda path: path.name != INDEX):
        path.replace(home / path.relative_to(new))
