"""The scores on the suites, and the ranking in the paper's scenario."""

from pathlib import Path

from docs.regenerate.experiment import Experiment
from docs.regenerate.folder import Folder
from docs.regenerate.markdown import agent_name, code, difference, estimate, mean, table
from docs.regenerate.outputs import Output, Picture, Table
from docs.regenerate.shared import V1_SCENARIOS, V2_SCENARIOS, V3
from docs.regenerate.statistics import by_seed, overall, scores_on
from fog_offload_benchmarks import draw_figure, leaderboard

DIGITS = {"mean_reward": 2, "mean_latency": 2, "success_ratio": 3}
HEADINGS = ["mean reward", "mean latency (slots)", "success ratio"]
OURS = ["bayes-adaptive", "ppo-full", "ppo", "ppo-general", "bayes", "dqn", "ppo-mlp"]
ON_PAPER = [*OURS, "c3", "greedy", "tod-tuned", "tod", "shortest-queue"]

# It needs exactly 10 nodes, so a run of the whole suite leaves it out.
PPO_MLP = Experiment("ppo-mlp", ["fog-offload bench --seeds 100 --agent ppo-mlp"], 0.2)


def scores(folder: Folder) -> str:
    episodes = folder.episodes(V3)
    smaller = [scores_on(episodes, one).to_dict("index") for one in (V2_SCENARIOS, V1_SCENARIOS)]
    rows = [
        [
            agent_name(agent),
            estimate(row, "score", 3),
            "" if agent == "tod" else estimate(row, "score_diff", 3, "+"),
            *(f"{one[agent]['score']:.3f}" for one in smaller),
        ]
        for agent, row in overall(leaderboard(episodes, "tod")).iterrows()
    ]
    return table(["agent", "score on `v3`", "difference from `tod`", "on `v2`", "on `v1`"], rows)


def heat_map(folder: Folder, path: Path) -> None:
    figure = draw_figure(folder.episodes(V3), "leaderboard-heat-map")
    figure.set_figwidth(6.6)  # a page is wider than a paper's column
    for number in figure.axes[0].texts:
        number.set_fontsize(5)
    figure.savefig(path, dpi=190)


def on_paper(folder: Folder) -> str:
    values = {metric: by_seed(folder.episodes(V3, PPO_MLP), "paper", metric) for metric in DIGITS}
    rows = [
        [agent_name(agent), *(mean(values[m][agent], digits) for m, digits in DIGITS.items())]
        for agent in values["mean_reward"].columns
        if agent in ON_PAPER
    ]
    return table(["agent", *HEADINGS], rows)


def against_greedy(folder: Folder) -> str:
    ratios = by_seed(folder.episodes(V3, PPO_MLP), "paper", "success_ratio")
    rows = [[code(agent), difference(ratios[agent], ratios["greedy"], 3)] for agent in OURS]
    return table(["agent", "success ratio minus that of `greedy`"], rows)


OUTPUTS: list[Output] = [
    Table("leaderboard", [V3], scores),
    Picture("leaderboard.png", [V3], heat_map),
    Table("ranking-paper", [V3, PPO_MLP], on_paper),
    Table("against-greedy", [V3, PPO_MLP], against_greedy),
]
