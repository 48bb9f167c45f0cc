"""Play the same worlds in the simulator and live, and print each episode's results as CSV.

Live, each node is a worker process that hashes data, and is held to the speed of the world's node.
"""

import argparse
import hashlib
import itertools
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import gymnasium
import numpy as np
import pandas as pd

from fog_offload_agents import play
from fog_offload_agents.live import OffloadExecutor
from fog_offload_agents.specs.spec import make_player
from fog_offload_env import ENV_ID
from fog_offload_env.env import FogOffloadEnv

AGENTS = ["tod", "bayes-adaptive", "ppo-full", "c3", "least-request", "round-robin"]
SLOT = 0.01  # seconds
# The paper's rate of changes. One machine has no links, and a real node shows no queue.
SETTINGS: dict[str, Any] = {"num_tasks": 1000, "breakpoints": 15, "transmission_range": (0, 0)}
PIECES, BYTES_FOR_A_UNIT = 4, 2000
AT_ONCE = 3  # episodes, whose workers are asleep for most of the time


# In a worker: each of its speeds in units of work a second, and the slot in which that one ends.
SCHEDULE: list[tuple[float, float]] = []


def work(size: float, complexity: float, start: float, expires: float) -> bytes:
    """Hash a task's data piece by piece, and end each piece when the world's node would."""
    now, digest = time.monotonic(), hashlib.sha256()
    for _ in range(PIECES):
        left = size * complexity / PIECES
        digest.update(bytes(round(left * BYTES_FOR_A_UNIT)))
        for speed, slot in SCHEDULE:
            done = min(left, max(start + slot * SLOT - now, 0.0) * speed)
            now, left = now + done / speed, left - done
        time.sleep(max(min(now, expires) - time.monotonic(), 0.0))
        if now > expires:  # the simulator's nodes also drop a task at its deadline
            raise TimeoutError
    return digest.digest()


class PacedPool(ProcessPoolExecutor):
    """A node of one core. Its process looks up its own speeds, which the agent never sees."""

    def __init__(self, env: FogOffloadEnv, node: int) -> None:
        changes = env.world.changes[env.world.changes["node"] == node]
        cpus = np.append(env.world.cpu[node], changes["cpu"])
        speeds, ends = cpus / env.settings.time_scale / SLOT, np.append(changes["slot"], np.inf)
        super().__init__(1, get_context("fork"), SCHEDULE.extend, (zip(speeds, ends, strict=True),))
        self.submit(int).result()  # which starts the process


def live_log(agent: str, env: FogOffloadEnv, seed: int) -> pd.DataFrame:
    rows: list[dict[str, Any]] = []
    deadline = env.settings.max_latency * SLOT
    pools = [PacedPool(env, node) for node in range(env.settings.num_nodes)]
    options: dict[str, Any] = {"scenario": env.settings, "seed": seed, "on_task": rows.append}
    with OffloadExecutor(agent, pools, deadline, size=lambda kb, *_: kb, **options) as executor:
        start = time.monotonic()
        for slot, tasks in enumerate(zip(env.world.sizes, env.world.complexities, strict=True)):
            time.sleep(max(start + slot * SLOT - time.monotonic(), 0.0))
            executor.submit(work, *tasks, start, time.monotonic() + deadline)
    log = pd.DataFrame(rows)
    return log.assign(latency=log["latency"] / SLOT, reward=log["reward"] / SLOT)


def both(seed: int, agent: str) -> str:
    env = gymnasium.make(ENV_ID, scenario="hidden-queues", observation="full", **SETTINGS).unwrapped
    assert isinstance(env, FogOffloadEnv)
    play(env, make_player(agent), seed)
    logs = {"simulated": pd.DataFrame(env.task_log()), "live": live_log(agent, env, seed)}
    return "\n".join(
        f"{where},{agent},{seed},{log['latency'].mean()},{log['reward'].mean()}"
        for where, log in logs.items()
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=2)
    episodes = itertools.product(range(parser.parse_args().seeds), AGENTS)
    for name in AGENTS:  # so that no episode shares the machine with the compiler
        OffloadExecutor(name, [ProcessPoolExecutor(1)], 1).shutdown()
    print("where,agent,seed,mean_latency,mean_reward", flush=True)
    with ProcessPoolExecutor(AT_ONCE, get_context("fork")) as players:
        for lines in players.map(both, *zip(*episodes, strict=True)):
            print(lines, flush=True)
