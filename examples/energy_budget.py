"""Keeping a mean energy budget by drift plus penalty, with a virtual queue as in LyDROO."""

import numpy as np

from fog_offload_benchmarks import bench, draw_figure


class Budgeted:
    def __init__(self, budget=10.0, v=300.0):
        self.budget, self.v = budget, v  # in mJ for each task, and the weight of latency

    def reset(self, problem, seed):
        self.debt, self.per_kb = 0.0, np.zeros((problem.num_nodes, 2))  # slots and mJ at each node

    def act(self, observation, info):
        self.per_kb *= (0.99, 0.999)  # so that a node that looked bad is tried again
        size, (slots, energy) = info["task_size"], self.per_kb.T
        return int(np.argmin(self.v * (info["queue"] + size) * slots + self.debt * size * energy))

    def learn(self, report):
        self.debt = max(self.debt + report.energy - self.budget, 0.0)  # the virtual queue
        seen = report.latency / (report.queue + report.size), report.energy / report.size
        self.per_kb[report.node] += 0.5 * (seen - self.per_kb[report.node])


if __name__ == "__main__":
    budgets = {"budget": [6, 7, 8, 10, 14]}  # a low one pushes tasks to the slow, frugal device
    episodes = bench("paper", Budgeted, settings={"local_watts": 0.1}, sweep=budgets, seeds=10)
    print(episodes.groupby("budget")["mean_energy"].agg(["mean", "max"]))
    draw_figure(episodes, metric="mean_latency").savefig("energy-budget.pdf")
