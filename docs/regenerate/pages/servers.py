"""Several cores, sharing, deadlines, one radio and hidden queues."""

import math
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from docs.regenerate.experiment import Experiment, repeated
from docs.regenerate.folder import Folder
from docs.regenerate.markdown import agent_name, code, difference, mean, table
from docs.regenerate.outputs import Output, Picture, Table, caption
from docs.regenerate.pages.tuning import FOR_SERVERS
from docs.regenerate.shared import ON_SERVERS, SERVER_SCENARIOS, V3
from docs.regenerate.statistics import by_seed, margin
from fog_offload_agents.specs.trained import ALL_SHIPPED
from fog_offload_benchmarks.display.plots import COLOURS, tidy

RANKED = [
    *("tod", "tod-tuned", "bayes", "bayes-adaptive", "ppo-general", "ppo-full", "c3"),
    *("shortest-queue", "random", "greedy"),
]
BY_CLASS = ["greedy", "bayes-adaptive", "ppo-full", "ppo-general", "c3", "tod"]
# Each leader's colour, as in the page's other figures, and its marker.
LEADERS = {
    "bayes-adaptive": ("#0072b2", "o"),
    "ppo-full": ("#56b4e9", "s"),
    "bayes": (COLOURS["bayes"], "^"),
    "ppo-general": ("#009e73", "D"),
    "c3": ("#e69f00", "v"),
    "tod": (COLOURS["tod"], "x"),
}
PANELS = ["paper", "shared-nodes", "multi-core"]
VISIBILITIES = ["full", "own", "round-trip"]
SWEEP = f"--sweep visibility={','.join(VISIBILITIES)}"

WITHOUT_DRAIN = Experiment(
    "without-drain",
    [f"fog-offload bench {ON_SERVERS} --seeds 100 {repeated('agent', ['bayes(drain=False)'])}"],
    0.5,
)
VISIBILITY = Experiment(
    "visibility",
    [
        f"fog-offload bench {repeated('scenario', PANELS)} {SWEEP} --seeds 64 "
        f"{repeated('agent', LEADERS)}"
    ],
    5,
)
COLLAPSE = Experiment(
    "collapse",
    [f"fog-offload bench --sweep service=fifo,shared {SWEEP} --seeds 100 --agent tod --agent c3"],
    0.5,
)
CEILING = Experiment(
    "servers-ceiling", [f"fog-offload bench {ON_SERVERS} --seeds 100 --agent greedy --ceiling"], 14
)
RIVALS = [V3, WITHOUT_DRAIN, *(search.experiment for search in FOR_SERVERS)]


def ranking(folder: Folder) -> str:
    rewards = [by_seed(folder.episodes(V3), scenario) for scenario in SERVER_SCENARIOS]
    order = sorted(RANKED, key=lambda agent: -sum(one[agent].mean() for one in rewards))
    rows = [[agent_name(agent), *(mean(one[agent]) for one in rewards)] for agent in order]
    plans = folder.episodes(CEILING).query("agent == 'hindsight'").groupby("scenario")
    ceiling = [
        [label, *("none" if math.isnan(x) else f"{x:.2f}" for x in means[SERVER_SCENARIOS])]
        for label, means in (
            ("upper bound", plans["upper_bound"].mean()),
            ("plan", plans["mean_reward"].mean()),
        )
    ]
    return table(["agent", *map(code, SERVER_SCENARIOS)], ceiling + rows)


def _tuned(folder: Folder) -> pd.DataFrame:
    return pd.concat(one.winners_episodes(folder).assign(agent=one.agent) for one in FOR_SERVERS)


def lead(folder: Folder) -> str:
    rules = folder.episodes(V3, WITHOUT_DRAIN).query("not privileged")
    rules, rows = rules[~rules["agent"].isin(list(ALL_SHIPPED))], []
    for scenario in SERVER_SCENARIOS:
        untuned = by_seed(rules, scenario)
        own, groups = untuned.pop("bayes-adaptive"), (untuned, by_seed(_tuned(folder), scenario))
        leads = (f"{difference(own, one.iloc[:, 0])} (`{one.columns[0]}`)" for one in groups)
        rows.append([code(scenario), *leads])
    return table(["scenario", "over the best other rule", "over the best tuned one"], rows)


def visibility(folder: Folder, path: Path) -> None:
    figure = Figure(figsize=(8, 3.4), layout="constrained")
    panels, episodes = figure.subplots(1, len(PANELS), sharey=True), folder.episodes(VISIBILITY)
    for axes, scenario in zip(panels, PANELS, strict=True):
        for agent, (colour, marker) in LEADERS.items():
            own = episodes[(episodes["scenario"] == scenario) & (episodes["agent"] == agent)]
            rewards = own.groupby("visibility")["mean_reward"].agg(["mean", margin])
            means, margins = rewards.loc[VISIBILITIES].T.to_numpy()
            style = {"color": colour, "marker": marker, "markersize": 4, "linewidth": 1.2}
            axes.errorbar(VISIBILITIES, means, margins, label=agent, **style)
        tidy(axes).set(title=scenario, xlabel="visibility", xmargin=0.12)
    panels[0].set_ylabel("mean reward")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(path, dpi=150)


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
    episodes = folder.episodes(V3).query("scenario == 'deadlines'")
    means = episodes.groupby("agent")[["success_ratio_class_0", "success_ratio_class_1"]].mean()
    rows = [[agent_name(one), *(f"{ratio:.3f}" for ratio in means.loc[one])] for one in BY_CLASS]
    return table(["agent", "success ratio of ordinary tasks", "of urgent tasks"], rows)


OUTPUTS: list[Output] = [
    Table("servers", [V3, CEILING], ranking),
    Table("servers-lead", RIVALS, lead),
    Picture("visibility.png", [VISIBILITY], visibility),
    caption("visibility", VISIBILITY),
    Table("collapse", [COLLAPSE], collapse),
    Table("classes", [V3], classes),
]
