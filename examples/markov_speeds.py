"""Speeds from your own Markov chain: each node is fast or slow, and may switch in any slot."""

import numpy as np

from fog_offload_benchmarks import bench, draw_figure


def markov(world, rng, stay=0.99, slowdown=8):
    cpu, slots = np.array(world["cpu"]), world["births"][-1] + 1
    switches = rng.random((slots, len(cpu))) > stay
    is_slow = switches.cumsum(axis=0) % 2 == 1
    slot, node = switches.nonzero()
    speed = cpu[node] / np.where(is_slow[slot, node], slowdown, 1)
    return {"changes": np.column_stack([slot, node, speed])}


if __name__ == "__main__":
    episodes = bench(
        "paper",
        ["tod", "bayes", "shortest-queue", "greedy"],
        settings={"world_function": markov},
        sweep={"world_function.stay": [0.9, 0.95, 0.98, 0.99, 0.999]},
        seeds=10,
    )
    draw_figure(episodes, metric="mean_reward").savefig("markov-speeds.pdf")
