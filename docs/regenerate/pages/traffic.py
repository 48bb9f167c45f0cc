"""Bursts, late reports, stale queues and a cloud."""

from functools import partial
from pathlib import Path

import pandas as pd

from docs.regenerate.experiment import Experiment, repeated
from docs.regenerate.folder import Folder
from docs.regenerate.markdown import agent_name, code, mean, table
from docs.regenerate.outputs import Output, Picture, Table, caption
from fog_offload_benchmarks import draw_figure

# A figure has eight distinct line styles.
SWEPT = ["tod", "bayes", "bayes-adaptive", "ppo", "ppo-general", "c3", "peak-ewma", "greedy"]
ALWAYS = "always.py:cloud"


def _sweep(name: str, scenario: str, values: str, agents: list[str], minutes: float) -> Experiment:
    options = f"--scenario {scenario} --sweep {values} --seeds 100 {repeated('agent', agents)}"
    return Experiment(name, [f"fog-offload bench {options}"], minutes)


DELAY = _sweep("delay", "paper", "feedback_delay=0,5,10,20,50,100,200", SWEPT, 5)
BURSTINESS = _sweep("burstiness", "bursty", "burstiness=1,2,5,10,20,50", SWEPT, 5)
STALE = _sweep(
    "stale-queues",
    "stale-queues",
    "queue_period=1,10",
    ["tod", "shortest-queue", "bayes", "peak-ewma"],
    1,
)
ON_CLOUD = "fog-offload bench --scenario cloud --seeds 100"
CLOUD = Experiment(
    "cloud",
    [f"{ON_CLOUD} --agent {ALWAYS} --agent bayes --agent greedy"],
    0.4,
    files={"always.py": "def cloud(observations): return [0] * len(observations)"},
)
FAR_CLOUD = Experiment("cloud-far", [f"{ON_CLOUD} --agent bayes --set cloud_rtt=1000"], 0.2)


def cloud(folder: Folder) -> str:
    near = folder.episodes(CLOUD)
    cases = {
        agent_name("greedy"): near[near["agent"] == "greedy"],
        code("bayes"): near[near["agent"] == "bayes"],
        "every task to the cloud": near[near["agent"] == ALWAYS],
        "`bayes`, with the cloud too far away to use": folder.episodes(FAR_CLOUD),
    }
    rows = [
        [case, mean(own["mean_reward"]), f"{own['cloud_ratio'].mean():.0%}"]
        for case, own in cases.items()
    ]
    return table(["agent", "mean reward", "tasks sent to the cloud"], rows)


def sweep_figure(experiment: Experiment, key: str, folder: Folder, path: Path) -> None:
    figure = draw_figure(folder.episodes(experiment), f"sweep-{key}-reward", agents=SWEPT)
    figure.set_size_inches(5.2, 4)  # a page is wider than a paper's column
    figure.savefig(path, dpi=170)


def stale_queues(folder: Folder) -> str:
    metrics = ["mean_reward", "crowding", "herding"]
    means = folder.episodes(STALE).groupby(["agent", "queue_period"])[metrics].mean()

    def cell(values: pd.Series) -> str:
        return " / ".join(f"{value:.2f}" for value in values)

    agents = sorted(means.groupby("agent"), key=lambda one: -one[1]["mean_reward"].mean())
    rows = [[code(agent), *(cell(own[metric]) for metric in metrics)] for agent, own in agents]
    return table(["agent", "mean reward", "crowding", "herding"], rows)


OUTPUTS: list[Output] = [
    Table("cloud", [CLOUD, FAR_CLOUD], cloud),
    caption("delay", DELAY),
    Picture("feedback_delay.png", [DELAY], partial(sweep_figure, DELAY, "feedback_delay")),
    caption("burstiness", BURSTINESS),
    Picture("burstiness.png", [BURSTINESS], partial(sweep_figure, BURSTINESS, "burstiness")),
    Table("stale-queues", [STALE], stale_queues),
]
