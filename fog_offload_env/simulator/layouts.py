"""The layouts of an observation: values about the task and the device, then a block per node."""

from typing import NamedTuple

import numpy as np
from gymnasium import spaces

from fog_offload_env.errors import InputError
from fog_offload_env.simulator.full_observation import FULL_WIDTH, HEAD_WIDTH
from fog_offload_env.simulator.observation import AVAILABLE, BLOCK_WIDTH, Observation


class Layout(NamedTuple):
    name: str  # the value of the setting `observation`
    head: int
    block: int

    def size(self, num_nodes: int) -> int:
        return self.head + num_nodes * self.block

    def space(self, num_nodes: int) -> spaces.Box:
        return spaces.Box(0.0, 1.0, (self.size(num_nodes),), np.float32)


BASIC, FULL = Layout("basic", 1, BLOCK_WIDTH), Layout("full", HEAD_WIDTH, FULL_WIDTH)
LAYOUTS = {one.name: one for one in (BASIC, FULL)}


def layout_of(size: int) -> Layout:
    """Tell the layout from an observation's size. A full one's is even, and a basic one's odd."""
    return FULL if size > FULL.head and (size - FULL.head) % FULL.block == 0 else BASIC


def in_reach(observations: Observation) -> np.ndarray:
    """Return whether each node is in reach, for a batch of observations."""
    layout = layout_of(observations.shape[1])
    shown: np.ndarray = observations[:, layout.head + AVAILABLE :: layout.block] != 0
    return shown


def in_layout(observations: Observation, name: str | None) -> Observation:
    """Return a batch of observations in the layout that an agent needs, if it needs one."""
    if name is None or layout_of(observations.shape[1]).name == name:
        return observations
    if name == FULL.name:
        raise InputError(
            'The agent needs the full observation. Make the env with observation="full".'
        )
    blocks = observations[:, FULL.head :].reshape(len(observations), -1, FULL.block)
    return np.hstack([observations[:, :1], blocks[..., : BASIC.block].reshape(len(blocks), -1)])
