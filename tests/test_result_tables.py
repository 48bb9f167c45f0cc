"""The generator of the manual's results: docs/regenerate."""

import re
import shlex
import sys
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT))  # the generator is not installed

from docs.regenerate.__main__ import main  # noqa: E402
from docs.regenerate.catalogue import EXPERIMENTS, PAGES  # noqa: E402
from docs.regenerate.experiment import Experiment, with_prerequisites  # noqa: E402
from docs.regenerate.folder import Folder  # noqa: E402
from docs.regenerate.markdown import command_block, shell_lines  # noqa: E402
from docs.regenerate.outputs import Table  # noqa: E402
from docs.regenerate.running import Runner  # noqa: E402
from docs.regenerate.selection import to_run, to_write  # noqa: E402
from docs.regenerate.writing import BLOCK, replaced  # noqa: E402


def rows_of(page, name):
    """Return a generated table as {first cell: {heading: cell}}."""
    text = dict(BLOCK.findall(page.read_text(encoding="utf-8")))[name]
    lines = [line for line in text.splitlines() if line.startswith("|")]
    headings, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines)
    return {row[0]: dict(zip(headings[1:], row[1:], strict=True)) for row in rows}


def test_the_markers_in_the_pages_are_the_generators_tables():
    marked = [
        (page.relative_to(ROOT).as_posix(), name)
        for page in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]
        for name, _ in BLOCK.findall(page.read_text(encoding="utf-8"))
    ]
    made = [(page, one.name) for page in PAGES for one in PAGES[page] if isinstance(one, Table)]
    assert sorted(marked) == sorted(made)


def test_every_number_of_the_headline_is_in_the_results_pages():
    board = ROOT / "docs/results/leaderboard.md"
    headline = rows_of(ROOT / "README.md", "headline")
    assert len(headline) > 2
    for agent, row in headline.items():
        on_paper = {"`paper`": rows_of(board, "ranking-paper")[agent]["mean reward"]}
        stated = rows_of(board, "leaderboard")[agent] | rows_of(board, "servers")[agent]
        assert row.items() <= (stated | on_paper).items(), agent
    bracket = rows_of(board, "ceiling-brackets")["`paper`"]
    sentence = dict(BLOCK.findall((ROOT / "README.md").read_text("utf-8")))["headline-ceiling"]
    figures = [bracket["plan"], bracket["upper bound"]]
    assert re.findall(r"\d+\.\d+", sentence) == figures


def test_the_printed_commands_are_those_that_run():
    assert len({one.name for one in EXPERIMENTS}) == len(EXPERIMENTS)
    for experiment in EXPERIMENTS:
        lines = "\n".join(shell_lines([experiment])).replace("\\\n", "").splitlines()
        printed = lines[-len(experiment.commands) :]
        assert list(map(shlex.split, printed)) == list(map(shlex.split, experiment.commands))


def test_the_command_below_each_table_runs_its_experiments_and_rewrites_it():
    for page, outputs in PAGES.items():
        blocks = dict(BLOCK.findall((ROOT / page).read_text(encoding="utf-8")))
        for one in outputs:
            if isinstance(one, Table) and one.show_commands:
                assert command_block(one.name, one.experiments) in blocks[one.name]
                assert to_run([one.name], []) == with_prerequisites(one.experiments)
                assert (page, one) in to_write([one.name])


def test_the_list_shows_the_commands_that_a_page_abbreviates(tmp_path, capsys):
    assert main(["grids", "--list", "--folder", str(tmp_path)]) == 0
    assert "    fog-offload tune ucb1 --scenario paper " in capsys.readouterr().out


def test_a_table_from_a_tiny_run_equals_the_harnesss_own_summary(tmp_path, capsys):
    arguments = ["bayes-parts", "--trial", "--folder", str(tmp_path)]
    assert main(arguments) == 0
    rows = rows_of(tmp_path / "pages/docs/results/agents.md", "bayes-parts")
    summary = pd.read_csv(tmp_path / "out/bayes-parts/summary.csv").set_index(["agent", "scenario"])
    assert len(rows) == 4
    for row in rows.values():
        agent = f"bayes({row.pop('argument').strip('`')})"
        for scenario, cell in row.items():
            own = summary.loc[agent, scenario.strip("`")]
            expected = [own["mean_reward_diff"], own["mean_reward_diff_ci"]]
            assert list(map(float, cell.split("±"))) == pytest.approx(expected, abs=0.00501)

    capsys.readouterr()
    assert main(arguments) == 0
    assert capsys.readouterr().out == "agents.md: bayes-parts is unchanged.\n"


def test_a_table_whose_experiment_is_missing_is_left_as_it_is(tmp_path, capsys):
    assert main(["leaderboard.md", "--trial", "--write-only", "--folder", str(tmp_path)]) == 0
    assert "left as it is, because these have not finished: traces." in capsys.readouterr().out
    assert not list(tmp_path.iterdir())


def test_missing_traces_are_reported_and_not_downloaded(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("FOG_OFFLOAD_DATA", str(tmp_path / "cache"))
    assert main(["traces", "--trial", "--folder", str(tmp_path)]) == 1
    assert "`fog-offload data`" in capsys.readouterr().out
    assert not (tmp_path / "cache").exists()


def test_a_rerun_starts_at_the_command_that_failed(tmp_path):
    commands = ["python -c \"print('first')\"", "python -c \"print(open('input').read())\""]
    first = Experiment("first", commands, 0, verbatim=True)
    second = Experiment("second", ["python -c pass"], 0, needs=[first], verbatim=True)
    folder = Folder(tmp_path)
    assert Runner(folder).run_all([first, second]) == [first, second]

    folder.log(first, 0).unlink()
    (tmp_path / "input").write_text("found")
    assert Runner(folder).run_all([first, second]) == []
    assert not folder.log(first, 0).exists()
    assert folder.printed(first, 1) == "found\n"

    changed = Experiment("first", ["python -c pass"], 0, verbatim=True)
    assert Runner(folder).run_all([changed]) == [changed]


def test_a_marker_without_an_end_does_not_swallow_the_next_table():
    page = "<!-- table: a -->\nprose\n<!-- table: b -->\nold\n<!-- end -->\n"
    assert replaced(page, "b", "new") == page.replace("old", "\nnew\n")
    with pytest.raises(ValueError, match=re.escape("<!-- table: a -->")):
        replaced(page, "a", "new")


@pytest.mark.parametrize("page", ["docs/agents.md", "docs/api.md"])
def test_the_lists_of_agents_are_those_of_the_registry(page, tmp_path):
    text = (ROOT / page).read_text(encoding="utf-8")
    (table,) = (one for one in PAGES[page] if not one.experiments)
    fix = 'Run: make results ARGS="api.md agents.md --write-only"'
    assert replaced(text, table.name, table.text(Folder(tmp_path))) == text, fix
