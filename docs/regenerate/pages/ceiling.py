"""The plan and the upper bound, and how far the agents are from them."""

from docs.regenerate.experiment import Experiment
from docs.regenerate.folder import Folder
from docs.regenerate.markdown import agent_name, code, estimate, mean, table
from docs.regenerate.outputs import Output, Table
from docs.regenerate.shared import (
    CEILING,
    V1_SCENARIOS,
    V2_SCENARIOS,
    V3,
    score_of_the_bound,
    scores_with_ceiling,
    with_ceiling,
)
from docs.regenerate.statistics import by_seed, scores_on

COMPARED = ["bayes-adaptive", "bayes", "greedy", "tod"]
DEADLINES = Experiment(
    "long-deadlines",
    ["fog-offload bench --agent hindsight --seeds 4 --sweep max_latency=20,100,1000"],
    1.5,
)


def scores(folder: Folder) -> str:
    on_v2 = scores_with_ceiling(folder).loc["hindsight"]
    on_v1 = scores_on(with_ceiling(folder), V1_SCENARIOS).to_dict("index")["hindsight"]
    bounds = score_of_the_bound(folder), on_v1["score"] + on_v1["score_below_bound"]
    rows = [
        ["proven upper bound", *(f"{bound:.3f}" for bound in bounds)],
        [agent_name("hindsight"), estimate(on_v2, "score", 3), estimate(on_v1, "score", 3)],
    ]
    return table(["", "score on `v2`", "score on `v1`"], rows)


def brackets(folder: Folder) -> str:
    plans = folder.episodes(CEILING).query("agent == 'hindsight'")
    rows = [
        [
            code(scenario),
            f"{own['upper_bound'].mean():.2f}",
            mean(own["mean_reward"]),
            f"{own['below_bound'].mean():.3f}",
            f"{own['below_bound'].max():.2f}",
            f"{own['success_ratio'].mean():.3f}",
        ]
        for scenario in V2_SCENARIOS
        for own in [plans[plans["scenario"] == scenario]]
    ]
    headings = ["upper bound", "plan", "mean gap", "widest gap", "plan's success ratio"]
    return table(["scenario", *headings], rows)


def rewards_below_plan(folder: Folder) -> str:
    rows = []
    for scenario in V2_SCENARIOS:
        distances = by_seed(with_ceiling(folder), scenario, "below_plan")
        rows.append([code(scenario), *(mean(distances[agent]) for agent in COMPARED)])
    return table(["scenario", *map(agent_name, COMPARED)], rows)


def scores_below_plan(folder: Folder) -> str:
    rows = [
        [agent_name(agent), estimate(row, "score_below_plan", 3)]
        for agent, row in scores_with_ceiling(folder).drop("hindsight").iterrows()
    ]
    return table(["agent", "score on `v2` below the plan's"], rows)


def long_deadlines(folder: Folder) -> str:
    gaps = folder.episodes(DEADLINES).groupby("max_latency")["below_bound"].mean()
    rows = [[f"{deadline:,.0f}", f"{gap:.2f}"] for deadline, gap in gaps.items()]
    return table(["`max_latency` (slots)", "mean gap"], rows)


OUTPUTS: list[Output] = [
    Table("ceiling-scores", [V3, CEILING], scores),
    Table("ceiling-brackets", [CEILING], brackets),
    Table("rewards-below-plan", [V3, CEILING], rewards_below_plan),
    Table("scores-below-plan", [V3, CEILING], scores_below_plan),
    Table("long-deadlines", [DEADLINES], long_deadlines),
]
