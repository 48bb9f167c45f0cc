import copy

import gymnasium as gym
import numpy as np
import pygame
import pytest
from episodes import EXAMPLE_ACTIONS, EXAMPLE_WORLD, make, rollout
from gymnasium.wrappers import RecordVideo
from moviepy import VideoFileClip
from PIL import ImageColor

from fog_offload_env import ENV_ID
from fog_offload_env.rendering import picture


def example(mode, steps):
    env = make(world=EXAMPLE_WORLD, max_latency=6, render_mode=mode)
    rollout(env, EXAMPLE_ACTIONS[:steps])
    return env


def pixels(frame, colour):
    return (frame == ImageColor.getrgb(colour)).all(axis=-1)


def test_text_shows_speeds_queues_the_choice_and_failures():
    rows = example("ansi", 4).render().splitlines()
    assert rows[2].split()[:5] == [">", "0", "0.12", "14.55", "0"]
    assert rows[2].endswith("+o.o")
    assert "failed: 2" in example("ansi", 5).render()


def test_the_picture_shows_speeds_queues_the_choice_and_failures():
    before, after, end = (example("rgb_array", steps).render() for steps in (2, 4, 5))
    helper_row = int(2.5 * picture.ROW)

    def length(frame, colour):
        return pixels(frame, colour)[helper_row].sum()

    assert length(before, picture.CPU_COLOUR) == pytest.approx(picture.BAR * 2 / 4, abs=2)
    assert length(after, picture.CPU_COLOUR) == pytest.approx(picture.BAR * 0.125 / 4, abs=2)
    assert length(after, picture.QUEUE_COLOUR) == pytest.approx(picture.BAR * 14.55 / 80, abs=2)
    assert length(after, picture.HIGHLIGHT) > 0 == length(end, picture.HIGHLIGHT)
    failed = picture.OUTCOME_COLOURS["failed"]
    assert length(end, failed) > 0 == length(after, failed)


def test_a_large_network_shows_the_last_choice():
    env = make(num_nodes=500, render_mode="ansi")
    rollout(env, [444])
    assert "> 444" in env.render()


def test_record_video(tmp_path):
    env = RecordVideo(make(num_tasks=10, render_mode="rgb_array"), str(tmp_path / "videos"))
    rollout(env, range(10))
    env.close()
    (path,) = tmp_path.glob("videos/*.mp4")
    with VideoFileClip(path) as clip:
        assert clip.n_frames >= 10
        assert np.abs(clip.get_frame(0.9).astype(int) - clip.get_frame(0)).max() > 100


def test_the_window_shows_the_picture_and_can_be_copied():
    env = example("human", 2)
    shown = pygame.surfarray.array3d(pygame.display.get_surface()).swapaxes(0, 1)
    assert np.array_equal(shown, example("rgb_array", 2).render())
    assert copy.deepcopy(env).step(1)[1] == pytest.approx(8.8)
    env.close()
    assert not pygame.display.get_init()


def test_a_view_shows_the_cloud_the_links_and_what_the_device_was_told():
    world = {"sizes": [4, 6, 2, 8], "complexities": [2, 1, 4, 1], "births": [0, 0, 0, 2]}
    world |= {"cpu": [8, 2, 1], "transmission": [0.25, 0.25, 0]}
    traffic = {"slow_links": True, "queue_period": 3, "cloud": True, "cloud_rtt": 1}
    text, frame = (make(world=world, render_mode=mode, **traffic) for mode in ("ansi", "rgb_array"))
    for env in text, frame:
        rollout(env, [1, 1, 0])
    title, heading, cloud, helper, _ = text.render().splitlines()
    assert title.startswith("slot 2 | tasks sent: 3 of 4")
    assert "shown KB" in heading
    assert "0 (cloud)" in cloud and cloud.endswith("..+")
    assert helper.split()[2:4] == ["8.00", "10.00"] and helper.endswith("o>.")
    assert frame.render().shape == (192, picture.WIDTH, 3)


def test_a_vector_envs_picture_owes_nothing_to_an_earlier_episode():
    keywords = {"num_tasks": 300, "breakpoint_mode": "fast-first", "render_mode": "rgb_array"}
    envs, single = gym.make_vec(ENV_ID, breakpoints=30, **keywords), make(breakpoints=0, **keywords)
    envs.reset(seed=0)
    envs.reset(seed=1, options={"breakpoints": 0})
    single.reset(seed=1)
    assert np.array_equal(envs.render()[0], single.render())
