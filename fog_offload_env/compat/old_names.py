"""Names that an earlier release had, in terms of those that replaced them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fog_offload_env.generation.generator import draw_episode
from fog_offload_env.settings import Settings
from fog_offload_env.simulator.clock import advance
from fog_offload_env.simulator.layouts import BASIC
from fog_offload_env.simulator.observation import AVAILABLE
from fog_offload_env.simulator.transition import write_observation_and_reports
from fog_offload_env.support.jit import direct
from fog_offload_env.world import World

IN_REACH = np.s_[:, BASIC.head + AVAILABLE :: BASIC.block]
observation_size = BASIC.size


class Direct:
    def __init__(self, function: Callable[..., Any], notice: bool = False) -> None:
        self.call = direct(function, notice=notice)


def entry_point(function: Callable[..., Any], *sample: Any) -> Callable[..., Any]:
    return direct(function, *sample[1:])


def finish_step(sim: Any, memory: Any, observation: Any, rows: Any) -> float:
    advance(sim)
    return write_observation_and_reports(sim, memory, observation, rows)


def report_capacity(settings: Settings) -> int:
    return settings.most_under_way


def draw_world(settings: Settings, rng: np.random.Generator) -> World:
    return draw_episode(settings, rng)[0]
