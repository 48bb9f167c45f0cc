"""A Stable-Baselines3 policy as an agent."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.vec_env import VecNormalize

from fog_offload_agents.model_files import TRAINED_ON
from fog_offload_agents.networks.player import NetworkPlayer, other_size
from fog_offload_agents.sb3.history import evaluation_seeds_met, missing_statistics, refuse_wrapped
from fog_offload_agents.sb3.inference import numpy_scores
from fog_offload_agents.sb3.masking import preferences
from fog_offload_agents.sb3.policies import layout_seen, scorer_of
from fog_offload_env import InputError, Problem
from fog_offload_env.simulator.layouts import in_reach
from fog_offload_env.simulator.observation import Observation
from fog_offload_env.support.copying import OwnsArrays


class PolicyAgent(OwnsArrays, NetworkPlayer):
    """Plays a Stable-Baselines3 model or policy as an agent, with no further learning.

    It sees only the observation, and takes the most likely of the nodes that are in reach.

    `normaliser` is the `VecNormalize` that the model was trained with. By default it is the model's
    own. A model that was loaded from a file has none, and is refused if it needs one.
    """

    def __init__(
        self, model: BaseAlgorithm | BasePolicy, normaliser: VecNormalize | None = None
    ) -> None:
        records = vars(model) if isinstance(model, BaseAlgorithm) else {}
        refuse_wrapped(records)
        if isinstance(model, BaseAlgorithm):
            normaliser = normaliser or model.get_vec_normalize_env()
            model = model.policy
            vars(model)[TRAINED_ON] = evaluation_seeds_met(records)
        if not isinstance(model, BasePolicy):
            raise InputError(f"Cannot play {model!r}. Give an SB3 model or policy.")
        # Result folders know an agent by its attributes, so it leaves `Policy`'s at their defaults.
        self.policy = model
        self._normaliser = normaliser if normaliser and normaliser.norm_obs else None
        self._any_size = (
            not self._normaliser and scorer_of(model) is not None and model.device.type == "cpu"
        )
        self._scores = numpy_scores(model)
        self._recurrent_state: tuple[np.ndarray, ...] | None = None
        # A subclass may rescale by itself, and a model of another env gets a message of its own.
        acts = type(self).act, type(self).act_on_batch
        checked = acts == (PolicyAgent.act, PolicyAgent.act_on_batch)
        fits = not self.misfit(getattr(model.action_space, "n", 0))
        if checked and fits and (cause := missing_statistics(records, normaliser)):
            raise InputError(
                f"{cause} Without its statistics it would play badly, so give them: "
                "PolicyAgent(model, VecNormalize.load('FILE.pkl', FogOffloadVecEnv()))."
            )

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._scores = numpy_scores(self.policy)  # it must look at this policy's own weights

    @property
    def observation_layout(self) -> str:
        return layout_seen(self.policy).name

    def misfit(self, num_nodes: int, observation: str = "basic") -> str | None:
        """Say why the model cannot play on this many nodes, if it cannot."""
        if self._any_size:
            return None
        seen, chosen = self.policy.observation_space, self.policy.action_space
        if not (isinstance(chosen, spaces.Discrete) and chosen.start == 0):
            return f"It acts in {chosen}, so it is not a model of FogOffload-v0."
        if seen.shape != (size := layout_seen(self.policy).size(int(chosen.n)),):
            return (
                f"It takes observations of shape {seen.shape}, but FogOffload-v0 on {chosen.n} "
                f"nodes gives ({size},). If it was trained under an "
                "observation wrapper, give that too: model.zip(wrappers=...) in a SPEC, or "
                "as_policy(model, wrappers=...) in Python."
            )
        return other_size(int(chosen.n), num_nodes)

    def reset_batch(self, problem: Problem, seeds: Sequence[int | None]) -> None:
        super().reset_batch(problem, seeds)
        self._recurrent_state = None

    def act(self, observation: Observation, info: dict[str, Any] | None = None) -> int:
        # A subclass's `act_on_batch` may take the observations alone.
        return int(self.act_on_batch(np.asarray(observation)[None])[0])

    def _call_function(self, observations: Observation) -> np.ndarray:
        """Return the nodes' scores, or the model's own choices where no mask could change them."""
        seen = self._normaliser.normalize_obs(observations) if self._normaliser else observations
        seen = np.asarray(seen, np.float32)
        if self._scores is not None:
            return self._scores(seen)
        memory = self._recurrent_state
        nodes, self._recurrent_state = self.policy.predict(seen, memory, deterministic=True)
        scores = None if in_reach(observations).all() else preferences(self.policy, seen, memory)
        return nodes if scores is None else scores
