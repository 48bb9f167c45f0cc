"""The README's figures, most of which are extracts of the results pages, and its picture."""

import base64
import re
import textwrap
from pathlib import Path

from docs.regenerate.experiment import ROOT, Experiment
from docs.regenerate.folder import Folder
from docs.regenerate.markdown import agent_name, code, difference, estimate, mean, table
from docs.regenerate.outputs import Output, Picture, Table
from docs.regenerate.pages.speed import STEPS, printed_rows
from docs.regenerate.shared import CEILING, V3, V3_SCENARIOS
from docs.regenerate.statistics import by_seed, scores_on

SHOWN = [
    *("bayes-adaptive", "ppo-full", "greedy", "bayes", "ppo-general"),
    *("c3", "tod-tuned", "tod", "shortest-queue"),
]
COLUMNS = ["paper", "hidden-queues", "black-box"]
TIMELINE = Experiment("timeline", ["fog-offload bench --agent tod --seeds 1"], 0.1)
(AGENT,) = re.findall(
    r"```python\n(class MyAgent.*?)\n```", (ROOT / "README.md").read_text("utf-8"), re.S
)
OWN = Experiment(
    "own-agent",
    ["fog-offload bench --agent mine.py:MyAgent --agent tod --agent tod-tuned --agent bayes"],
    0.2,
    files={"mine.py": AGENT},
)


def own_agent(folder: Folder) -> str:
    rewards, successes = (
        by_seed(folder.episodes(OWN), "paper", metric)
        for metric in ("mean_reward", "success_ratio")
    )
    rows = [
        [
            agent_name(a),
            mean(rewards[a]),
            difference(rewards[a], rewards["tod"]),
            mean(successes[a], 3),
        ]
        for a in rewards.mean().sort_values(ascending=False).index
    ]
    return table(["agent", "mean reward", "difference from `tod`", "success ratio"], rows)


def headline_speed(folder: Folder) -> str:
    rows = {row[0]: row for row in printed_rows(folder, STEPS)}
    single, vector = (rows[f"FogOffload-v0, {case}"][4] for case in ("single", "256 envs"))
    return textwrap.fill(
        f"On one core, the environment steps at {single} times the rate of Gymnasium's CartPole. "
        f"With 256 envs and its default options, the vector env steps at {vector} times the rate "
        "of Gymnasium's vector CartPole. In the benchmark, a task of TOD takes "
        f"{rows['harness, compiled tod'][1]} µs. [Speed](docs/results/speed.md) has the details.",
        100,
    )


def headline(folder: Folder) -> str:
    episodes = folder.episodes(V3)
    rewards = [by_seed(episodes, scenario) for scenario in COLUMNS]
    rows = [
        [agent_name(a), estimate(row, "score", 3), *(mean(one[a]) for one in rewards)]
        for a, row in scores_on(episodes, V3_SCENARIOS).iterrows()
        if a in SHOWN
    ]
    return table(["agent", "score on `v3`", *map(code, COLUMNS)], rows)


def headline_ceiling(folder: Folder) -> str:
    plans = folder.episodes(CEILING).query("scenario == 'paper' and agent == 'hindsight'")
    return textwrap.fill(
        f"On `paper`, the best schedule that we find earns {plans['mean_reward'].mean():.2f}, and "
        f"it is proven that none earns more than {plans['upper_bound'].mean():.2f}. Both figures "
        "[assume that the future is known](docs/ceiling.md), so an agent that learns as it goes "
        "cannot be expected to close the whole gap.",
        100,
    )


def timeline(folder: Folder, path: Path) -> None:
    # The report's picture covers more slots than `draw_figure` does, and so more changes of speed.
    report = (folder.out(TIMELINE) / "report.html").read_text(encoding="utf-8")
    (picture,) = re.findall(r'<div class="wide"><img src="data:image/png;base64,([^"]+)"', report)
    path.write_bytes(base64.b64decode(picture))


OUTPUTS: list[Output] = [
    Table("headline", [V3], headline, show_commands=False),
    Table("headline-ceiling", [CEILING], headline_ceiling, show_commands=False),
    Table("own-agent", [OWN], own_agent, show_commands=False),
    Table("headline-speed", [STEPS], headline_speed, show_commands=False),
    Picture("timeline.png", [TIMELINE], timeline),
]
