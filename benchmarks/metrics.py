"""What is measured of one episode, from its task log."""

import numpy as np

from fog_offload_env.settings import Settings
from fog_offload_env.world import Floats, Records, World

# Stored curves depend on these two.
CURVE_POINTS = 100
CURVES = ["latency_cdf", "success_ratio", "regret", "pseudo_regret", "share", "utilisation"]
HIGHER_IS_BETTER = {
    "mean_reward": True,
    "mean_latency": False,
    "mean_latency_ms": False,
    "p95_latency": False,
    "success_ratio": True,
    "regret": False,
    "pseudo_regret": False,
    "mean_energy": False,
    "redirected_ratio": False,
    # With several users only.
    "fairness": True,
    "worst_user_reward": True,
    "collision_ratio": False,
    "herding": False,
}


def episode_metrics(tasks: Records, settings: Settings) -> dict[str, float]:
    latency = float(tasks["latency"].mean())
    return {
        "mean_reward": float(tasks["reward"].mean()),
        "mean_latency": latency,
        "mean_latency_ms": latency * settings.slot_ms,
        "p95_latency": float(np.percentile(tasks["latency"], 95)),
        "success_ratio": float(tasks["success"].mean()),
        "regret": float(tasks["regret"].mean()),
        "pseudo_regret": float(tasks["pseudo_regret"].mean()),
        "mean_energy": float(tasks["energy"].mean()),
        "redirected_ratio": np.count_nonzero(tasks["node"] != tasks["requested"]) / len(tasks),
    }


def curve_axes(settings: Settings) -> dict[str, Floats]:
    """Return where each curve is measured: at latencies, at counts of tasks, or at node ranks."""
    points = min(CURVE_POINTS, settings.num_tasks)
    counts = np.arange(1, points + 1) * settings.num_tasks // points
    ranks = np.arange(1.0, settings.num_nodes + 1)
    return {
        "latency_cdf": np.linspace(0, settings.max_latency, CURVE_POINTS + 1),
        **dict.fromkeys(("success_ratio", "regret", "pseudo_regret"), counts.astype(float)),
        **dict.fromkeys(("share", "utilisation"), ranks),
    }


def episode_curves(tasks: Records, settings: Settings, world: World) -> dict[str, Floats]:
    axes = curve_axes(settings)
    counts = axes["regret"].astype(int)
    finished = np.sort(tasks["latency"][tasks["success"]])
    # A node's index means nothing across seeds, so helpers go by base CPU, then the task node.
    ranked = np.append(np.argsort(-world.cpu[:-1], kind="stable"), settings.num_nodes - 1)
    overtime = np.maximum(tasks["done"] - len(tasks), 0)
    busy = np.maximum(tasks["processing"] - overtime, 0)

    def so_far(column: str) -> Floats:
        means: Floats = np.cumsum(tasks[column], dtype=float)[counts - 1] / counts
        return means

    def by_node(weights: Floats | None) -> Floats:
        totals = np.bincount(tasks["node"], weights, settings.num_nodes)
        return np.asarray(totals[ranked] / len(tasks))

    return {
        "latency_cdf": np.searchsorted(finished, axes["latency_cdf"], "right") / len(tasks),
        "success_ratio": so_far("success"),
        "regret": so_far("regret"),
        "pseudo_regret": so_far("pseudo_regret"),
        "share": by_node(None),
        "utilisation": by_node(busy),
    }
