"""Drawing a world from a seed."""

import numpy as np

from fog_offload_env.settings import Settings
from fog_offload_env.validation import LEAST, MOST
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
    changes = np.zeros(len(nodes), CHANGE)
    changes["slot"], changes["node"] = slots, nodes
    if settings.breakpoint_mode == "walk":
        levels = _sums_by_node(nodes, rng.choice([-1, 1], len(nodes)))
    else:  # a node's first, third, fifth... breakpoints take it from its base CPU
        levels = _sums_by_node(nodes, np.ones(len(nodes), int)) % 2
    if settings.breakpoint_mode == "slow-first":
        changes["cpu"] = cpu[nodes] / np.where(levels, settings.slowdown, 1.0)
    else:
        with np.errstate(over="ignore"):  # a walk has no bound of its own
            changes["cpu"] = np.clip(cpu[nodes] * settings.slowdown**levels, LEAST, MOST)
    return changes


def _sums_by_node(nodes: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Return, for each breakpoint, the sum of its own node's steps so far."""
    order = np.argsort(nodes, kind="stable")
    running = np.append(0, np.cumsum(steps[order]))
    sums = np.empty_like(steps)
    sums[order] = running[1:] - running[np.searchsorted(nodes[order], nodes[order])]
    return sums
