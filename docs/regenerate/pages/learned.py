"""Training runs, the policy for many worlds, and the examples of other RL libraries."""

from typing import NamedTuple

import pandas as pd

from docs.regenerate.experiment import Experiment, repeated
from docs.regenerate.folder import Folder
from docs.regenerate.markdown import code, difference, mean, table
from docs.regenerate.outputs import Output, Table
from docs.regenerate.shared import (
    ON_TRACES,
    TRACE_SCENARIOS,
    TRACES,
    V2_SCENARIOS,
    V3,
    V3_SCENARIOS,
)
from docs.regenerate.statistics import by_seed, scores_on

HELD_OUT = ["large", "busy-helpers", "shifting-tasks", "energy", "stale-queues", "cloud"]
RUN_HEADINGS = ["seed 0 (shipped)", "seed 1", "seed 2"]


class Run(NamedTuple):
    label: str
    path: str
    experiment: Experiment


def _run(algorithm: str, seed: int, minutes: float, evaluate: bool = True) -> Run:
    label, path = f"{algorithm} --seed {seed}", f"runs/{algorithm}-{seed}"
    commands = [f"fog-offload train {label} --out {path}"]
    commands += [f"fog-offload bench --seeds 100 --agent {path}"] * evaluate
    return Run(label, path, Experiment(f"train-{algorithm}-{seed}", commands, minutes))


DEFAULT_RUNS = [
    *(_run("ppo", seed, 2.5) for seed in range(3)),
    _run("a2c", 0, 2.5),
    _run("recurrent-ppo", 0, 12),
]
GENERAL_RUNS = [_run("ppo-general", seed, 6, evaluate=False) for seed in range(3)]
FULL_RUNS = [_run("ppo-full", seed, 17, evaluate=False) for seed in (1, 2)]
COMPARED = [*(run.path for run in GENERAL_RUNS), "ppo", "tod"]
SPREAD = Experiment(
    "general-spread",
    [f"fog-offload bench --scenario v2 {ON_TRACES} --seeds 32 {repeated('agent', COMPARED)}"],
    7,
    needs=[run.experiment for run in GENERAL_RUNS],
)
HELD_OUT_OF_FULL = ["large", "busy-helpers", "shifting-tasks", "black-box", "tang-wong"]
MET_BY_FULL = ["paper", "late-feedback", "stale-queues"]  # those that the table shows
FULL_COMPARED = ["ppo-full", *(run.path for run in FULL_RUNS), "ppo-general", "bayes-adaptive"]
FULL_SPREAD = Experiment(
    "full-spread",
    [
        f"fog-offload bench --scenario v3 {ON_TRACES} --seeds 32 "
        f"{repeated('agent', [*FULL_COMPARED, 'tod'])}"
    ],
    14,
    needs=[run.experiment for run in FULL_RUNS],
)


class Example(NamedTuple):
    script: str
    file: str
    scenario: str
    minutes: float


def _experiment(example: Example) -> Experiment:
    agents = repeated("agent", [example.file, "tod"])
    commands = [
        f"python examples/libraries/{example.script}",
        f"fog-offload bench --scenario {example.scenario} {agents}",
    ]
    name = example.script.removeprefix("with_").removesuffix(".py").replace("_", "-")
    return Experiment(f"library-{name}", commands, example.minutes, libraries=True)


EXAMPLES = {
    example: _experiment(example)
    for example in [
        Example("plain_ppo.py", "plain_ppo.onnx", "paper", 1.3),
        Example("with_torchrl.py", "torchrl.pt2", "paper", 1.3),
        Example("with_tianshou.py", "tianshou.pt", "paper", 2.3),
        Example("with_skrl.py", "skrl.pt2", "multi-user", 3),
    ]
}


def trainings(folder: Folder) -> str:
    rows = []
    for run in DEFAULT_RUNS:
        episodes = folder.episodes(run.experiment)
        curve = pd.read_csv(folder.path / run.path / "curve.csv")
        ahead = curve["steps"][curve["mean_reward"] > curve["tod_mean_reward"]]
        rows.append(
            [
                code(run.label),
                mean(episodes["mean_reward"]),
                mean(episodes["success_ratio"], 3),
                f"{ahead.min():,.0f}" if len(ahead) else "never",
                f"{curve['steps'].max():,.0f}",
            ]
        )
    metrics = ["mean reward", "success ratio"]
    return table(["run", *metrics, "steps to pass TOD", "steps in all"], rows)


def general(folder: Folder) -> str:
    episodes, rows = folder.episodes(V3, TRACES), []
    for scenario in HELD_OUT + TRACE_SCENARIOS:
        rewards = by_seed(episodes, scenario)
        leads = (difference(rewards["ppo-general"], rewards[other]) for other in ("ppo", "tod"))
        rows.append([code(scenario), *leads])
    return table(["scenario", "minus `ppo`", "minus `tod`"], rows)


def spread(folder: Folder) -> str:
    episodes = folder.episodes(SPREAD)
    groups = {
        "score on `v2`": V2_SCENARIOS,
        "score on the held-out ones": HELD_OUT,
    }
    rows = []
    for label, scenarios in groups.items():
        scores = scores_on(episodes, scenarios)["score"]
        rows.append([label, *(f"{scores[agent]:.3f}" for agent in COMPARED)])
    for scenario in TRACE_SCENARIOS:
        means = by_seed(episodes, scenario).mean()
        rows.append([f"reward on `{scenario}`", *(f"{means[a]:.2f}" for a in COMPARED)])
    return table(["", *RUN_HEADINGS, "`ppo`", "`tod`"], rows)


def full(folder: Folder) -> str:
    episodes, rows = folder.episodes(V3, TRACES), []
    others = ["ppo-general", "tod", "bayes-adaptive"]
    for scenario in [*MET_BY_FULL, *HELD_OUT_OF_FULL, *TRACE_SCENARIOS]:
        rewards = by_seed(episodes, scenario)
        leads = (difference(rewards["ppo-full"], rewards[other]) for other in others)
        rows.append([code(scenario), *leads])
    return table(["scenario", *(f"minus `{other}`" for other in others)], rows)


def full_spread(folder: Folder) -> str:
    episodes, agents, rows = folder.episodes(FULL_SPREAD), FULL_COMPARED, []
    groups = {"score on `v3`": V3_SCENARIOS, "score on the held-out ones": HELD_OUT_OF_FULL}
    for label, scenarios in groups.items():
        scores = scores_on(episodes, scenarios)["score"]
        rows.append([label, *(f"{scores[agent]:.3f}" for agent in agents)])
    means = episodes.pivot_table("mean_reward", "scenario", "agent")
    for scenario in "paper", *TRACE_SCENARIOS:
        rows.append([f"reward on `{scenario}`", *(f"{means[a][scenario]:.2f}" for a in agents)])
    leads = (means[agent] - means["tod"] for agent in agents)
    rows.append(["least lead over `tod`", *(f"{x.min():+.2f} (`{x.idxmin()}`)" for x in leads)])
    return table(["", *RUN_HEADINGS, "`ppo-general`", "`bayes-adaptive`"], rows)


def libraries(folder: Folder) -> str:
    rows = []
    for example, experiment in EXAMPLES.items():
        rewards = by_seed(folder.episodes(experiment), example.scenario)
        own = rewards[example.file]
        figures = f"{own.mean():.2f}", difference(own, rewards["tod"])
        rows.append([code(example.script), code(example.scenario), *figures])
    return table(["script", "scenario", "mean reward", "minus `tod`"], rows, 2)


OUTPUTS: list[Output] = [
    Table("training", [run.experiment for run in DEFAULT_RUNS], trainings),
    Table("general-held-out", [V3, TRACES], general),
    Table("general-spread", [SPREAD], spread),
    Table("full", [V3, TRACES], full),
    Table("full-spread", [FULL_SPREAD], full_spread),
    Table("libraries", list(EXAMPLES.values()), libraries),
]
