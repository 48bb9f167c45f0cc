import json
from pathlib import Path

import pytest
import torch

from fog_offload_agents.sb3.scorer import NodeScorer
from fog_offload_benchmarks import train
from fog_offload_benchmarks.training.fused_scorer import fused_pass
from fog_offload_benchmarks.training.model import new_model
from fog_offload_benchmarks.training.recipe import make_recipe
from fog_offload_benchmarks.training.shortcuts import shortcuts
from fog_offload_env import InputError
from fog_offload_env.simulator.observation import IN_REACH

pytestmark = pytest.mark.full_size


@pytest.mark.parametrize("share_in_reach", [1.0, 0.6])
def test_the_fused_pass_has_the_values_and_gradients_of_autograd(share_in_reach):
    torch.manual_seed(0)
    scorer, observations = NodeScorer(12), torch.rand(50, 71)
    observations[IN_REACH] = (torch.rand(50, 7) < share_in_reach).float()
    observations[0, 1:] *= share_in_reach == 1  # a row with no node in reach
    weights, results = (torch.randn(50, 7), torch.randn(50, 1)), []
    for forward in NodeScorer._scores_and_summary, fused_pass:
        scores, summary = forward(scorer, observations)
        loss = (scores.softmax(1) * weights[0]).sum() + (scorer.value(summary) * weights[1]).sum()
        results.append([scores, summary, *torch.autograd.grad(loss, list(scorer.parameters()))])
    torch.testing.assert_close(*results)


@pytest.mark.parametrize("algorithm", ["ppo", "a2c", "dqn"])
def test_the_shortcuts_change_no_weight(algorithm):
    params = {"num_envs": 8} | ({"learning_starts": 50} if algorithm == "dqn" else {})
    recipe = make_recipe(algorithm, "busy-helpers", {"num_tasks": 50}, params, 512, 0, False)
    plain = new_model(recipe).learn(512)
    with shortcuts(quick := new_model(recipe)):
        quick.learn(512)
    torch.testing.assert_close(
        quick.policy.state_dict(), plain.policy.state_dict(), rtol=1e-3, atol=1e-4
    )
    assert torch.distributions.Distribution._validate_args


def test_a_folder_from_before_the_new_defaults_is_carried_on(tmp_path):
    given = {"num_envs": 4, "width": 8, "batch_size": 16, "validations": 1, "validation_seeds": 1}
    then = {"n_steps": 32, "learning_rate": 0.006, "reward_scale": 0.01, "gamma": 0.95}
    options = {"out": tmp_path, "steps": 256, "settings": {"num_tasks": 30}}
    curve = train("ppo", params=given | then | {"gae_lambda": 0.8}, **options)
    (tmp_path / "final.zip").unlink()
    again = train("ppo", params=given, **options)
    assert again["mean_reward"].equals(curve["mean_reward"])
    assert json.loads(Path(tmp_path, "run.json").read_text())["hyperparameters"]["gamma"] == 0.95
    with pytest.raises(InputError, match="holds a run with"):
        train("ppo", params=given | {"gamma": 0.5}, **options)
