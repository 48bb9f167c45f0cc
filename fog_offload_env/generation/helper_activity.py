"""Drawing the helpers' background tasks, and the outages in which they are out of reach."""

import numpy as np

from fog_offload_env.generation.stream import Stream
from fog_offload_env.generation.workload import draw_complexities, draw_sizes
from fog_offload_env.settings import Settings
from fog_offload_env.world import BACKGROUND, OUTAGE, Records, by_slot, records_of


def draw_background(settings: Settings, rng: Stream) -> Records:
    chances = rng.uniform(*settings.background_range, settings.num_nodes - 1)
    counts = rng.binomial(settings.num_tasks, chances)
    nodes = np.arange(len(counts)).repeat(counts)
    slots = np.concatenate([rng.distinct(settings.num_tasks, count) for count in counts])
    sizes = draw_sizes(settings, rng, len(slots))
    complexities = draw_complexities(settings, rng, len(slots))
    return by_slot(records_of(BACKGROUND, slots, nodes, sizes, complexities))


def draw_outages(settings: Settings, rng: Stream) -> Records:
    helpers = range(settings.num_nodes - 1)
    return by_slot(np.concatenate([_outages_of(node, settings, rng) for node in helpers]))


def _outages_of(node: int, settings: Settings, rng: Stream) -> Records:
    """Draw one helper's outages, by alternating exponential periods in and out of reach.

    A helper is out of reach for a whole slot if it is out of reach when the slot starts.
    """
    cycle = settings.outage_slots / settings.outage_share
    means = cycle - settings.outage_slots, settings.outage_slots
    spells = np.zeros((0, 2))
    starts_out = rng.random() < settings.outage_share
    while spells.sum() < settings.num_tasks:
        more = rng.exponential(means, (int(settings.num_tasks / cycle) + 8, 2))
        spells = np.concatenate([spells, more])
        spells[0, 0] *= not starts_out
    first, stop = np.minimum(np.ceil(spells.cumsum()), settings.num_tasks).reshape(-1, 2).T
    return records_of(OUTAGE, first, node, stop - first).compress(stop > first)
