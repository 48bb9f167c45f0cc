"""What a Stable-Baselines3 model's own records say about how it was trained."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from fog_offload_agents.networks.stored import WRAPPING
from fog_offload_env import InputError
from fog_offload_env.generation.generator import FIRST_TUNING_SEED

# `fog-offload train` sets this attribute, since its worlds do not come from the model's seed.
FIRST_WORLD_SEED = "first_world_seed"


def refuse_wrapped(records: Mapping[str, Any]) -> None:
    if WRAPPING in records:
        raise InputError(
            "The model was trained under wrappers, which its training folder keeps. Give that "
            "folder to bench or to make_agent."
        )


def left_its_space(records: Mapping[str, Any], wrapped: bool) -> bool:
    """Tell whether something rescaled what the model saw, other than wrappers that it is given.

    A wrapper declares the space that it gives, and `VecNormalize` does not. `records` are a model's
    attributes, or the data in its file.
    """
    last, space = records.get("_last_obs"), records.get("observation_space")
    low, high = (space.low, space.high) if wrapped and isinstance(space, Box) else (0, 1)
    return isinstance(last, np.ndarray) and bool((last < low).any() or (last > high).any())


def missing_statistics(records: Mapping[str, Any], normaliser: Any) -> str | None:
    """Say what shows that a model needs other statistics than this `VecNormalize` has, if any."""
    rescales = bool(normaliser and normaliser.norm_obs)
    seen = getattr(normaliser.obs_rms, "count", np.inf) if rescales else 0
    if seen >= min(records.get("num_timesteps", 0) / 2, 100):  # a new one has seen next to nothing
        return None
    if left_its_space(records, wrapped=False):
        return "The model was trained on rescaled observations, as under VecNormalize."
    # Loading a model with an env clears its last observation, but not the original of that. An
    # on-policy model has such an original only if it ran under VecNormalize.
    cleared = records.get("_last_obs") is None and records.get("_last_original_obs") is not None
    if cleared and "gae_lambda" in records and (rescales or not normaliser):
        return (
            "The model was trained under VecNormalize, and perhaps on rescaled observations. If "
            "only its rewards were rescaled, load it without an env."
        )
    return None


def evaluation_seeds_met(records: Mapping[str, Any]) -> range:
    """Return the evaluation seeds that training began on. SB3 gives env `i` the seed plus `i`."""
    first = records.get(FIRST_WORLD_SEED, records.get("seed"))
    if first is None or not records.get("num_timesteps"):
        return range(0)
    return range(first, min(first + (records.get("n_envs") or 1), FIRST_TUNING_SEED))
