import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import A2C, DQN, PPO
from torch.testing import assert_close

from fog_offload_agents import make_agent, play
from fog_offload_agents.sb3 import (
    FogOffloadVecEnv,
    NodeScorerPolicy,
    NodeScorerQPolicy,
    PolicyAgent,
)
from fog_offload_agents.sb3.inference import numpy_scores
from fog_offload_agents.sb3.scorer import NodeScorer
from fog_offload_env import ENV_ID


def flat(sizes, blocks):
    return torch.cat([sizes, blocks.flatten(1)], 1)


@pytest.mark.parametrize("num_nodes", [2, 10, 37])
def test_reordering_the_nodes_reorders_the_scores(num_nodes):
    torch.manual_seed(0)
    scorer, sizes, blocks = NodeScorer(16), torch.rand(5, 1), torch.rand(5, num_nodes, 10)
    order = torch.arange(num_nodes).roll(1)
    scores, value = scorer.scores_and_value(flat(sizes, blocks))
    assert scores.std(1).min() > 1e-4
    assert_close(scorer.scores_and_value(flat(sizes, blocks[:, order])), (scores[:, order], value))


def test_unavailable_nodes_change_nothing_and_are_never_picked():
    torch.manual_seed(0)
    scorer, sizes, blocks = NodeScorer(16), torch.rand(2, 1), torch.rand(2, 6, 10)
    blocks[0, 4:] = 0
    scores, values = scorer.scores_and_value(flat(sizes, blocks))
    assert_close(
        scorer.scores_and_value(flat(sizes, blocks[:, :4])[:1]), (scores[:1, :4], values[:1])
    )
    assert scores.softmax(1)[0, 4:].tolist() == [0, 0]


@pytest.mark.parametrize(
    ("policy", "keywords"),
    [(NodeScorerPolicy, {}), ("MlpPolicy", {"activation_fn": torch.nn.ReLU})],
)
def test_numpy_gives_torchs_chances_and_follows_training(policy, keywords):
    model = PPO(policy, FogOffloadVecEnv(2, num_tasks=50), policy_kwargs=keywords, seed=0)
    scores, blocks = numpy_scores(model.policy), torch.rand(9, 10, 10)
    for weights in model.policy.parameters():
        weights.data.normal_(0, 0.2)
    blocks[0, 4:, 2] = 0
    observations = flat(torch.rand(9, 1), blocks)
    expected = model.policy.get_distribution(observations).distribution.probs
    assert_close(torch.tensor(scores(observations.numpy())).softmax(1), expected)


@pytest.mark.parametrize(
    ("algorithm", "policy"),
    [(PPO, NodeScorerPolicy), (A2C, NodeScorerPolicy), (DQN, NodeScorerQPolicy)],
)
@pytest.mark.filterwarnings("ignore:`n_steps=8` is ignored")  # SB3, on loading its own buffer
def test_the_policies_serve_in_plain_sb3_code(algorithm, policy, tmp_path):
    envs = FogOffloadVecEnv(16, num_tasks=50)
    model = algorithm(policy, envs, n_steps=8, policy_kwargs={"width": 8}, seed=1_000_000)
    before = model.policy.parameters_to_vector()
    model.learn(400).save(tmp_path / "model.zip")
    model.policy.save(tmp_path / "policy.pth")
    assert (model.policy.parameters_to_vector() != before).any()
    observations = envs.step(envs.action_space.np_random.integers(10, size=16))[0]
    expected = model.predict(observations, deterministic=True)[0].tolist()
    assert PolicyAgent(model).act_on_batch(observations).tolist() == expected
    for loaded in algorithm.load(tmp_path / "model.zip"), policy.load(tmp_path / "policy.pth"):
        assert loaded.predict(observations, deterministic=True)[0].tolist() == expected


def test_maskable_ppo_trains_the_scorer_within_a_wrappers_masks(tmp_path):
    def odd_nodes(env):
        return env.unwrapped.action_masks() & (np.arange(10) % 2 == 1)

    env = ActionMasker(gym.make(ENV_ID, scenario="busy-helpers", num_tasks=200), odd_nodes)
    model = MaskablePPO(NodeScorerPolicy, env, n_steps=64, n_epochs=1, seed=1_000_000)
    before = model.policy.parameters_to_vector()
    model.learn(128).save(tmp_path / "m.zip")
    log = env.unwrapped.task_log()
    assert set(log["node"]) == {1, 3, 5, 7, 9} and (log["node"] == log["requested"]).all()
    assert not np.array_equal(model.policy.parameters_to_vector(), before)
    assert model.logger.name_to_value["train/approx_kl"] < 1e-6  # so the update had the masks too

    observation, loaded = env.reset(seed=0)[0], MaskablePPO.load(tmp_path / "m.zip")
    assert loaded.predict(observation, action_masks=np.arange(10) == 9)[0] == 9
    assert len({int(loaded.predict(observation)[0]) for _ in range(40)}) > 5
    assert play(env.env, make_agent(f"{tmp_path}/m.zip"), 0) == play(env.env, PolicyAgent(model), 0)
