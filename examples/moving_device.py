"""A device that moves among its helpers. Links fade, and a distant helper is out of reach."""

import numpy as np

from fog_offload_benchmarks import bench, draw_figure

PERIOD = 10  # the slots for which a link stays the same


def moving(world, rng, laps=2.0, reach=1.3):
    """The helpers stand at random in a square of side 2, and the device circles its centre."""
    helpers, slots = len(world["cpu"]) - 1, np.arange(0, world["births"][-1] + 1, PERIOD)
    places = rng.uniform(-1, 1, helpers) + 1j * rng.uniform(-1, 1, helpers)
    device = 0.7 * np.exp(2j * np.pi * laps * slots / (slots[-1] + PERIOD))
    distance = np.abs(device[:, None] - places)

    # Path loss and Rayleigh fading give the signal-to-noise ratio, and Shannon's formula the rate.
    snr = 30 * rng.exponential(size=distance.shape) / np.maximum(distance, 0.1) ** 3
    slots_per_kb = 0.15 / np.log2(1 + snr)
    slot, node = np.meshgrid(slots, range(helpers), indexing="ij")
    links = np.stack([slot, node, slots_per_kb], axis=-1)
    outages = np.stack([slot, node, np.full_like(slot, PERIOD)], axis=-1)
    return {"link_changes": links.reshape(-1, 3), "outages": outages[distance > reach]}


if __name__ == "__main__":
    settings = {"world_function": moving, "slow_links": True}
    agents, reaches = ["tod", "bayes", "greedy"], {"world_function.reach": [0.8, 1.1, 1.4, 2.0]}
    episodes = bench("paper", agents, settings=settings, sweep=reaches, seeds=10)
    draw_figure(episodes, metric="success_ratio").savefig("moving-device.pdf")
