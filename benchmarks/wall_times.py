"""How long a user waits: for a first step, for a benchmark, and for a training run.

Each case is a new process, timed from its start to its end. Cases use only what every release has,
so another installation can run them too.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from fog_offload_agents.rl_extra import has_rl_extra
from fog_offload_benchmarks.display.tables import TextTable
from fog_offload_benchmarks.display.terminal import with_progress
from fog_offload_env import ENV_ID, InputError

ROUNDS = 3  # and for training, the seeds
LATER_STARTS = 3
GAIN = "times as fast"

FIRST_STEP = "import gymnasium; env = gymnasium.make({!r}); env.reset(seed=0); env.step(0)"
# What the `fog-offload` script does, in any release.
COMMAND = (
    "import sys; from importlib.metadata import entry_points; "
    "sys.exit(entry_points(group='console_scripts')['fog-offload'].load()())"
)
FIRST_RULES = """tod greedy oracle round-robin iir random local shortest-queue bayes tod-tuned
    epsilon-greedy ucb1 d-ucb sw-ucb discounted-thompson exp3s cusum-ucb d-linucb power-of-two
    peak-ewma""".split()  # noqa: SIM905
FIRST_NETWORKS = ["ppo", "ppo-mlp", "dqn"]

Timings = Iterator[tuple[str, float]]


class Installation:
    """Runs programs in one Python, in an empty folder that also holds Numba's cache."""

    def __init__(self, python: str, folder: Path) -> None:
        self._python, self.folder = python, folder

    def seconds(self, code: str, *arguments: str) -> float:
        variables = os.environ | {"NUMBA_CACHE_DIR": str(self.folder / "cache")}
        command, start = [self._python, "-c", code, *arguments], time.perf_counter()
        ended = subprocess.run(command, cwd=self.folder, env=variables, capture_output=True)
        if ended.returncode:
            cause = ended.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            raise InputError(f"{self._python} could not run a case. {cause}")
        return time.perf_counter() - start


def _start(installation: Installation, _: int) -> Timings:
    ours = FIRST_STEP.format(f"fog_offload_env:{ENV_ID}")
    yield "first step, after an install", installation.seconds(ours)
    for _ in range(LATER_STARTS):
        yield "first step, in a later process", installation.seconds(ours)
        yield "first step of CartPole-v1", installation.seconds(FIRST_STEP.format("CartPole-v1"))


def _bench(installation: Installation, _: int) -> Timings:
    agents = FIRST_RULES + FIRST_NETWORKS if has_rl_extra() else FIRST_RULES
    arguments = ["bench", *(f"--agent={name}" for name in agents)]
    for kind in "first run", "compiled", "compiled":
        yield f"bench of {len(agents)} agents, {kind}", installation.seconds(COMMAND, *arguments)


def _train(installation: Installation, seed: int) -> Timings:
    installation.seconds(
        COMMAND, "train", "ppo", "--steps=16384", "--set=num_tasks=9", "--out=warm"
    )
    whole = installation.seconds(COMMAND, "train", "ppo", f"--seed={seed}", "--out=run")
    curve = pd.read_csv(installation.folder / "run/curve.csv")
    passed = curve["seconds"][curve["mean_reward"] > curve["greedy_mean_reward"]]
    yield f"train ppo --seed {seed}, until it passes greedy", passed.min()
    yield f"train ppo --seed {seed}, whole", whole


PARTS: dict[str, Callable[[Installation, int], Timings]] = {
    "start": _start,
    "bench": _bench,
    "train": _train,
}


def other_python(path: str) -> str:
    """Check that a Python has fog-offload, and return a path to it that holds in any folder."""
    python = os.path.abspath(os.path.expanduser(path))  # not resolved, which would leave its venv
    if not (os.path.isfile(python) and os.access(python, os.X_OK)):
        raise InputError(f"{path} is not a program. Give a Python, such as old/.venv/bin/python.")
    try:
        with tempfile.TemporaryDirectory() as folder:
            Installation(python, Path(folder)).seconds("import fog_offload_benchmarks")
    except (InputError, OSError):
        raise InputError(f"{path} cannot import fog-offload. Install a release in it.") from None
    return python


def compared(ours: Sequence[float] | np.ndarray, theirs: Sequence[float] | np.ndarray) -> list[str]:
    """Return the other's median time, and the median of its ratios to ours, round by round."""
    if np.isnan(theirs).any():
        return ["", ""]
    return [f"{np.median(theirs):.2f}", f"{np.median(np.divide(theirs, ours)):.2f}"]


def measure_waits(parts: Sequence[str], against: str | None = None) -> TextTable:
    """Run the cases of these `PARTS`, in turn with those of any other installation."""
    pythons = [sys.executable, *filter(None, [against])]
    turns = [(p, n, who) for p in parts for n in range(ROUNDS) for who in range(len(pythons))]
    times: dict[str, list[list[float]]] = {}
    for part, number, who in with_progress(turns, len(turns), "rounds"):
        with tempfile.TemporaryDirectory(prefix="fog-offload-") as folder:
            for name, seconds in PARTS[part](Installation(pythons[who], Path(folder)), number):
                times.setdefault(name, [[], []])[who].append(seconds)
    rows = [
        [name, f"{np.median(ours):.2f}", *(compared(ours, theirs) if against else [])]
        for name, (ours, theirs) in times.items()
    ]
    headings = ["case", "seconds", *(["the other, seconds", GAIN] if against else [])]
    return TextTable("Waiting times, on all cores: the median of each case's runs", headings, rows)
