"""The report draws all its timelines in one figure."""

import numpy as np

from fog_offload_benchmarks.charts.timeline import page_timeline, timeline_pictures
from fog_offload_benchmarks.episodes.episode import CHOICE
from fog_offload_env.generation.generator import world_of_seed
from fog_offload_env.scenarios import resolve_settings


def pictures(timeline, scenario, num_tasks, nodes):
    world = world_of_seed(resolve_settings(scenario, num_tasks=num_tasks), 0)
    choices = {f"always {node}": np.zeros(num_tasks, CHOICE) for node in nodes}
    for node, own in zip(nodes, choices.values(), strict=True):
        own["node"], own["birth"], own["success"][::2] = node, range(num_tasks), True
    return [pixels for _, pixels in timeline_pictures(timeline, world, choices)]


def test_a_picture_shows_nothing_of_those_before_it():
    used = page_timeline()
    pictures(used, "large", 900, [50, 70])
    pictures(used, "paper", 300, [3])  # whose axes are the same as the next one's
    first, second = pictures(used, "busy-helpers", 300, [1, 2])
    (fresh,) = pictures(page_timeline(), "busy-helpers", 300, [2])
    assert np.array_equal(second, fresh) and not np.array_equal(first, fresh)


def test_a_picture_that_is_drawn_in_layers_equals_the_whole_figure():
    timeline = page_timeline()
    (layered,) = pictures(timeline, "busy-helpers", 300, [2])
    timeline.figure.canvas.draw()
    whole = np.asarray(timeline.figure.canvas.buffer_rgba())
    # Only a mark that touches the frame is drawn in another order.
    assert (layered != whole).any(axis=2).mean() < 1e-3
