"""A user's wrappers in a training run: trying them before it starts, and storing them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from gymnasium import spaces

from fog_offload_agents.policies.wrapping import WrappedRows
from fog_offload_agents.specs.sources import module_sources
from fog_offload_agents.specs.wrappers import NamedWrapper, pickled_whole
from fog_offload_benchmarks.episodes.global_generators import seeded_globals
from fog_offload_benchmarks.planning.digests import digest_and_modules
from fog_offload_env import InputError
from fog_offload_env.generation.generator import FIRST_TUNING_SEED
from fog_offload_env.lockstep import Lockstep
from fog_offload_env.settings import Settings
from fog_offload_env.user_code.importing import user_frames


@contextmanager
def wording_errors() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise InputError(f"The wrappers failed. {user_frames(error)}") from error


def changed_shape(wrappers: Sequence[NamedWrapper], settings: Settings) -> tuple[int, ...] | None:
    """Try the wrappers for one step. Return the observation shape, or None if its space is kept."""
    worlds = Lockstep(settings, 1, reports=True)
    worlds.seed(FIRST_TUNING_SEED)
    first, nodes = worlds.reset(), np.zeros(worlds.num_rows, np.int64)
    with wording_errors(), seeded_globals(FIRST_TUNING_SEED):
        rows = WrappedRows(wrappers, settings.problem, worlds.num_rows)
        rows.reset(first.observations, worlds.infos(first), nodes.tolist())
        step = worlds.step(nodes)
        over, infos = not worlds.steps_left, worlds.infos(step)
        rows.step(nodes, step.observations, step.rewards.tolist(), over, infos)
    pickled_whole(rows, own_modules(wrappers))  # as each checkpoint will
    plain = spaces.Box(0.0, 1.0, first.observations.shape[1:], np.float32)
    return None if rows.observation_space == plain else rows.observation_space.shape


def versions_of(wrappers: Sequence[NamedWrapper]) -> list[str]:
    """Name each wrapper so that the name changes whenever its code or its arguments do."""
    return [f"{one.name} #{digest_and_modules(_essence(one))[0]}" for one in wrappers]


def _essence(wrapper: NamedWrapper) -> object:
    if not wrapper.source:
        return wrapper.parts
    # A file's module is named after its path, and a project may be moved.
    modules = digest_and_modules(wrapper.parts)[1]
    return [digest for name in modules for _, digest in module_sources(name).files]


def own_modules(wrappers: Sequence[NamedWrapper]) -> list[str]:
    return digest_and_modules([one.parts for one in wrappers])[1]
