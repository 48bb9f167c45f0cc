import shutil
import subprocess
from pathlib import Path

from fog_offload_benchmarks import bench

EXAMPLE = "markov_speeds.py"
DOCUMENT = r"""
\documentclass[twocolumn]{article}
\usepackage{booktabs,graphicx}
\begin{document}
Results.
\input{table.tex}
\input{figures/figures.tex}
\end{document}
"""


def test_the_tables_and_figures_compile_in_two_columns(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(Path(__file__).parents[2] / "examples" / EXAMPLE, tmp_path)
    agents = {r"50% & $x_1^2 \b{#} ελΛ": ["iir", "tod-tuned"]}
    agents |= {"random": "random", "greedy": "greedy"}
    bench(
        ["paper", "multi-user"],
        agents,
        sweep={"time_scale": [0.1, 0.25]},
        settings={"num_tasks": 300, "world_function": f"{EXAMPLE}:markov(stay=0.9, slowdown=2)"},
        seeds=3,
        out=tmp_path,
        figures=True,
    )
    (tmp_path / "paper.tex").write_text(DOCUMENT)

    def output(*command):
        run = subprocess.run(
            command, cwd=tmp_path, capture_output=True, text=True, errors="replace"
        )
        assert run.returncode == 0, run.stdout[-2000:]
        return run.stdout

    assert "Overfull \\hbox" not in output("pdflatex", "-interaction=nonstopmode", "paper.tex")
    text = output("pdftotext", "paper.pdf", "-")
    assert text.count("Figure ") == len(list(tmp_path.glob("figures/*.pdf")))
    assert "50% & $x_1^2" in text
    assert "Type 3" not in output("pdffonts", "figures/paper-sweep-time_scale-reward.pdf")
    assert output("pdfimages", "-list", "paper.pdf").count("\n") == 2  # the headings alone
