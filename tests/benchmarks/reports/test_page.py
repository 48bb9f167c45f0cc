import base64
import gzip
import html
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from scipy.stats import ttest_rel

from fog_offload_agents import ShortestQueue
from fog_offload_benchmarks import bench, draw_figure
from fog_offload_benchmarks.charts.for_page import _packed

SMALL = {"settings": {"num_tasks": 200}, "seeds": 5, "progress": False}
AGENTS = {"Mine": ShortestQueue} | {one: one for one in ("tod", "bayes", "random", "greedy")}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    bench(agents=AGENTS, out=(out := tmp_path_factory.mktemp("page") / "o"), **SMALL)
    return out


def test_the_page_opens_with_the_verdict_the_changed_settings_and_the_paired_table(folder):
    page = html.unescape((folder / "report.html").read_text("utf-8")).partition("<body>")[2]
    rewards = pd.read_csv(folder / "episodes.csv").pivot(
        index="seed", columns="agent", values="mean_reward"
    )
    sentence, changes = re.findall(r"<(?:p|h2)\b[^>]*>(.*?)</", page)[:2]
    assert rewards.drop(columns=["Mine", "greedy"]).mean().idxmax() == "bayes"
    for other, role in ("tod", "the reference"), ("bayes", "its best rival"):
        test = ttest_rel(rewards["Mine"], rewards[other])
        low, high = test.confidence_interval()
        side = "ahead of" if test.statistic > 0 else "behind"
        figures = f"{abs(low + high) / 2:.2f} ± {(high - low) / 2:.2f}"
        outcome = "significant" if test.pvalue < 0.05 else "not significant"
        assert f"{side} {other} ({role}) by {figures}, which is {outcome}" in sentence
    assert "Mine is" in sentence and "num_tasks=200" in changes
    assert re.search(r"<h3>(.*?)</h3>", page)[1].startswith("Paired difference from tod")
    assert "<table>" in page.partition("</h3>")[2].partition("<details")[0]
    assert re.search(r'<details open class="timeline"><summary>(.*?)<', page)[1] == "Mine"


def test_an_agent_has_one_colour_in_the_page_and_in_print(folder):
    packed = re.search(r'id="data">(.*?)<', (folder / "report.html").read_text("utf-8"))[1]
    agents = json.loads(gzip.decompress(base64.b64decode(packed)))["agents"]
    colours = {agent["label"]: agent["colour"] for agent in agents}
    for drawn in None, ["random", "Mine"]:
        lines = draw_figure(folder, "regret", agents=drawn).axes[0].lines
        printed = {one.get_label(): to_hex(one.get_color()) for one in lines if one.get_gid()}
        assert len(printed) == len(drawn or AGENTS) and printed.items() <= colours.items()


def test_packed_numbers_keep_their_digits_and_their_gaps():
    assert _packed(np.array([[1.2345, 1.25, np.nan, -0.5]]), 4) == [-3, [1234, 16, None, -500]]


def test_a_column_that_is_the_same_for_all_becomes_a_note(tmp_path):
    settings = {"num_tasks": 200, "load": 3}
    bench(agents=["local", "random"], settings=settings, seeds=2, out=tmp_path / "o")
    page = html.unescape((tmp_path / "o/report.html").read_text("utf-8"))
    assert (pd.read_csv(tmp_path / "o/episodes.csv")["p95_latency"] == 20).all()
    assert re.search(r"the same for every agent: .*p95[^;]* 20\.0", page)
    assert not re.search(r"<th>[^<]*p95", page)
    assert "p95" in (tmp_path / "o/table.md").read_text("utf-8")


def test_the_main_figures_of_a_sweep_are_found_first(tmp_path, monkeypatch):
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda _, path, **__: path.touch())
    monkeypatch.setattr("fog_offload_benchmarks.reports.result_folder.render_report", lambda *_: "")
    bench(agents=["tod", "iir"], out=(out := tmp_path / "o"), figures=True, **SMALL)
    assert (out / "figures/main/ranking.pdf").exists()
    bench(agents=["tod", "iir"], sweep={"load": [0.2, 0.4]}, out=out, overwrite=True, **SMALL)
    main = {path.name for path in Path(out, "figures/main").iterdir()}
    assert main == {"sweep-load-reward.pdf", "sweep-load-difference.pdf"}
    assert main < {path.name for path in Path(out, "figures").iterdir()}
