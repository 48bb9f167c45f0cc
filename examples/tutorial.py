"""The whole tutorial in Python: tune an agent, ablate it, sweep the load, and write the figures.

Run it with `python examples/tutorial.py`. It writes to results/tutorial-*.
"""

import argparse

from my_agent import MyAgent

from fog_offload_benchmarks import bench, summarise, tune

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--seeds", type=int, default=10)
parser.add_argument("--tasks", type=int, default=10_000)
options = parser.parse_args()
size = {"seeds": options.seeds, "settings": {"num_tasks": options.tasks}}

grid = {"step": [0.01, 0.03, 0.1], "forget": [0.001, 0.003, 0.01]}
tuned = tune(MyAgent, grid, tuning_seeds=options.seeds, reference="tod-tuned", **size).parameters
print("Tuned on the tuning seeds:", tuned)


def variant(**changes):
    arguments = tuned | changes
    return lambda: MyAgent(**arguments)


ablation = {
    "Ours": variant(),
    "No forgetting": variant(forget=0),
    "No queues": variant(use_queue=False),
    "tod-tuned": "tod-tuned",
}
episodes = bench(agents=ablation, reference="Ours", out="results/tutorial-ablation", **size)
summary = summarise(episodes, reference="Ours")
print(summary[["agent", "mean_reward", "mean_reward_diff", "mean_reward_diff_ci"]])

episodes = bench(
    agents={"Ours": variant(), "tod": "tod", "tod-tuned": "tod-tuned", "greedy": "greedy"},
    reference="tod-tuned",
    sweep={"load": [0.1, 0.2, 0.4, 0.6, 0.8]},
    out="results/tutorial-load",
    figures=True,
    **size,
)
print(episodes.pivot_table("mean_reward", index="agent", columns="load"))
print("The paper's parts are results/tutorial-load/table.tex and results/tutorial-load/figures/.")
