"""The plan and the upper bound, and how far the best agent is from them."""

from docs.regenerate.experiment import Experiment
from docs.regenerate.folder import Folder
from docs.regenerate.markdown import code, estimate, mean, table
from docs.regenerate.outputs import Output, Table
from docs.regenerate.shared import CEILING, V1_SCENARIOS, V2_SCENARIOS, V3, with_ceiling
from docs.regenerate.statistics import by_seed, scores_on

DEADLINES = Experiment(
    "long-deadlines",
    ["fog-offload bench --agent hindsight --seeds 4 --sweep max_latency=20,100,1000"],
    1.5,
)


def scores(folder: Folder) -> str:
    plans = [
        scores_on(with_ceiling(folder), scenarios).to_dict("index")["hindsight"]
        for scenarios in (V2_SCENARIOS, V1_SCENARIOS)
    ]
    rows = [
        ["upper bound", *(f"{plan['score'] + plan['score_below_bound']:.3f}" for plan in plans)],
        ["plan", *(estimate(plan, "score", 3) for plan in plans)],
    ]
    return table(["", "score on `v2`", "score on `v1`"], rows)


def brackets(folder: Folder) -> str:
    plans, rows = folder.episodes(CEILING).query("agent == 'hindsight'"), []
    for scenario in V2_SCENARIOS:
        own = plans[plans["scenario"] == scenario]
        figures = own["upper_bound"].mean(), own["mean_reward"].mean(), own["below_bound"].max()
        distance = by_seed(with_ceiling(folder), scenario, "below_plan")["bayes-adaptive"]
        rows.append([code(scenario), *(f"{figure:.2f}" for figure in figures), mean(distance)])
    headings = ["upper bound", "plan", "widest gap", "plan minus `bayes-adaptive`"]
    return table(["scenario", *headings], rows)


def long_deadlines(folder: Folder) -> str:
    gaps = folder.episodes(DEADLINES).groupby("max_latency")["below_bound"].mean()
    rows = [[f"{deadline:,.0f}", f"{gap:.2f}"] for deadline, gap in gaps.items()]
    return table(["`max_latency` (slots)", "mean gap"], rows)


OUTPUTS: list[Output] = [
    Table("ceiling-scores", [V3, CEILING], scores),
    Table("ceiling-brackets", [V3, CEILING], brackets),
    Table("long-deadlines", [DEADLINES], long_deadlines),
]
