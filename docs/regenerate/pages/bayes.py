"""What the parts of `bayes` and `bayes-adaptive` contribute, and how far the two lead."""

import re
from dataclasses import dataclass

from docs.regenerate.experiment import Experiment, repeated
from docs.regenerate.folder import Folder
from docs.regenerate.markdown import agent_name, code, difference, table
from docs.regenerate.outputs import Output, Table
from docs.regenerate.shared import (
    ON_TRACES,
    TRACE_SCENARIOS,
    TRACES,
    TUNING_SCENARIOS,
    V1_SCENARIOS,
    V2_SCENARIOS,
    V3,
)
from docs.regenerate.statistics import by_seed


@dataclass(frozen=True)
class Ablation:
    agent: str
    parts: dict[str, str]  # each part, and the argument that switches it off
    scenarios: list[str]
    seeds: int
    minutes: float

    def output(self) -> Table:
        specs = {part: f"{self.agent}({argument})" for part, argument in self.parts.items()}
        command = (
            f"fog-offload bench {repeated('scenario', self.scenarios)} --seeds {self.seeds} "
            f"--reference {self.agent} {repeated('agent', [self.agent, *specs.values()])}"
        )
        experiment = Experiment(f"{self.agent}-parts", [command], self.minutes)

        def text(folder: Folder) -> str:
            rewards = [by_seed(folder.episodes(experiment), name) for name in self.scenarios]
            rows = [
                [
                    part,
                    code(self.parts[part]),
                    *(difference(one[spec], one[self.agent]) for one in rewards),
                ]
                for part, spec in specs.items()
            ]
            return table(["without", "argument", *map(code, self.scenarios)], rows, 2)

        return Table(experiment.name, [experiment], text)


BAYES_PARTS = {
    "reading the drain": "drain=False",
    "jumps": "jump_prior=0",
    "curiosity": "curiosity=0",
    "the price": "price=0",
}
ADAPTIVE_PARTS = {
    "learning the noise": "learn_times=false",
    "learning the rates of change": "learn_speeds=false",
    "learning the price": "learn_price=false",
    "looks": "curiosity=0",
    "any price": "price=0",
}
SETTINGS = [
    *("slowdown=4", "breakpoint_mode=walk", "breakpoints=1500", "time_scale=0.02", "time_scale=1"),
    *("max_latency=5", "max_latency=100", "num_nodes=4", "num_nodes=50", "complexity_range=0.1,30"),
]
ELSEWHERE = {
    setting: Experiment(
        f"bayes-at-{re.sub('[=,]', '-', setting)}",
        [f"fog-offload bench --seeds 50 --agent tod --agent bayes --agent greedy --set {setting}"],
        0.15,
    )
    for setting in SETTINGS
}
GRID = Experiment(
    "bayes-grid",
    [
        f"fog-offload bench --scenario v1 {ON_TRACES} --seeds 100 --agent bayes "
        "--sweep noise=0.6,1 --sweep curiosity=2,5,14 --sweep price=0.5,1.5,3"
    ],
    22,
)


def elsewhere(folder: Folder) -> str:
    rows = []
    for setting, experiment in ELSEWHERE.items():
        rewards = by_seed(folder.episodes(experiment), "paper")
        leads = (difference(rewards[agent], rewards["tod"]) for agent in ("bayes", "greedy"))
        rows.append([code(setting), f"{rewards['tod'].mean():.2f}", *leads])
    return table(["setting", "`tod`", "`bayes`", agent_name("greedy")], rows)


def lead(folder: Folder) -> str:
    grid = folder.episodes(GRID).query("agent == 'bayes'")
    points = grid.assign(agent=grid.groupby(["noise", "curiosity", "price"]).ngroup())
    episodes, rows = folder.episodes(V3, TRACES).query("not privileged"), []
    for scenario in V2_SCENARIOS + TRACE_SCENARIOS:
        rewards = by_seed(episodes, scenario)
        own, rival = rewards.pop("bayes-adaptive"), rewards.columns[0]
        over_grid = ""
        if scenario in V1_SCENARIOS + TRACE_SCENARIOS:
            over_grid = difference(own, by_seed(points, scenario).iloc[:, 0])
        rows.append([code(scenario), f"{difference(own, rewards[rival])} (`{rival}`)", over_grid])
    return table(["scenario", "over the best other agent", "over the best `bayes`"], rows)


OUTPUTS: list[Output] = [
    Ablation("bayes", BAYES_PARTS, TUNING_SCENARIOS, 100, 1).output(),
    Table("bayes-elsewhere", list(ELSEWHERE.values()), elsewhere),
    Table("adaptive-lead", [V3, TRACES, GRID], lead),
    Ablation(
        "bayes-adaptive", ADAPTIVE_PARTS, ["paper", "drift", "large", "aws-azure"], 30, 1.5
    ).output(),
]
