"""DQN from Tianshou. Saves the network as TorchScript, and ranks it against TOD.

Needs `pip install "tianshou>=2"`.
"""

import argparse

import gymnasium as gym
import numpy as np
import torch
from gymnasium.wrappers import TransformReward
from tianshou.algorithm import DQN
from tianshou.algorithm.modelfree.dqn import DiscreteQLearningPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OffPolicyTrainerParams
from torch import nn

from fog_offload_benchmarks import bench, summarise

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=150_000)
parser.add_argument("--tasks", type=int, default=10_000, help="in each episode of the ranking")
options = parser.parse_args()

ENVS = 128
SEED = 2_000_000  # the benchmark evaluates on the seeds below 1,000,000


class ActionValues(nn.Module):
    """Values every node with the same weights, which learns far sooner than a flat network."""

    def __init__(self, width=32):
        super().__init__()
        self.encode = nn.Sequential(
            nn.Linear(10, width), nn.ReLU(), nn.Linear(width, width), nn.ReLU()
        )
        self.advantage, self.value = nn.Linear(width, 1), nn.Linear(width, 1)

    def forward(self, observations):
        codes = self.encode(2 * observations[:, 1:].unflatten(1, (-1, 10)) - 1)
        advantages = self.advantage(codes)[..., 0]
        return self.value(codes.mean(1)) + advantages - advantages.mean(1, keepdim=True)


class Model(nn.Sequential):
    """Tianshou gives NumPy arrays, and wants a recurrent state back."""

    def forward(self, obs, state=None, info=None):
        return super().forward(torch.as_tensor(obs)), state


def make_env():
    return TransformReward(gym.make("fog_offload_env:FogOffload-v0"), lambda r: (r - 10) / 100)


np.random.seed(SEED)  # noqa: NPY002 (Tianshou explores with the global generator)
torch.manual_seed(SEED)
torch.set_num_threads(1)
envs, env = DummyVectorEnv([make_env] * ENVS), make_env()
envs.seed(SEED)

network = ActionValues()
algorithm = DQN(
    policy=DiscreteQLearningPolicy(
        model=Model(network), action_space=env.action_space, eps_training=0.1
    ),
    optim=AdamOptimizerFactory(lr=2e-3),
    gamma=0.9,
    n_step_return_horizon=5,
    target_update_freq=100,
)
buffer = VectorReplayBuffer(30_000, ENVS)
algorithm.run_training(
    OffPolicyTrainerParams(
        training_collector=Collector(algorithm, envs, buffer, exploration_noise=True),
        max_epochs=1,
        epoch_num_steps=options.steps,
        collection_step_num_env_steps=4 * ENVS,
        batch_size=256,
        update_step_num_gradient_steps_per_sample=1 / 64,
    )
)

torch.jit.trace(network, torch.zeros(2, *env.observation_space.shape)).save("tianshou.pt")

agents = {"Tianshou": "tianshou.pt", "tod": "tod", "round-robin": "round-robin"}
episodes = bench(agents=agents, settings={"num_tasks": options.tasks})
print(summarise(episodes)[["agent", "mean_reward", "mean_reward_diff", "mean_reward_diff_ci"]])
