"""Background tasks, outages, changing links, energy and several users, against the SimPy model."""

from collections import Counter
from functools import cache

import numpy as np
import pytest
from simpy_cases import assert_env_agrees, assert_replays_agree
from simpy_model import simulate_users
from simpy_worlds import KINDS, dyadic, with_additions, world_of

SEEDS = range(12)


@cache
def random_case(kind, seed, users):
    rng = np.random.default_rng(seed)
    rules, settings = with_additions(kind, rng, 40, users)
    world = world_of(settings, rules, seed)
    actions = rng.integers(len(world["cpu"]), size=(users, 40)).tolist()
    return settings | rules, world, simulate_users(world, actions, **rules)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("users", [1, 3])
@pytest.mark.parametrize("kind", KINDS)
def test_every_step_agrees(kind, users, seed):
    keywords, _, expected = random_case(kind, seed, users)
    assert_env_agrees(keywords, seed, expected)


@pytest.mark.parametrize("kind", KINDS)
def test_the_random_cases_reach_the_hard_parts(kind):
    seen = Counter()
    for seed in SEEDS:
        _, world, users = random_case(kind, seed, 3)
        local = len(world["cpu"]) - 1
        arrivals = Counter((slot, node) for slot, node, *_ in world["background"])
        for first, _, last in zip(*(user.tasks for user in users), strict=True):
            met = first.node == last.node != local
            seen["redirected"] += first.node != first.requested
            behind = arrivals[first.birth, first.node]
            seen["behind a background task"] += behind > 0 and first.success
            seen["a later user arrives first"] += met and last.sending < first.sending
            seen["a later user arrives last"] += met and last.sending > first.sending
            seen["failed after local work"] += (
                first.node == local and first.energy > 0 >= first.success
            )
            if kind is dyadic:
                seen["two arrive at once"] += met and last.sending == first.sending
                seen["two background tasks at once"] += behind > 1
    assert min(seen.values()) >= 5, seen


@pytest.mark.parametrize("users", [1, 3])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("policy", ["random", "greedy", "oracle"])
def test_regret_and_privileged_choices_agree_with_replays(policy, kind, users):
    rng = np.random.default_rng(users)
    assert_replays_agree(policy, *with_additions(kind, rng, 10, users), rng)
