"""The environment, as a black box, against an independent SimPy model."""

from collections import Counter
from functools import cache

import numpy as np
import pytest
from episodes import EXAMPLE_ACTIONS, EXAMPLE_WORLD
from simpy_cases import assert_close, assert_env_agrees, assert_replays_agree
from simpy_model import simulate
from simpy_worlds import KINDS, drawn, dyadic, world_of

SEEDS = range(24)


@cache
def random_case(kind, seed):
    rng = np.random.default_rng(seed)
    settings, rules = kind(rng, 80)
    world = world_of(settings, rules, seed)
    nodes = len(world["cpu"])
    # Uneven shares crowd some nodes and leave others idle.
    actions = rng.choice(nodes, len(world["sizes"]), p=rng.dirichlet(np.ones(nodes))).tolist()
    return settings, rules, world, simulate(world, actions, **rules)


def test_the_model_reproduces_the_worked_example():
    user = simulate(EXAMPLE_WORLD, EXAMPLE_ACTIONS, max_latency=6)
    assert_close(
        [
            [*t.moment.shown, t.waiting, t.processing, t.done, t.latency, t.success]
            for t in user.tasks
        ],
        [
            [0, 0, 0, 2, 2.2, 2.2, True],
            [2.4, 0, 0.8, 4.8, 7, 6, False],
            [8.4, 0, 0, 1, 3, 1, True],
            [4.8, 0, 3.5, 2, 9, 6, False],
            [14.55, 0, 0, 0.75, 4.75, 0.75, True],
        ],
    )
    rewards = [sum(task.reward for task in step) for step in user.reports_by_step()]
    assert_close(rewards, [0, 0, 3.8 + 5, 0, 5.25 - 6 - 6])


@pytest.mark.parametrize("timing", ["delayed", "immediate"])
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", KINDS)
def test_every_step_agrees(kind, seed, timing):
    settings, rules, _, user = random_case(kind, seed)
    assert_env_agrees(settings | rules | {"reward_timing": timing}, seed, [user])


@pytest.mark.parametrize("kind", KINDS)
def test_the_random_cases_reach_the_hard_parts(kind):
    seen = Counter()
    for seed in SEEDS:
        _, rules, world, user = random_case(kind, seed)
        tasks = user.tasks
        for task in tasks:
            changes = [slot for slot, node, _ in world["changes"] if node == task.node]
            midway = [slot for slot in changes if task.done - task.processing < slot < task.done]
            failed = not task.success
            seen["no wait"] += task.success and task.waiting == 0
            seen["success after a wait"] += task.success and task.waiting > 0
            seen["failure after a wait"] += failed and task.waiting > 0
            seen["failure in transit"] += failed and task.waiting == task.processing == 0
            seen["success across a change"] += task.success and len(midway) > 0
            seen["failure across a change"] += failed and len(midway) > 0
            seen["several changes in one task"] += len(midway) > 1
            seen["fractional deadline"] += failed and rules["max_latency"] % 1 != 0
            seen["custom penalty"] += failed and "failure_penalty" in rules
            seen["settled by the last step"] += task.done > len(tasks)
            if kind is not drawn:
                seen["change after the last task"] += any(slot >= len(tasks) for slot in midway)
            if kind is dyadic:
                seen["success on a slot edge"] += task.success and task.done % 1 == 0
                seen["success at the deadline"] += task.success and task.done == task.deadline
                seen["success at a change"] += task.success and task.done in changes
    assert min(seen.values()) >= 5, seen


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("policy", ["random", "greedy", "oracle"])
def test_regret_and_privileged_choices_agree_with_replays(policy, kind, seed):
    rng = np.random.default_rng(100 + seed)
    settings, rules = kind(rng, 12)
    assert_replays_agree(policy, rules, settings, rng, seed)
