"""Tiny versions of the commands, which find a mistake before hours are spent on a real run."""

import shlex

SHORT_EPISODES = ["--set", "num_tasks=200"]
SMALL_LEARNER = ["num_envs=16", "validations=2", "validation_seeds=2"]
OPTIONS = {
    "bench": ["--seeds", "3", *SHORT_EPISODES],
    "tune": ["--seeds", "2", "--tuning-seeds", "2", *SHORT_EPISODES],
    "paper": ["--seeds", "2"],
    "train": ["--steps", "2048", *SHORT_EPISODES, *(f"--param={one}" for one in SMALL_LEARNER)],
}


def shrunk(command: str) -> str:
    words = shlex.split(command)
    for option in "--seeds", "--tuning-seeds":
        if option in words:
            del words[words.index(option) : words.index(option) + 2]
    if words[1].startswith("examples/"):
        return shlex.join([*words, "--steps", "2048", "--tasks", "50"])
    return shlex.join([*words, *OPTIONS.get(words[1], [])])
