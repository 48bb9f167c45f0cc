"""A Stable-Baselines3 model as a function for `Policy`, which can sample from it and wrap it."""

from typing import Any

import numpy as np
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.vec_env import VecNormalize

from fog_offload_agents.model_files import TRAINED_ON
from fog_offload_agents.networks.stored import WRAPPING
from fog_offload_agents.policies.functions import refuse_other_shape
from fog_offload_agents.policies.policy import Policy
from fog_offload_agents.sb3.history import evaluation_seeds_met, left_its_space, refuse_wrapped
from fog_offload_agents.sb3.inference import numpy_scores
from fog_offload_agents.sb3.masking import preferences
from fog_offload_agents.sb3.policies import layout_seen, scorer_of
from fog_offload_env import InputError


def as_policy(
    model: BaseAlgorithm, normaliser: VecNormalize | None = None, **options: Any
) -> Policy:
    """Play a model with the `options` of `Policy`, such as `sample=True` or `wrappers=`.

    `normaliser` is the `VecNormalize` that it was trained under, outside any wrappers.
    """
    if not isinstance(model, BaseAlgorithm):
        raise InputError(f"Cannot play {model!r}. Give an SB3 model.")
    refuse_wrapped(vars(model))
    normaliser = normaliser or model.get_vec_normalize_env()
    if not normaliser and left_its_space(vars(model), bool(options.get("wrappers"))):
        raise InputError(
            "The model was trained on rescaled observations. Give its VecNormalize, or the "
            "wrappers that rescaled them."
        )
    vars(model.policy)[TRAINED_ON] = evaluation_seeds_met(vars(model))
    return Policy(Scores(model.policy, normaliser), **options)


class Scores:
    def __init__(self, policy: BasePolicy, normaliser: VecNormalize | None = None) -> None:
        self._policy, self._normaliser = policy, normaliser
        vars(self)[TRAINED_ON] = vars(policy).get(TRAINED_ON)

    @property
    def observation_layout(self) -> str | None:
        """None if wrappers that were not recorded have made the shape that the model takes."""
        policy, layout = self._policy, layout_seen(self._policy)
        if wrapping := vars(policy).get(WRAPPING):
            return str(wrapping.get("observation", "basic"))
        size = layout.size(int(getattr(policy.action_space, "n", 0)))
        return layout.name if policy.observation_space.shape == (size,) else None

    def reset(self) -> None:
        self._in_numpy = numpy_scores(self._policy)
        self._memory: tuple[np.ndarray, ...] | None = None

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        if self._normaliser or not scorer_of(self._policy) or observations.ndim != 2:
            refuse_other_shape(self._policy.observation_space.shape or (), observations)
        if self._normaliser:
            observations = np.asarray(self._normaliser.normalize_obs(observations), np.float32)
        if self._in_numpy:
            return self._in_numpy(observations.reshape(len(observations), -1))
        memory = self._memory
        nodes, self._memory = self._policy.predict(observations, memory, deterministic=True)
        scores = preferences(self._policy, observations, memory)
        return nodes if scores is None else scores
