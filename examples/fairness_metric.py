"""Fairness as a metric of your own: how evenly does an agent spread the work over the nodes?"""

from fog_offload_benchmarks import bench, draw_figure, ranked_table

NUM_NODES = 10


def fairness(tasks):
    """Jain's index of the nodes' busy times: 1 if all are equal, and 1/K if one node does all."""
    busy = tasks.groupby("node")["processing"].sum()
    return busy.sum() ** 2 / (NUM_NODES * (busy**2).sum())


fairness.higher_is_better = True

if __name__ == "__main__":
    episodes = bench(
        "paper",
        ["tod", "bayes", "shortest-queue", "round-robin"],
        settings={"num_nodes": NUM_NODES},
        metrics={"fairness": fairness},
        sweep={"load": [0.1, 0.2, 0.4, 0.6]},
        seeds=10,
    )
    print(ranked_table(episodes)[["reward", "fairness"]])
    draw_figure(episodes, metric="fairness").savefig("fairness.pdf")
