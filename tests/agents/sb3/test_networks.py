import subprocess
import sys

import numpy as np
import pytest
import torch

from fog_offload_agents import make_agent
from fog_offload_agents.specs.spec import make_player
from fog_offload_agents.specs.trained import ALL_SHIPPED
from fog_offload_env.lockstep import Lockstep
from fog_offload_env.scenarios import resolve_settings
from fog_offload_env.simulator.layouts import in_reach

pytestmark = pytest.mark.full_size


@pytest.mark.parametrize("name", ALL_SHIPPED)
@torch.no_grad()
def test_shipped_weights_choose_as_their_torch_policy_does(name):
    player, agent = make_player(name), make_agent(name)
    settings = resolve_settings("busy-helpers", num_tasks=100, observation=agent.observation_layout)
    worlds = Lockstep(settings, 32, reports=False)
    worlds.seed(0)
    seen, agreed = worlds.reset().observations, []
    for _ in range(100):
        nodes, batch = player.act_on_batch(seen), torch.as_tensor(seen)
        assert np.array_equal(nodes, agent.act_on_batch(seen))
        policy = agent.policy
        scores = (
            policy.q_net(batch)
            if name == "dqn"
            else policy.get_distribution(batch).distribution.logits
        )
        agreed.append(np.where(in_reach(seen), scores.detach(), -np.inf).argmax(1) == nodes)
        seen = worlds.step(nodes).observations
    assert np.mean(agreed) > 0.995  # rounding may tip a tie


def test_a_benchmark_of_shipped_weights_imports_no_torch():
    code = (
        "import sys; from fog_offload_benchmarks import bench; "
        "bench(agents=['ppo', 'ppo-mlp'], seeds=1, settings={'num_tasks': 20}); "
        "sys.exit('torch' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
