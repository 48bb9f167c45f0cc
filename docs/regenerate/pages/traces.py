"""The ranking on the public traces."""

from docs.regenerate.folder import Folder
from docs.regenerate.markdown import agent_name, code, difference, mean, table
from docs.regenerate.outputs import Output, Table
from docs.regenerate.shared import TRACE_SCENARIOS, TRACES
from docs.regenerate.statistics import by_seed

SHOWN = [
    *("greedy", "bayes-adaptive", "iir", "ppo-full", "ppo-general"),
    *("c3", "bayes", "ppo", "dqn", "ppo-mlp"),
]


def ranking(folder: Folder) -> str:
    rewards = [by_seed(folder.episodes(TRACES), scenario) for scenario in TRACE_SCENARIOS]
    rows = [["mean reward of `tod`", *(mean(one["tod"]) for one in rewards)]]
    rows += [
        [agent_name(agent), *(difference(one[agent], one["tod"]) for one in rewards)]
        for agent in rewards[0].columns
        if agent in SHOWN
    ]
    return table(["agent", *map(code, TRACE_SCENARIOS)], rows)


OUTPUTS: list[Output] = [Table("traces", [TRACES], ranking)]
