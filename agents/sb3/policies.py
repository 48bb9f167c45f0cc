"""The node scorer as Stable-Baselines3 policies."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.distributions import Distribution
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.common.type_aliases import Schedule
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import Tensor, nn

from fog_offload_agents.sb3.scorer import UNAVAILABLE_SCORE, NodeScorer
from fog_offload_env.simulator.layouts import BASIC, Layout, layout_of


def layout_seen(policy: BasePolicy) -> Layout:
    shape = policy.observation_space.shape
    return layout_of(shape[0]) if shape and len(shape) == 1 else BASIC


class _ActorCritic(NodeScorer):
    """The scorer under the names that SB3 calls. Its outputs need no further layer."""

    forward = NodeScorer.scores_and_value
    forward_actor = NodeScorer.scores

    def forward_critic(self, observations: Tensor) -> Tensor:
        return self.scores_and_value(observations)[1]


class _TakesMasks(ActorCriticPolicy):
    """Takes the keyword `action_masks` of `MaskablePPO`. The actor's outputs must be the logits."""

    _masks: Any = None  # during a call

    @contextmanager
    def _masked(self, masks: Any) -> Iterator[None]:
        vars(self)["_masks"] = masks
        try:
            yield
        finally:
            vars(self)["_masks"] = None

    def forward(self, *args: Any, action_masks: Any = None, **kwargs: Any) -> Any:
        with self._masked(action_masks):
            return super().forward(*args, **kwargs)

    def evaluate_actions(self, *args: Any, action_masks: Any = None, **kwargs: Any) -> Any:
        with self._masked(action_masks):
            return super().evaluate_actions(*args, **kwargs)

    def predict(self, *args: Any, action_masks: Any = None, **kwargs: Any) -> Any:
        with self._masked(action_masks):
            return super().predict(*args, **kwargs)

    def _get_action_dist_from_latent(self, latent_pi: Tensor) -> Distribution:
        if self._masks is not None:
            allowed = torch.as_tensor(self._masks, dtype=torch.bool, device=latent_pi.device)
            latent_pi = latent_pi.where(allowed.reshape(latent_pi.shape), 2 * UNAVAILABLE_SCORE)
        return super()._get_action_dist_from_latent(latent_pi)


@MaskableActorCriticPolicy.register
class NodeScorerPolicy(_TakesMasks):
    """For PPO, A2C and MaskablePPO: `PPO(NodeScorerPolicy, env, policy_kwargs={"width": 32})`."""

    def __init__(self, *args: Any, width: int = 32, **kwargs: Any) -> None:
        self.width = width
        super().__init__(*args, **kwargs)

    def _build(self, lr_schedule: Schedule) -> None:
        scorer = _ActorCritic(self.width, layout_seen(self))
        # A small last layer starts the policy near uniform.
        for module, gain in (scorer, np.sqrt(2)), (scorer.score, 0.01), (scorer.value[-1], 0.1):
            module.apply(partial(self.init_weights, gain=gain))
        self.mlp_extractor = scorer  # type: ignore[assignment]
        self.action_net = self.value_net = nn.Identity()  # type: ignore[assignment]
        self.optimizer = self.optimizer_class(
            self.parameters(), **{"lr": lr_schedule(1)} | self.optimizer_kwargs
        )

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"width": self.width}


class _ActionValues(NodeScorer):
    """Scores as advantages beside the state's value: a duelling network."""

    def forward(self, observations: Tensor) -> Tensor:
        scores, value = self.scores_and_value(observations)
        available = scores > UNAVAILABLE_SCORE
        mean = (scores * available).sum(1, keepdim=True) / available.sum(1, keepdim=True).clamp(
            min=1
        )
        return value + scores - mean


class NodeScorerQPolicy(DQNPolicy):
    """For DQN: `DQN(NodeScorerQPolicy, env, policy_kwargs={"width": 32})`."""

    def __init__(self, *args: Any, width: int = 32, **kwargs: Any) -> None:
        self.width = width
        super().__init__(*args, **kwargs)

    def make_q_net(self) -> QNetwork:
        network = super().make_q_net()
        network.q_net = nn.Sequential(_ActionValues(self.width, layout_seen(self)))
        return network.to(self.device)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"width": self.width}


def scorer_of(policy: BasePolicy) -> NodeScorer | None:
    """Return the scorer of one of these policies, if it alone decides the action."""
    if (
        type(policy) in (NodeScorerPolicy, NodeScorerQPolicy)
        and policy.features_extractor_class is FlattenExtractor
    ):
        return next(module for module in policy.modules() if isinstance(module, NodeScorer))
    return None
