"""How much faster the env is than the SimPy model: `python tests/simpy_speed.py`."""

import timeit

from episodes import make, random_actions
from simpy_model import simulate

env = make()
env.reset(seed=1_000_000)
world, actions = env.unwrapped.export_world(), random_actions(env).tolist()


def step_through():
    env.reset(seed=1_000_000)
    for action in actions:
        env.step(action)


ours, theirs = (
    min(timeit.repeat(run, number=1, repeat=3)) / len(actions) * 1e6
    for run in (step_through, lambda: simulate(world, actions, max_latency=20))
)
print(f"env {ours:.1f} us a task, SimPy {theirs:.0f} us: {theirs / ours:.0f} times as fast")
