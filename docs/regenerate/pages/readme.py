"""The README's headline table, which is an extract of the results pages, and its picture."""

import base64
import re
from pathlib import Path

from docs.regenerate.experiment import Experiment
from docs.regenerate.folder import Folder
from docs.regenerate.markdown import agent_name, estimate, mean, table
from docs.regenerate.outputs import Output, Picture, Table
from docs.regenerate.shared import (
    CEILING,
    V2,
    score_of_the_bound,
    scores_with_ceiling,
    with_ceiling,
)
from docs.regenerate.statistics import by_seed

SHOWN = [
    *("hindsight", "bayes-adaptive", "greedy", "bayes", "ppo-general"),
    *("c3", "ppo", "tod-tuned", "tod", "shortest-queue"),
]
TIMELINE = Experiment("timeline", ["fog-offload bench --agent tod --seeds 1"], 0.1)


def headline(folder: Folder) -> str:
    rewards, successes, bounds = (
        by_seed(with_ceiling(folder), "paper", metric)
        for metric in ("mean_reward", "success_ratio", "upper_bound")
    )
    bound = [f"{score_of_the_bound(folder):.3f}", f"{bounds['hindsight'].mean():.2f}", ""]
    rows = [
        [agent_name(a), estimate(row, "score", 3), mean(rewards[a]), f"{successes[a].mean():.3f}"]
        for a, row in scores_with_ceiling(folder).iterrows()
        if a in SHOWN
    ]
    headings = ["agent", "score on `v2`", "mean reward on `paper`", "success ratio on `paper`"]
    return table(headings, [["proven upper bound", *bound], *rows])


def timeline(folder: Folder, path: Path) -> None:
    # The report's picture covers more slots than `draw_figure` does, and so more changes of speed.
    report = (folder.out(TIMELINE) / "report.html").read_text(encoding="utf-8")
    (picture,) = re.findall(r'<div class="wide"><img src="data:image/png;base64,([^"]+)"', report)
    path.write_bytes(base64.b64decode(picture))


OUTPUTS: list[Output] = [
    Table("headline", [V2, CEILING], headline, show_commands=False),
    Picture("timeline.png", [TIMELINE], timeline),
]
