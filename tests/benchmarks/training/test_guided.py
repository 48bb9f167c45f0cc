"""What `ppo-full` learns from `bayes-adaptive`."""

import pickle

import numpy as np
import pytest
import torch
from episodes import EVERYTHING, SERVERS, TRAFFIC
from scipy import special, stats

from fog_offload_agents import AdaptiveBayes
from fog_offload_agents.sb3.scorer import UNAVAILABLE_SCORE
from fog_offload_benchmarks import bench, train
from fog_offload_benchmarks.episodes.playing import run_agents
from fog_offload_benchmarks.episodes.users import users_of
from fog_offload_benchmarks.training.guided import _divergence
from fog_offload_benchmarks.training.teachers import Teachers
from fog_offload_env.lockstep import Lockstep
from fog_offload_env.scenarios import resolve_settings
from fog_offload_env.simulator.layouts import in_reach

pytestmark = pytest.mark.full_size
REAL = SERVERS | TRAFFIC | EVERYTHING


def with_cores(world, rng):
    return {"cores": [8, 8, 8, 1]}


@pytest.mark.parametrize(
    "more", [{}, REAL, REAL | {"num_users": 3}, {"world_function": with_cores}]
)
def test_a_teacher_rates_best_what_the_agent_chooses_in_the_harness(more):
    settings = resolve_settings(num_tasks=80, num_nodes=4, breakpoints=4, **more)
    network, worlds = users_of(settings), Lockstep(settings, 1, reports=False)
    run_agents(network, [AdaptiveBayes() for _ in network.users], 7)
    choices = [iter(user.task_log()["node"]) for user in network.users]
    worlds.seed(7)
    step, teachers = worlds.reset(), Teachers(worlds)
    while worlds.steps_left:
        if worlds.steps_left == 40:
            worlds, teachers = pickle.loads(pickle.dumps((worlds, teachers)))
        has_task = step.task_sizes > 0
        nodes = np.array([next(c) if has else 3 for c, has in zip(choices, has_task, strict=True)])
        excess = np.where(in_reach(step.observations), teachers.rate(nodes), np.inf)
        assert (excess.argmin(axis=1) == nodes)[has_task].all()
        step = worlds.step(nodes)
    assert not any(map(list, choices))


def test_a_teacher_books_a_task_where_the_pupil_sends_it():
    worlds = Lockstep(resolve_settings(num_nodes=3, cpu_range=(5, 5), breakpoints=0), 1, False)
    worlds.seed(0)
    worlds.reset()
    teachers = Teachers(worlds)
    for _ in range(30):
        excess = teachers.rate(np.array([1]))[0]
        worlds.step(np.array([1]))
    assert teachers._states[0].ledger.lines["count"].nonzero()[0].tolist() == [1]
    assert excess.argmax() == 1


def test_the_loss_is_jeffreys_divergence_over_the_nodes_in_reach_of_users_with_a_task():
    scores = torch.tensor([[0.5, -1.0, UNAVAILABLE_SCORE, 2.0], [1.0, 2.0, 3.0, 4.0]])
    excess = torch.tensor([[0.0, 0.3, -5.0, 0.1], [0.0] * 4])
    own, wanted = special.softmax([0.5, -1, 2]), special.softmax([0, -3, -1])
    expected = stats.entropy(own, wanted) + stats.entropy(wanted, own)
    assert _divergence(scores, excess, 0.1).item() == pytest.approx(expected / 2, rel=1e-5)


@pytest.mark.expensive
def test_it_learns_to_beat_tod_within_seconds(tmp_path):
    settings, params = {"num_tasks": 1000}, {"num_envs": 64, "validations": 1, "width": 24}
    train("ppo-full", out=tmp_path, settings=settings, params=params, steps=100_000)
    episodes = bench(agents=[str(tmp_path), "tod"], settings=settings, seeds=16, jobs=0)
    pupil, tod = episodes.groupby("agent", sort=False)["mean_reward"].mean()
    assert pupil > tod + 1
