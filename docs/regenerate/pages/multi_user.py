"""Several users who share the helpers."""

from docs.regenerate.experiment import Experiment
from docs.regenerate.folder import Folder
from docs.regenerate.markdown import agent_name, estimate, mean, table
from docs.regenerate.outputs import Output, Table
from docs.regenerate.shared import V3
from docs.regenerate.statistics import by_seed
from fog_offload_benchmarks import summarise

SHOWN = ["bayes-adaptive", "dqn", "c3", "bayes", "peak-ewma", "shortest-queue", "tod"]
DIGITS = {"herding": 2, "collision_ratio": 3, "fairness": 3}
TRAININGS = [
    Experiment(
        f"train-shared-{seed}",
        [f"fog-offload train ppo --scenario multi-user --seed {seed} --out runs/shared-{seed}"],
        4,
    )
    for seed in range(3)
]
SHARED = Experiment(
    "shared-policy",
    [
        "fog-offload bench --scenario multi-user --seeds 100 --reference dqn --agent dqn "
        '--agent "PPO=runs/shared-*"'
    ],
    2,
    needs=TRAININGS,
)


def independent(folder: Folder) -> str:
    episodes = folder.episodes(V3)
    rewards = by_seed(episodes, "multi-user")
    values = {metric: by_seed(episodes, "multi-user", metric) for metric in DIGITS}
    rows = [
        [
            agent_name(agent),
            mean(rewards[agent]),
            *(mean(values[metric][agent], digits) for metric, digits in DIGITS.items()),
        ]
        for agent in rewards.columns
        if agent in SHOWN
    ]
    headings = ["mean reward", "herding", "collision ratio", "fairness"]
    return table(["agent", *headings], rows)


def shared_policy(folder: Folder) -> str:
    # `summarise` gives a method an interval that covers its training runs as well as the worlds.
    summary = summarise(folder.episodes(SHARED), "dqn").set_index("agent").to_dict("index")
    policy = summary["PPO"]
    row = [
        estimate(policy, "mean_reward"),
        estimate(policy, "mean_reward_diff", sign="+"),
        estimate(policy, "herding"),
        estimate(policy, "collision_ratio", 3),
    ]
    return table(["mean reward", "difference from `dqn`", "herding", "collision ratio"], [row], 0)


OUTPUTS: list[Output] = [
    Table("multi-user", [V3], independent),
    Table("shared-policy", [SHARED], shared_policy),
]
