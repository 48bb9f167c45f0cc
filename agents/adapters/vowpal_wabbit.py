"""Vowpal Wabbit's contextual bandits."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fog_offload_agents.adapters.base import Adapter, Context, Decision, library
from fog_offload_env import InputError


class VowpalWabbit(Adapter):
    """Runs Vowpal Wabbit's contextual bandit, as in `vw('--epsilon 0.05 -l 0.1')`.

    Each episode creates a new workspace, which is available as `self.bandit`. A copy of the agent
    keeps what the original has learned. With the options `--bag` or `--rnd`, however, it does not
    go on to make the same random choices as the original.

    - `options`: Vowpal Wabbit's command-line options, which are added to `--cb_explore_adf`. They
      can refer to three namespaces: `t` has the task's size, `n` identifies the node, and `s` has
      the node's queue and transmission cost.
    - `warm_up`: whether to play round-robin until every node in reach has reported.
    """

    def __init__(
        self, options: str = "--epsilon 0.02 --power_t 0 -l 0.02 -q ns -q nt", warm_up: bool = True
    ) -> None:
        super().__init__(warm_up)
        self._options = options
        library("vowpalwabbit")
        try:
            self.start(2, 0)
        except RuntimeError as error:
            raise InputError(f"Vowpal Wabbit refuses these options: {error}") from None

    def start(self, num_arms: int, seed: int) -> None:
        self.bandit = library("vowpalwabbit").Workspace(
            f"--cb_explore_adf --quiet --random_seed {seed} {self._options}"
        )

    def choose(self, context: Context) -> tuple[int, float | None]:
        chances = np.array(self.bandit.predict(_example(context, self.available, {})))
        chances /= chances.sum()  # they come as float32
        place = self.rng.choice(len(chances), p=chances)
        return self.available[place], float(chances[place])

    def update(self, decision: Decision, reward: float) -> None:
        label = f"0:{-reward}:{decision.probability}"
        nodes = decision.available or range(len(decision.context.queue))
        self.bandit.learn(_example(decision.context, nodes, {decision.arm: label}))

    def __getstate__(self) -> dict[str, Any]:
        # A workspace cannot be pickled, but it can write itself to a file.
        with tempfile.TemporaryDirectory() as folder:
            self.bandit.save(path := Path(folder, "model"))
            return vars(self) | {"bandit": path.read_bytes()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "model")).write_bytes(state["bandit"])
            words = ["--quiet", "--preserve_performance_counters", "-i", str(path)]
            self.bandit = library("vowpalwabbit").Workspace(arg_list=words)


def _example(context: Context, nodes: Sequence[int], labels: dict[int, str]) -> list[str]:
    return [
        f"shared |t size:{context.size}",
        *(
            f"{labels.get(node, '')} |n node{node} "
            f"|s queue:{context.queue[node]} transmission:{context.transmission[node]}"
            for node in nodes
        ),
    ]
