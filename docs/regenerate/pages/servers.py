"""Several cores, sharing, deadlines, one radio and hidden queues."""

import math

from docs.regenerate.experiment import Experiment, repeated
from docs.regenerate.folder import Folder
from docs.regenerate.markdown import agent_name, code, mean, table
from docs.regenerate.outputs import Output, Table
from docs.regenerate.shared import V2_SCENARIOS
from docs.regenerate.statistics import by_seed
from fog_offload_env.scenarios import SUITES

SCENARIOS = [name for name in SUITES["v3"] if name not in V2_SCENARIOS]
ON_SERVERS = f"fog-offload bench {repeated('scenario', SCENARIOS)}"
RANKED = [
    *("tod", "tod-tuned", "bayes", "bayes-adaptive", "ppo", "ppo-general", "c3", "peak-ewma"),
    *("d-linucb", "least-request", "shortest-queue", "random", "greedy"),
]
BY_CLASS = ["greedy", "bayes-adaptive", "ppo-general", "c3", "tod"]

SERVERS = Experiment("servers", [f"{ON_SERVERS} --seeds 100 {repeated('agent', RANKED)}"], 8)
CEILING = Experiment("servers-ceiling", [f"{ON_SERVERS} --seeds 10 --agent greedy --ceiling"], 4)
COLLAPSE = Experiment(
    "collapse",
    [
        "fog-offload bench --sweep service=fifo,shared --sweep visibility=full,own,round-trip "
        "--seeds 100 --agent tod --agent c3"
    ],
    0.5,
)


def ranking(folder: Folder) -> str:
    rewards = [by_seed(folder.episodes(SERVERS), scenario) for scenario in SCENARIOS]
    order = sorted(RANKED, key=lambda agent: -sum(one[agent].mean() for one in rewards))
    rows = [[agent_name(agent), *(mean(one[agent]) for one in rewards)] for agent in order]
    return table(["agent", *map(code, SCENARIOS)], rows)


def collapse(folder: Folder) -> str:
    points = folder.episodes(COLLAPSE).groupby(["service", "visibility"], sort=False)
    rows = [
        [
            *(code(own[key].iloc[0]) for key in ("service", "visibility")),
            *(mean(own["mean_reward"][own["agent"] == agent]) for agent in ("tod", "c3")),
        ]
        for _, own in points
    ]
    return table(["`service`", "`visibility`", "`tod`", "`c3`"], rows)


def classes(folder: Folder) -> str:
    episodes = folder.episodes(SERVERS).query("scenario == 'deadlines'")
    means = episodes.groupby("agent")[["success_ratio_class_0", "success_ratio_class_1"]].mean()
    rows = [[agent_name(one), *(f"{ratio:.3f}" for ratio in means.loc[one])] for one in BY_CLASS]
    return table(["agent", "success ratio of ordinary tasks", "of urgent tasks"], rows)


def brackets(folder: Folder) -> str:
    rows = []
    for scenario in SCENARIOS:
        rewards = by_seed(folder.episodes(CEILING), scenario).mean()
        bound = by_seed(folder.episodes(CEILING), scenario, "upper_bound").mean().max()
        figures = bound, rewards["hindsight"], rewards["greedy"]
        rows.append([code(scenario), *("none" if math.isnan(x) else f"{x:.2f}" for x in figures)])
    return table(["scenario", "upper bound", "plan", agent_name("greedy")], rows)


OUTPUTS: list[Output] = [
    Table("servers", [SERVERS], ranking),
    Table("collapse", [COLLAPSE], collapse),
    Table("classes", [SERVERS], classes, show_commands=False),
    Table("servers-ceiling", [CEILING], brackets),
]
