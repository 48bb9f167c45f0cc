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
from fog_offload_benchmarks import bench, draw_figure, leaderboard
from fog_offload_benchmarks.charts.for_page import _packed
from fog_offload_benchmarks.reports.contents import Contents
from fog_offload_benchmarks.reports.verdict import verdict

SMALL = {"settings": {"num_tasks": 200}, "seeds": 5, "progress": False}
AGENTS = {"Mine": ShortestQueue} | {one: one for one in ("tod", "bayes", "random", "greedy")}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    bench(agents=AGENTS, out=(out := tmp_path_factory.mktemp("page") / "o"), **SMALL)
    return out


def verdict_on(episodes, reference=None):
    return verdict(Contents.of(episodes, reference))


def made_up(privileged=(), **rewards):
    return pd.DataFrame(
        {"scenario": "s", "agent": agent, "seed": seed, "privileged": agent in privileged}
        | {"mean_reward": float(reward)}
        for agent, own in rewards.items()
        for seed, reward in enumerate(own)
    )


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


@pytest.mark.parametrize(
    ("rewards", "words"),
    [
        (
            {"mine": [2, 3, 4, 9], "tod": [2, 3, 4, 5]},
            "mine is ahead of tod (the reference) by 1.00 ± 3.18, which is not significant.",
        ),
        (
            {"mine": [0, 1, 2, 3], "tod": [2, 3, 4, 5], "c3": [1] * 4, "greedy": [9] * 4},
            "mine is behind tod (the reference and its best rival) by 2.00 ± 0.00, which is "
            "significant.",
        ),
        (
            {"mine": [3, 5], "tod": [2, 4]},
            "mine is ahead of tod (the reference) by 1.00, on too few samples for a test.",
        ),
        (
            {"mine": [0, 0, 0, 0.004], "tod": [0] * 4},
            "mine is ahead of tod (the reference) by 0.001 ± 0.003, which is not significant.",
        ),
        (
            {"mine": [0] * 4, "tod": [0.01, 0.01, 0.01, 0.026]},
            "mine is behind tod (the reference) by 0.014 ± 0.013, which is significant.",
        ),
        ({"mine": [1, 2, 3, 4], "tod": [1, 2, 3, 4]}, "mine is level with tod (the reference)."),
        # With no agent of the user's, or none that finished, it speaks of the leader.
        (
            {"mine": [9, np.nan], "tod": [1, 2], "c3": [2, 3]},
            "c3 is ahead of tod (the reference) by 1.00, on too few samples for a test.",
        ),
    ],
)
def test_worked_verdicts(rewards, words):
    assert verdict_on(made_up(["greedy"], **rewards)) == f"In mean reward, {words}"


def test_one_agent_gets_no_verdict():
    assert verdict_on(made_up(mine=[1, 2, 3, 4])) == ""


def test_a_sweeps_verdict_counts_the_points_with_a_significant_difference():
    leads = {0.1: [1, 1, 1, 1.1], 0.2: [1, -1, 1, -1], 0.3: [-1, -1, -1, -1.1], 0.4: [2, 2, 2, 2.1]}
    tod = np.arange(4)
    episodes = pd.concat(
        made_up(mine=tod + lead, tod=tod).assign(load=load) for load, lead in leads.items()
    )
    assert verdict_on(episodes.reset_index(drop=True)) == (
        "In mean reward, mine is significantly ahead of tod (the reference) in 2 of 4 cases and "
        "behind it in 1."
    )


def test_a_suites_verdict_is_on_the_leaderboards_score():
    episodes = bench(["paper", "shared-nodes"], AGENTS, **SMALL)
    for other in "tod", "bayes":
        scores = leaderboard(episodes, other).query("agent == 'Mine' and scenario == 'all'")
        gap, margin = scores.iloc[0][["score_diff", "score_diff_ci"]]
        assert re.search(rf"{other} \(.*?\) by {abs(gap):.3f} ± {margin:.3f}", verdict_on(episodes))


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
