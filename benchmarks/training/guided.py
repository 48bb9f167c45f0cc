"""PPO that also learns to rate the nodes as `bayes-adaptive` does.

The teachers rate the states that the policy itself reaches, since a policy that has only watched
them cannot recover from its own mistakes. They stay to the end: without them, PPO's short horizon
makes the policy give up trying slow nodes again.
"""

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn
from torch import Tensor

from fog_offload_agents.sb3.policies import scorer_of
from fog_offload_agents.sb3.scorer import UNAVAILABLE_SCORE
from fog_offload_benchmarks.training.hyperparameters import FullPPO
from fog_offload_benchmarks.training.recipe import Recipe
from fog_offload_benchmarks.training.teachers import Teachers
from fog_offload_benchmarks.training.worlds import TrainingWorlds

MOST_EXCESS = 3.0  # a node that costs more still is as plainly wrong


class TaughtWorlds(TrainingWorlds):
    """`ratings` has the teachers' excess costs for each step since it was last emptied."""

    def __init__(self, recipe: Recipe) -> None:
        super().__init__(recipe)
        assert isinstance(recipe.hyperparameters, FullPPO)
        self.guidance, self.ratings = recipe.hyperparameters, list[np.ndarray]()
        self._teachers: dict[int, Teachers] = {}

    def reset(self) -> np.ndarray:
        self._teachers.clear()
        return super().reset()

    def step_wait(self) -> VecEnvStepReturn:
        self.ratings.append(rated := np.zeros((self.num_envs, self._num_nodes), np.float32))
        for part, rows in self._parts:
            if rows.start not in self._teachers:
                self._teachers[rows.start] = Teachers(part.worlds)
            excess = self._teachers[rows.start].rate(self._actions[rows])
            rated[rows, : excess.shape[1]] = excess
            if part.worlds.steps_left == 1:
                del self._teachers[rows.start]
        return super().step_wait()


class GuidedPPO(PPO):
    def train(self) -> None:
        worlds, buffer, optimiser = self.get_env(), self.rollout_buffer, self.policy.optimizer
        assert isinstance(worlds, TaughtWorlds)
        stored = buffer.observations, buffer.actions, buffer.log_probs, buffer.advantages
        columns = [
            torch.as_tensor(part).flatten(0, 1)
            for part in (*stored, buffer.returns, np.array(worlds.ratings))
        ]
        worlds.ratings.clear()
        self._update_learning_rate(optimiser)
        for _ in range(self.n_epochs):
            for batch in torch.split(torch.randperm(len(columns[0])), self.batch_size):
                loss = self._loss(worlds.guidance, *(column[batch] for column in columns))
                optimiser.zero_grad()
                loss.backward()  # type: ignore[no-untyped-call]
                torch.nn.utils.clip_grad_norm_(self.policy.parameters(), self.max_grad_norm)
                optimiser.step()

    def _loss(self, guidance: FullPPO, *batch: Tensor) -> Tensor:
        observations, actions, old_log_chances, advantages, returns, excess = batch
        scorer = scorer_of(self.policy)
        assert scorer
        scores, values = scorer.scores_and_value(observations)
        log_chances = scores.log_softmax(1)
        ratios = (log_chances.gather(1, actions.long()).flatten() - old_log_chances).exp()
        advantages = (advantages - advantages.mean()) / (advantages.std(correction=0) + 1e-8)
        clipped = ratios.clamp(1 - guidance.clip_range, 1 + guidance.clip_range)
        gain = torch.minimum(advantages * ratios, advantages * clipped).mean()
        # The weight starts at 0, since the advantages mean little until the critic has learned.
        weight = guidance.reward_weight * (1 - self._current_progress_remaining)
        loss = _divergence(scores, excess, guidance.temperature) - weight * gain
        return loss + self.vf_coef * (values.flatten() - returns).square().mean()


def _divergence(scores: Tensor, excess: Tensor, temperature: float) -> Tensor:
    """Return Jeffreys' divergence of the policy from the softmax of the teachers' costs.

    One of its halves finds the teachers' choice, and the other avoids a costly guess.
    """
    wanted = -excess.clamp(max=MOST_EXCESS) / temperature
    wanted = wanted.masked_fill(scores == UNAVAILABLE_SCORE, UNAVAILABLE_SCORE).log_softmax(1)
    own, has_task = scores.log_softmax(1), excess.any(1)
    return (((own.exp() - wanted.exp()) * (own - wanted)).sum(1) * has_task).mean()
