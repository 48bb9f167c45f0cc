"""Worlds and loops that several test modules share."""

import gymnasium as gym
import numpy as np

from fog_offload_agents import make_agent, play
from fog_offload_benchmarks.episodes.playing import run_agent
from fog_offload_env import ENV_ID
from fog_offload_env.scenarios import NAMED

SINGLE_USER = [name for name in NAMED if "num_users" not in NAMED[name].values]
# Every addition at once, often enough to matter in a short episode.
EVERYTHING = {
    "background_range": (0.05, 0.3),
    "outage_share": 0.4,
    "outage_slots": 3,
    "drift": 0.5,
    "drift_slots": 100,
    "task_window": 0.5,
    "size_tail": 1.5,
    "energy_weight": 0.1,
}
# All of the traffic at once. Bursts and gaps are both common, and several users can take it.
TRAFFIC = {
    "arrivals": "bursty",
    "arrival_rate": 0.8,
    "burst_slots": 4,
    "slow_links": True,
    "transmission_range": (0.5, 4),
    "feedback_delay": 3,
    "queue_period": 4,
    "cloud": True,
    "cloud_cpu": 3,
}
# All of the real servers at once.
SERVERS = {
    "cores": 2,
    "service": "shared",
    "single_uplink": True,
    "visibility": "round-trip",
    "local_cpu": 3,
    "classes": [
        {"share": 0.6, "complexity_range": (2, 6)},
        {"share": 0.4, "deadline": 3, "size_range": (1, 4)},
    ],
}
EXAMPLE_WORLD = {
    "sizes": [4, 8, 2, 10, 6],
    "complexities": [2, 1, 4, 2, 1],
    "cpu": [2, 4],
    "transmission": [0.05, 0],
    "changes": [[3, 0, 0.125]],
}
EXAMPLE_ACTIONS = [0, 0, 1, 0, 1]
# Node 1 does every task at once, and the others fail them all.
EASY_WORLD = {
    "sizes": [4] * 600,
    "complexities": [1] * 600,
    "cpu": [0.01, 9, 0.01],
    "transmission": [0.01, 0.01, 0],
}


def make(**settings):
    return gym.make(ENV_ID, **settings)


def random_actions(env, seed=0):
    problem = env.unwrapped.problem
    return np.random.default_rng(seed).integers(problem.num_nodes, size=problem.num_tasks)


def rollout(env, actions, seed=0):
    """Return what reset gave, then what each step gave."""
    return [env.reset(seed=seed), *(env.step(action) for action in actions)]


def logs_of_both_loops(spec, settings):
    """Return one agent's task log from the Gymnasium loop, then from the compiled one."""
    agent, env = make_agent(spec), make(**settings).unwrapped
    play(env, agent, 3)
    stepped = env.task_log()
    run_agent(env, agent, 3)
    return stepped, env.task_log()
