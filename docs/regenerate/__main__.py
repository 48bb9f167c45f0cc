"""Run the experiments that are missing, then rewrite the manual's tables and figures."""

import argparse
import sys
import textwrap
from pathlib import Path

from docs.regenerate.experiment import ROOT
from docs.regenerate.folder import Folder
from docs.regenerate.markdown import shell_lines
from docs.regenerate.running import Runner
from docs.regenerate.selection import to_run, to_write
from docs.regenerate.writing import write


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m docs.regenerate", description=__doc__)
    add = parser.add_argument
    add(
        "names",
        nargs="*",
        default=["*"],
        help="pages (paper.md), tables (grids), experiments (v3) or patterns ('tune-*'); "
        "default: everything",
    )
    add("--skip", action="append", default=[], metavar="NAME", help="do not run this; repeatable")
    add("--folder", type=Path, help="where results are kept; default: results/manual")
    add("--jobs", type=int, default=1, help="processes for each bench, tune or paper command")
    add(
        "--libraries-python",
        type=Path,
        default=Runner.libraries_python,
        metavar="PYTHON",
        help="runs the library examples; default: that of .venv-libraries",
    )
    add(
        "--trial",
        action="store_true",
        help="run at a tiny size in results/trial, and write to copies of the pages there",
    )
    mode = parser.add_mutually_exclusive_group().add_argument
    mode("--list", action="store_true", help="show the experiments, their commands and state")
    mode("--run-only", action="store_true", help="change no page")
    mode("--write-only", action="store_true", help="run nothing, and use what has finished")
    return parser


def main(arguments: list[str] | None = None) -> int:
    parser = make_parser()
    options = parser.parse_args(arguments)
    try:
        experiments = to_run(options.names, options.skip)
    except LookupError as error:
        parser.error(str(error))
    default = ROOT / "results" / ("trial" if options.trial else "manual")
    folder = Folder(options.folder or default, options.trial)
    if options.list:
        for one in experiments:
            state = "finished" if folder.has(one) else "missing"
            print(f"{one.name:34}{one.minutes:5.1f} core-minutes  {state}")
            print(textwrap.indent("\n".join(shell_lines([one])), "    "))
        left = sum(one.minutes for one in experiments if not folder.has(one))
        print(f"The missing experiments take about {left:.0f} core-minutes.")
        return 0
    failed, written = [], []
    if not options.write_only:
        failed = Runner(folder, options.jobs, options.libraries_python).run_all(experiments)
    if not options.run_only:
        root = folder.path / "pages" if options.trial else ROOT
        written = [write(output, page, folder, root) for page, output in to_write(options.names)]
    if failed:
        print(f"These experiments did not finish: {', '.join(one.name for one in failed)}.")
    return 1 if failed or not all(written) else 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit("Interrupted. The same command carries on from here.")
