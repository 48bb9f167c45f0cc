"""Try other values for the constants with which `bayes-adaptive` treats real servers.

Compiled code holds its constants, so each value is written into a copy of the agents' package.
This prints each episode's mean reward as CSV.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import fog_offload_agents
from fog_offload_benchmarks import bench
from fog_offload_env.generation.generator import FIRST_TUNING_SEED

# Each module's constants, with the values to try in place of the present one.
TRIED: dict[str, dict[str, list[float]]] = {
    "service": {"RIVALS_EXPONENT": [0, 1], "LEVEL_WEIGHT": [0.03, 0.3]},
    "crowding": {"SHARE_LEFT": [1.0], "MOST_WITNESSES": [1]},
    "agent": {"URGENCY_WEIGHT": [0.0]},
}
MIXES: list[tuple[str, dict[str, Any]]] = [
    *((name, {}) for name in ("multi-core", "shared-nodes", "hidden-queues", "black-box")),
    *((name, {}) for name in ("deadlines", "tang-wong")),
    ("multi-core", {"visibility": "round-trip"}),
    ("multi-user", {"service": "shared"}),
    ("multi-user", {"visibility": "round-trip"}),
    ("background", {"cores": 2, "service": "shared"}),
]
SEEDS = 16


def play(change: str) -> None:
    for scenario, settings in MIXES:
        options: dict[str, Any] = {"first_seed": FIRST_TUNING_SEED, "jobs": 0, "progress": False}
        episodes = bench(scenario, "bayes-adaptive", settings=settings, seeds=SEEDS, **options)
        columns = episodes.assign(change=change)[["change", "seed", "mean_reward"]]
        print(columns.to_csv(header=False, index=False), end="", flush=True)


def play_with(module: str, name: str, value: float) -> None:
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "fog_offload_agents")
        ignored = shutil.ignore_patterns("__pycache__")
        shutil.copytree(Path(fog_offload_agents.__file__).parent, copy, ignore=ignored)
        source = copy / "bayes" / "adaptive" / f"{module}.py"
        text, count = re.subn(
            rf"(?m)^{name} = [\d.]+", f"{name} = {value}", source.read_text(encoding="utf-8")
        )
        if count != 1:
            sys.exit(f"{source.name} has no line that sets {name} alone.")
        source.write_text(text, encoding="utf-8")
        path = os.pathsep.join(filter(None, [folder, os.environ.get("PYTHONPATH")]))
        command = [sys.executable, "-P", __file__, f"{name} = {value}"]
        subprocess.run(command, env=os.environ | {"PYTHONPATH": path}, check=True)


if __name__ == "__main__":
    if sys.argv[1:]:
        play(sys.argv[1])
    else:
        print("change,seed,mean_reward")
        play("none")
        for module, constants in TRIED.items():
            for name, values in constants.items():
                for value in values:
                    play_with(module, name, value)
