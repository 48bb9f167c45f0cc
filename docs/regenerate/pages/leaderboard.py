"""The scores on the suites, and the rankings in the four basic scenarios."""

from pathlib import Path

from docs.regenerate.experiment import Experiment, repeated
from docs.regenerate.folder import Folder
from docs.regenerate.markdown import agent_name, code, difference, estimate, mean, table
from docs.regenerate.outputs import Output, Picture, Table
from docs.regenerate.shared import V1_SCENARIOS, V2_SCENARIOS, V3
from docs.regenerate.statistics import by_seed, margin, overall, scores_on
from fog_offload_benchmarks import draw_figure, leaderboard

CALMER = ["paper-calm", "light", "stationary"]
DIGITS = {"mean_reward": 2, "mean_latency": 2, "success_ratio": 3}
HEADINGS = ["mean reward", "mean latency (slots)", "success ratio"]
AGAINST_GREEDY = [
    "bayes-adaptive",
    "bayes",
    "ppo",
    "dqn",
    "ppo-general",
    "ppo-full",
    "ppo-mlp",
    "tod",
]

# It needs exactly 10 nodes, so a run of the whole suite leaves it out.
PPO_MLP = Experiment(
    "ppo-mlp",
    [f"fog-offload bench {repeated('scenario', ['paper', *CALMER])} --seeds 100 --agent ppo-mlp"],
    0.5,
)


def scores(folder: Folder) -> str:
    episodes = folder.episodes(V3)
    board = leaderboard(episodes, "tod")
    older = [scores_on(episodes, one).to_dict("index") for one in (V2_SCENARIOS, V1_SCENARIOS)]
    lowest = board[board["scenario"] != "all"].sort_values("score").groupby("agent").first()
    worst = {a: f"{r['score']:.2f} (`{r['scenario']}`)" for a, r in lowest.iterrows()}
    rows = [
        [
            agent_name(agent),
            estimate(row, "score", 3),
            "" if agent == "tod" else estimate(row, "score_diff", 3, "+"),
            "" if agent in ("greedy", "random") else worst[agent],
            *(estimate(one[agent], "score", 3) for one in older),
        ]
        for agent, row in overall(board).iterrows()
    ]
    headings = ["score on `v3`", "difference from `tod`", "lowest score", "on `v2`", "on `v1`"]
    return table(["agent", *headings], rows)


def heat_map(folder: Folder, path: Path) -> None:
    figure = draw_figure(folder.episodes(V3), "leaderboard-heat-map")
    figure.set_figwidth(6.6)  # a page is wider than a paper's column
    for number in figure.axes[0].texts:
        number.set_fontsize(5)
    figure.savefig(path, dpi=190)


def on_paper(folder: Folder) -> str:
    values = {metric: by_seed(folder.episodes(V3, PPO_MLP), "paper", metric) for metric in DIGITS}
    rewards = values["mean_reward"]
    rows = [
        [
            agent_name(agent),
            *(mean(values[metric][agent], digits) for metric, digits in DIGITS.items()),
            difference(rewards[agent], rewards["tod"]),
        ]
        for agent in rewards.columns
    ]
    return table(["agent", *HEADINGS, "reward: difference from `tod`"], rows)


def against_greedy(folder: Folder) -> str:
    values = {metric: by_seed(folder.episodes(V3, PPO_MLP), "paper", metric) for metric in DIGITS}
    rows = [
        [
            code(agent),
            *(difference(values[m][agent], values[m]["greedy"], d) for m, d in DIGITS.items()),
        ]
        for agent in values["mean_reward"].columns
        if agent in AGAINST_GREEDY
    ]
    return table(["agent", *HEADINGS], rows)


def on_calmer_scenarios(folder: Folder) -> str:
    episodes = folder.episodes(V3, PPO_MLP)
    values = {(s, metric): by_seed(episodes, s, metric) for s in CALMER for metric in DIGITS}

    def cell(agent: str, scenario: str) -> str:
        return " / ".join(f"{values[scenario, m][agent].mean():.{d}f}" for m, d in DIGITS.items())

    rows = [
        [agent_name(agent), *(cell(agent, scenario) for scenario in CALMER)]
        for agent in values[CALMER[0], "mean_reward"].columns
    ]
    widest = " / ".join(
        f"{max(values[s, metric].apply(margin).max() for s in CALMER):.{digits}f}"
        for metric, digits in DIGITS.items()
    )
    return f"{table(['agent', *map(code, CALMER)], rows)}\n\nThe widest intervals are ± {widest}."


OUTPUTS: list[Output] = [
    Table("leaderboard", [V3], scores),
    Picture("leaderboard.png", [V3], heat_map),
    Table("ranking-paper", [V3, PPO_MLP], on_paper),
    Table("against-greedy", [V3, PPO_MLP], against_greedy),
    Table("ranking-calmer", [V3, PPO_MLP], on_calmer_scenarios),
]
