import html
import re
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fog_offload_agents import TOD, Agent, ShortestQueue
from fog_offload_benchmarks import bench, leaderboard, rebuild_report, tune
from fog_offload_benchmarks.reports.contents import Contents
from fog_offload_benchmarks.reports.verdict import verdict

SMALL = {"settings": {"num_tasks": 200}, "seeds": 5, "progress": False}
MODEL = str(Path(__file__).parents[2] / "stored" / "training-1" / "best.safetensors")
AGENTS = {"Mine": ShortestQueue} | {one: one for one in ("tod", "bayes", "random", "greedy")}


class Fixed(Agent):
    def __init__(self, node=0):
        self.node = node

    def act(self, observation, info):
        return self.node


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def verdict_on(episodes, reference=None):
    return verdict(Contents.of(episodes, reference))


def made_up(privileged=(), **rewards):
    return pd.DataFrame(
        {"scenario": "s", "agent": agent, "seed": seed, "privileged": agent in privileged}
        | {"mean_reward": float(reward)}
        for agent, own in rewards.items()
        for seed, reward in enumerate(own)
    )


def verdict_in(folder):
    page = Path(folder, "report.html").read_text("utf-8")
    return html.unescape(re.search(r'class="verdict">(.*?)</p>', page)[1])


def in_cases(**cases):
    """Each agent earns its level in a case, plus the same amount from each of four seeds."""
    return pd.concat(
        [
            made_up(
                ["greedy"], **{agent: level + np.arange(4) for agent, level in levels.items()}
            ).assign(scenario=name)
            for name, levels in cases.items()
        ],
        ignore_index=True,
    )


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
            "c3 is ahead of tod (the reference) by 1.00, on too few samples for a test. c3 cannot "
            "be compared with mine, because some episodes failed.",
        ),
        # Each comparison is tested on its own seeds.
        (
            {"mine": [3, 5, 3, 5], "tod": [2, 4], "c3": [5, 7, 5, 7]},
            "mine is ahead of tod (the reference) by 1.00, on too few samples for a test, and "
            "behind c3 (its best rival) by 2.00 ± 0.00, which is significant.",
        ),
        # The higher mean of c3 comes from playing only the easy seeds.
        (
            {"mine": [9, 9, 1, 1], "tod": [8, 8, 0, 0], "c3": [7, 7]},
            "mine is ahead of tod (the reference and its best rival) by 1.00 ± 0.00, which is "
            "significant.",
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


@pytest.mark.parametrize(
    ("easy", "hard", "words"),
    [
        (  # iir has the highest mean reward, and mine has the lowest lead over it
            {"mine": 10, "tod": 9, "c3": 13, "iir": 12},
            {"mine": 0, "tod": -1, "c3": 0.5},
            "significantly ahead of tod (the reference) in 2 of 2 cases and behind it in none, and "
            "significantly behind c3 (its best rival) in 2 of 2 cases and ahead of it in none.",
        ),
        (
            {"mine": 10, "tod": 10},
            {"mine": 0, "tod": 0, "c3": 2},
            "level with tod (the reference), and behind c3 (its best rival, compared only in hard) "
            "by 2.00 ± 0.00, which is significant.",
        ),
        (
            {"mine": 10, "tod": 9},
            {"mine": np.nan, "tod": 0},
            "ahead of tod (the reference, compared only in easy) by 1.00 ± 0.00, which is "
            "significant.",
        ),
    ],
)
def test_cases_that_an_agent_lacks_neither_flatter_it_nor_go_unmentioned(easy, hard, words):
    assert verdict_on(in_cases(easy=easy, hard=hard)) == f"In mean reward, mine is {words}"


def test_cases_with_no_clear_difference_are_not_counted_as_leads():
    one = made_up(mine=[1, -1, 1, -1], tod=[0] * 4)
    episodes = pd.concat([one, one.assign(scenario="t"), one[4:].assign(scenario="u")])
    assert verdict_on(episodes.reset_index(drop=True)) == (
        "In mean reward, mine is not significantly different from tod (the reference, compared in "
        "only 2 of 3 cases) in any of 2 cases."
    )


def test_the_chosen_reference_counts_even_if_the_first_scenario_lacks_it():
    episodes = in_cases(a={"mine": 1, "tod": 0}, b={"mine": 1, "tod": 0, "greedy": 3})
    assert verdict_on(episodes, "greedy").startswith(
        "In mean reward, mine is behind greedy (the reference, compared only in b) by 2.00 ± 0.00, "
        "which is significant, and significantly ahead of tod (its best rival)"
    )


def test_a_leaderboards_verdict_is_on_the_best_score_and_names_an_agent_that_has_none():
    scale = {"random": 0, "greedy": 10, "tod": 5}
    close, far = scale | {"A": 7, "B": 6}, scale | {"A": 0, "B": 8}
    assert verdict_on(in_cases(a=close, b=close, c=far | {"c3": 9})) == (
        "In score, B is ahead of tod (the reference and its best rival) by 0.167 ± 0.000, which is "
        "significant. B cannot be compared with c3, because their results do not cover the same "
        "scenarios, swept points and seeds."
    )


def test_an_agent_that_played_alone_is_not_the_best_and_both_causes_of_a_gap_are_named():
    episodes = in_cases(a={"Alone": 0}, b={"Mine": 1, "tod": 2, "c3": np.nan})
    assert verdict_on(episodes) == (
        "In mean reward, Mine is behind tod (the reference, compared only in b) by 1.00 ± 0.00, "
        "which is significant. Mine cannot be compared with Alone or c3, because some episodes are "
        "missing or failed."
    )


def test_the_verdict_is_on_the_users_code_and_not_on_a_better_built_in_agent_with_a_label():
    bench(agents={"Bayesian": "bayes", "Paper": TOD}, out="a", reference="Paper", **SMALL)
    bench(agents={"Ours": Fixed, "tod(xi=0.1)": "tod(xi=0.1)"}, out="b", **SMALL)
    rebuild_report(["a", "b"], "both", progress=False)
    assert verdict_in("both").startswith("In mean reward, Ours is behind Paper (the reference)")
    assert "built in" not in Path("both/manifest.json").read_text("utf-8")


def test_the_users_agent_may_have_the_name_of_a_built_in_one():
    bench(agents={"PPO": Fixed, "tod": "tod", "bayes": "bayes"}, out="o", **SMALL)
    assert verdict_in("o").startswith("In mean reward, PPO is behind tod (the reference)")


@pytest.mark.parametrize(("label", "source"), [("Ours", Fixed), ("PPO", MODEL)])
def test_a_folder_of_an_earlier_release_tells_the_users_agent_by_its_records(label, source):
    agents = {label: source, "Bayesian": "bayes", "Learned": "ppo", "tod": "tod"}
    bench(agents=agents, out="o", **SMALL | {"settings": {"num_tasks": 200, "num_nodes": 3}})
    with closing(sqlite3.connect("o/results.sqlite")) as db, db:
        assert db.execute("DELETE FROM facts WHERE name LIKE 'is built in%'").rowcount == 4
    rebuild_report("o", "again", progress=False)
    assert verdict_in("again").startswith(f"In mean reward, {label} is")


def test_a_tuned_baseline_does_not_take_the_place_of_the_users_agent():
    found = tune("c3", {"step": [0.1, 0.3]}, tuning_seeds=2, out="o", **SMALL)
    assert verdict_in("o").startswith(f"In mean reward, {found.best} is")
    bench(agents={"Ours": Fixed}, out="o", **SMALL)
    assert verdict_in("o").startswith("In mean reward, Ours is")


def test_after_tuning_the_verdict_is_on_the_winner_even_if_the_reference_is_the_users_too():
    found = tune(Fixed, {"node": [1, 2]}, tuning_seeds=2, out="o", reference="Fixed", **SMALL)
    assert verdict_in("o").startswith(f"In mean reward, {found.best} is")
