"""Drawing a world from a seed."""

import numpy as np

from fog_offload_env.settings import Settings
from fog_offload_env.world import CHANGE, Floats, Records, World


def draw_world(settings: Settings, rng: np.random.Generator) -> World:
    """Return the explicit world if there is one, or draw the next."""
    if settings.world is not None:
        return settings.world.arrays()
    # Each part has its own stream, so one setting leaves the other parts as they were, and an
    # agent that seeds a generator with the episode's seed shares no numbers with the world.
    root = np.random.SeedSequence(rng.bit_generator.random_raw(2).tolist())
    sizes, complexities, speeds, links, breakpoints = map(np.random.default_rng, root.spawn(5))
    cpu = speeds.uniform(*settings.cpu_range, settings.num_nodes)
    transmission = links.uniform(*settings.transmission_range, settings.num_nodes)
    transmission[-1] = 0.0
    return World(
        sizes.uniform(*settings.size_range, settings.num_tasks),
        complexities.uniform(*settings.complexity_range, settings.num_tasks),
        cpu,
        transmission / settings.size_range[1],
        _draw_changes(settings, cpu, breakpoints),
    )


def _draw_changes(settings: Settings, cpu: Floats, rng: np.random.Generator) -> Records:
    slots = 1 + np.sort(rng.choice(settings.num_tasks - 1, settings.breakpoints, replace=False))
    nodes = rng.integers(settings.num_nodes, size=settings.breakpoints)
    # A node's first, third, fifth... breakpoints slow it.
    by_node = np.argsort(nodes, kind="stable")
    turns = np.arange(len(nodes)) - np.searchsorted(nodes[by_node], nodes[by_node])
    changes = np.zeros(len(nodes), CHANGE)
    changes["slot"], changes["node"], changes["cpu"] = slots, nodes, cpu[nodes]
    changes["cpu"][by_node[turns % 2 == 0]] /= settings.slowdown
    return changes
