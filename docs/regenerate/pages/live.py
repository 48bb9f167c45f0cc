"""Real work beside the simulator. These experiments need an idle machine."""

import pandas as pd

from docs.regenerate.experiment import Experiment
from docs.regenerate.folder import Folder
from docs.regenerate.markdown import code, difference, mean, table
from docs.regenerate.outputs import Output, Table

WORLDS = Experiment("live-worlds", ["python -P docs/regenerate/paced_worlds.py --seeds 12"], 4)
BACK_ENDS = Experiment("live-back-ends", ["python -P docs/regenerate/back_ends.py --seeds 12"], 3)


def worlds(folder: Folder) -> str:
    episodes = pd.read_csv(folder.log(WORLDS))
    latency, reward = (
        episodes.pivot(index="seed", columns=["where", "agent"], values=metric)
        for metric in ("mean_latency", "mean_reward")
    )
    rows = []
    for agent in reward.mean().loc["simulated"].sort_values(ascending=False).index:
        simulated, live = latency["simulated", agent], latency["live", agent]
        per_cent = 100 / simulated.mean()
        error = difference(live * per_cent, simulated * per_cent, 1)
        means = simulated, live, reward["simulated", agent], reward["live", agent]
        first, second, *rewards = (f"{one.mean():.2f}" for one in means)
        rows.append([code(agent), first, second, error, *rewards])
    latencies = ["mean latency, simulated", "live", "error (%)"]
    return table(["agent", *latencies, "mean reward, simulated", "live"], rows)


def back_ends(folder: Folder) -> str:
    runs, rows = pd.read_csv(folder.log(BACK_ENDS)), []
    latency = runs.pivot(index="seed", columns="agent", values="mean_latency")
    for agent, own in runs.groupby("agent", sort=False):
        behind = difference(latency[agent], latency["bayes-adaptive"], 1)
        others = mean(own["p99_latency"], 0), mean(own["success_ratio"], 4)
        rows.append([code(agent), mean(own["mean_latency"], 1), behind, *others])
    latencies = ["mean latency (ms)", "minus that of `bayes-adaptive`", "99th percentile (ms)"]
    return table(["agent", *latencies, "success ratio"], rows)


OUTPUTS: list[Output] = [
    Table("live-worlds", [WORLDS], worlds),
    Table("live-back-ends", [BACK_ENDS], back_ends),
]
