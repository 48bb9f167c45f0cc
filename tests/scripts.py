"""Agents' files and a way to start the real command, for tests that kill things."""

import signal
import subprocess
import sys
import time
from pathlib import Path

from fog_offload_benchmarks import read_episodes
from fog_offload_env import InputError

COMMAND = str(Path(sys.executable).with_name("fog-offload"))

# It notes each episode that it begins, and stops at one until the file `hold` is gone.
WATCHED = """
import os, time
import numpy as np

class Watched:
    def __init__(self, folder, hold_at=-1):
        self.folder, self.hold_at = folder, hold_at
    def reset(self, problem, seed):
        self.rng, self.num_nodes = np.random.default_rng(seed), problem.num_nodes
        with open(f"{self.folder}/begun", "a") as file:
            print(seed, os.getpid(), os.getppid(), file=file)
        while seed == self.hold_at and os.path.exists(f"{self.folder}/hold"):
            time.sleep(0.02)
    def act(self, observation, info):
        return self.rng.integers(self.num_nodes)
    def learn(self, report): ...
"""


def begun(folder):
    """Return the seed, the process and its parent of each episode that `Watched` has begun."""
    path = Path(folder, "begun")
    lines = path.read_text().splitlines() if path.exists() else []
    return [tuple(map(int, line.split())) for line in lines]


def stored(folder):
    try:
        return len(read_episodes(folder))
    except InputError:
        return 0


def start(*arguments, preexec_fn=lambda: None, **options):
    def prepare():
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # a shell's background job ignores it
        preexec_fn()

    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([COMMAND, *arguments], **pipes, preexec_fn=prepare, **options)


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return result
