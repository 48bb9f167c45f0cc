"""Tables as CSV, Markdown and LaTeX, in which every cell stays text."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from unicodedata import lookup

import pandas as pd

from fog_offload_benchmarks.display.tables import TextTable
from fog_offload_benchmarks.display.user_text import csv_cell
from fog_offload_benchmarks.statistics.best import BEST, TIED

# pdfLaTeX has these only in mathematics. It has none that looks like a Latin letter.
GREEK = {
    lookup(f"GREEK {case} LETTER {name.replace('mbd', 'md')}"): name
    for case, names in (
        ("SMALL", "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi"),
        ("SMALL", "rho sigma tau upsilon phi chi psi omega"),
        ("CAPITAL", "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"),
    )
    for name in names.split()
}
LATEX = str.maketrans(
    {mark: f"\\{mark}" for mark in "&%$#_{}"}
    | {mark: f"{{{mark}}}" for mark in "[]*"}  # after a row's end they would be its options
    | {letter: f"$\\{name}$" for letter, name in GREEK.items()}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        '"': r"\texttt{\char34}",
        "±": r"$\pm$",
    }
)
MARKDOWN_MARKS = {BEST: "**%s**", TIED: "<ins>%s</ins>"}
LATEX_MARKS = {BEST: r"{\boldmath\bfseries %s}", TIED: r"\underline{%s}"}
CHARACTERS_IN_A_COLUMN = 64  # a wider table spans both columns of a paper
MOST_WAITING_FLOATS = 16
LONG_WORD = r"\S{30,}"
CLEAR_PAGE = r"\clearpage % LaTeX can hold back only so many floats."


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Add the rows to a file, which gets the headings if it is new."""
    texts = table.select_dtypes(exclude=["number", "bool"]).columns
    table = table.assign(**{column: table[column].map(csv_cell) for column in texts})
    # Python writes a float as NumPy does, but sooner.
    table = table.astype(dict.fromkeys(table.select_dtypes("float64"), object))
    table = table.rename(columns=csv_cell)
    table.to_csv(path, mode="a", header=not path.exists(), index=False, errors="backslashreplace")


def as_markdown(tables: list[TextTable]) -> str:
    blocks = []
    for table in tables:
        rule = "|---|" + "--:|" * (len(table.headings) - 1)
        head, *rows = (f"| {' | '.join(row)} |" for row in _cells(table, _markdown, MARKDOWN_MARKS))
        blocks += [f"## {_markdown(table.title)}", "\n".join([head, rule, *rows])]
        blocks += map(_markdown, table.notes)
    return "\n\n".join(blocks) + "\n"


def as_latex(tables: list[TextTable]) -> str:
    lines = [r"% Needs \usepackage{booktabs,graphicx}."]
    for place, table in enumerate(tables):
        head, *rows = (" & ".join(row) + r" \\" for row in _cells(table, _latex, LATEX_MARKS))
        columns = zip(table.headings, *table.rows, strict=True)
        is_wide = sum(max(map(len, cells)) + 2 for cells in columns) > CHARACTERS_IN_A_COLUMN
        kind = "table*" if is_wide else "table"
        if place and not place % MOST_WAITING_FLOATS:
            lines += ["", CLEAR_PAGE]
        lines += [
            "",
            rf"\begin{{{kind}}}",
            r"\centering",
            rf"\caption{{{_caption(' '.join([table.title + '.', *table.notes]))}}}",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{l{'r' * (len(table.headings) - 1)}}}",
            *(r"\toprule", head, r"\midrule", *rows, r"\bottomrule"),
            r"\end{tabular}}",
            rf"\end{{{kind}}}",
        ]
    return "\n".join(lines) + "\n"


def as_latex_figures(captions: Mapping[str, str]) -> str:
    """Return a `figure` for each PDF in a folder `figures`, by its name without the suffix."""
    lines = [r"% Needs \usepackage{graphicx}."]
    for place, (name, caption) in enumerate(captions.items()):
        if place and not place % MOST_WAITING_FLOATS:
            lines += ["", CLEAR_PAGE]
        lines += [
            "",
            r"\begin{figure}",
            r"\centering",
            rf"\includegraphics[width=\columnwidth]{{figures/{name}.pdf}}",
            rf"\caption{{{_caption(caption)}}}",
            rf"\label{{fig:{name}}}",
            r"\end{figure}",
        ]
    return "\n".join(lines) + "\n"


def _cells(
    table: TextTable, escape: Callable[[str], str], forms: Mapping[str, str]
) -> list[list[str]]:
    """Return the headings and the rows, escaped and marked."""
    return [
        [
            forms.get(table.marks.get((row, column), ""), "%s") % escape(text)
            for column, text in enumerate(cells)
        ]
        for row, cells in enumerate([table.headings, *table.rows], -1)
    ]


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&~$#!@]|^[-+](?= )|:(?=\w+:|//))", r"\\\1", text)


def _caption(text: str) -> str:
    """Let a line break inside a long word, such as a function with its arguments."""

    def breakable(word: re.Match[str]) -> str:
        return re.sub(r"[=:,/(](?=.)", r"\g<0>\\allowbreak{}", word[0])

    return re.sub(LONG_WORD, breakable, _latex(text))


def _latex(text: str) -> str:
    text = re.sub("-(?=-)", "-{}", text.translate(LATEX))  # or two hyphens make a dash
    return re.sub(r"^-(?=\d)", "$-$", text)
