"""What the harness prints: tables on standard output, progress on standard error."""

import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import TypeVar

import pandas as pd
from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.progress import Progress
from rich.table import Table
from rich.text import Text

from fog_offload_benchmarks.display.remarks import IMPROVEMENT, footnotes
from fog_offload_benchmarks.display.tables import (
    TextTable,
    leaderboard_tables,
    scenario_tables,
    sweep_tables,
)
from fog_offload_benchmarks.display.user_text import printable
from fog_offload_benchmarks.statistics.best import BEST, TIED
from fog_offload_benchmarks.statistics.ranking import across_scenarios
from fog_offload_benchmarks.statistics.samples import sections
from fog_offload_benchmarks.statistics.summary import summary_table
from fog_offload_benchmarks.statistics.sweeps import slices, unswept
from fog_offload_env.support.jit import on_compiling, remark_on_the_wait

Item = TypeVar("Item")

SECONDS_BETWEEN_LINES = 10
SECONDS_BETWEEN_FRAMES = 0.2
MARK_STYLES = {BEST: "bold", TIED: "underline"}
GAP, LEAST_ROOM_FOR_NAMES = 2, 16  # in characters
MOST_SWEEPS = 24


def print_table(text: TextTable, numbers: bool = True, worded: int = 1) -> None:
    """A log has no bold or underline, so the first `worded` figures have their marks in words."""
    console = Console(markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = 1000  # a pipe or a file has no edge to wrap at
    console.print(f"\n{text.title}", style="bold")
    cells = _marked(text, worded)
    widths = _widths(text.headings, cells)
    groups = _column_groups(widths, console.width) if numbers else [[*range(len(widths))]]
    for order, columns in enumerate(groups):
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
        room = console.width - sum(widths[place] + GAP for place in columns[1:])
        for place in columns:
            figure, width = numbers and place > 0, widths[place]
            heading = Text(text.headings[place], justify="right" if figure else "left")
            width = width if figure else min(width, max(room, 1))
            table.add_column(heading, overflow="fold", width=width if numbers else None)
            if figure:  # Rich's own way of aligning would drop the room for a mark
                for row in cells:
                    row[place].align("right", width)
        for row in cells:
            table.add_row(*(row[place] for place in columns))
        if order:
            console.print()
        console.print(table)


def _marked(table: TextTable, worded: int) -> list[list[Text]]:
    rows = [[Text(cell) for cell in row] for row in table.rows]
    for (row, column), mark in table.marks.items():
        rows[row][column].stylize(MARK_STYLES[mark])
    for column in {column for _, column in table.marks if column <= worded}:
        for row, cells in enumerate(rows):
            cells[column].append(f" {table.marks.get((row, column), ''):4}")
    return rows


def _widths(headings: list[str], rows: list[list[Text]]) -> list[int]:
    """A heading may take several lines, but its words stay whole."""
    return [
        max(map(cell_len, [*heading.split(), *(row[column].plain for row in rows)]))
        for column, heading in enumerate(headings)
    ]


def _column_groups(widths: list[int], width: int) -> list[list[int]]:
    """Split a table that is too wide into several, each led by the names, which may fold."""
    room, groups = width - min(widths[0], LEAST_ROOM_FOR_NAMES), [[0, 1]]
    for place in range(2, len(widths)):
        if sum(widths[column] + GAP for column in [*groups[-1][1:], place]) > room:
            groups.append([0])
        groups[-1].append(place)
    return groups


def print_ranking(ranking: pd.DataFrame, reference: str | None = None) -> None:
    """Print each scenario's tables, but of a sweep only the rewards against the swept values."""
    tables = [table for _, rows in sections(unswept(ranking)) for table in scenario_tables(rows)]
    parts = list(slices(ranking))
    for table in tables:
        print_table(table)
    for table in (table for part in parts[:MOST_SWEEPS] for table in sweep_tables(part)):
        print_table(table, worded=len(table.headings))
    if len(parts) > MOST_SWEEPS:
        print(f"\ntable.md has the other {len(parts) - MOST_SWEEPS:,} parts of the grid too.")
    notes = [note for note in footnotes(ranking, reference) if tables or note != IMPROVEMENT]
    print("", *notes, sep="\n")


def print_results(
    episodes: pd.DataFrame, cautions: Iterable[str] = (), reference: str | None = None
) -> None:
    """Print the rankings, and last, where they stay in view, the leaderboard and any cautions."""
    print_ranking(summary_table(episodes, reference), reference)
    scores, notes = across_scenarios(episodes, reference)
    for table in leaderboard_tables(scores)[:MOST_SWEEPS]:
        print_table(table)
    for note in *notes, *cautions:
        print(printable(note))


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def warn(message: str) -> None:
    say(f"Note: {printable(message)}")


@contextmanager
def polled_progress(total: int, unit: str, read: Callable[[], tuple[int, float]]) -> Iterator[None]:
    """Show a bar in a terminal, and a line now and then in a log, however long one item takes.

    `read` gives the number of items that are done, and the sum of the finished parts of others.
    """
    console, over = Console(stderr=True), threading.Event()
    bar = Progress(console=console, transient=True, auto_refresh=False)
    task = bar.add_task(f"Running {total:,} {unit}", total=total)

    def draw() -> None:
        while not over.wait(SECONDS_BETWEEN_FRAMES):
            bar.update(task, completed=sum(read()), refresh=True)

    def write() -> None:
        pause = SECONDS_BETWEEN_LINES / 2
        while not over.wait(pause):
            (done, part), pause = read(), SECONDS_BETWEEN_LINES
            say(f"{done:,} of {total:,} {unit} done ({(done + part) / total:.2%} of the work)")

    with bar if console.is_terminal else nullcontext():
        thread = threading.Thread(target=draw if console.is_terminal else write, daemon=True)
        thread.start()
        try:
            yield
        finally:
            over.set()
            thread.join()


@contextmanager
def progress_display(total: int, unit: str) -> Iterator[Callable[[int], None]]:
    """Yield a function that takes the number of items that are done."""
    latest = deque([0], maxlen=1)
    with polled_progress(total, unit, lambda: (latest[0], 0)):
        yield latest.append


def with_progress(items: Iterable[Item], total: int, unit: str) -> Iterator[Item]:
    with progress_display(total, unit) as show:
        for done, item in enumerate(items, 1):
            yield item
            show(done)


def compile_notice(shown: bool = True) -> AbstractContextManager[None]:
    """Say so if Numba compiles. If the notice is not `shown`, the env gives none either."""
    text = f"Compiling. {remark_on_the_wait()}"
    return on_compiling(lambda: say(text) if shown else None)
