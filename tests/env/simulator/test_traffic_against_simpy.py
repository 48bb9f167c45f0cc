"""Arrivals, slow links, late news and a cloud, against the SimPy model."""

from collections import Counter
from functools import cache
from itertools import combinations, pairwise

import numpy as np
import pytest
from simpy_cases import assert_env_agrees, assert_replays_agree
from simpy_model import simulate_users
from simpy_worlds import EVERYTHING, KINDS, TRAFFIC, dyadic, with_traffic, world_of

# A cloud takes the place of a helper, and leaves fewer queues to share.
NO_CLOUD = tuple(part for part in EVERYTHING if part != "cloud")
# Fast nodes behind links that can barely carry what they get.
JAMMED = ("births", "slow_links", "jammed")
CASES = [
    *(((part,), seed) for seed, part in enumerate(TRAFFIC, 10)),
    (TRAFFIC, 20),
    *((EVERYTHING, seed) for seed in range(3)),
    *((NO_CLOUD, seed) for seed in range(4, 6)),
    *((JAMMED, seed) for seed in range(6, 8)),
]


@cache
def random_case(kind, users, parts, seed):
    rng = np.random.default_rng([seed, users])
    tasks = 40 if users == 1 else 18
    rules, settings = with_traffic(kind, rng, tasks, users, parts)
    world = world_of(settings, rules, seed)
    actions = rng.integers(len(world["cpu"]), size=(users, tasks))
    if "jammed" in parts:
        actions[rng.random(actions.shape) < 0.7] = 0
    return settings | rules, world, simulate_users(world, actions.tolist(), **rules)


def name(value):
    if isinstance(value, tuple):
        return {TRAFFIC: "traffic", EVERYTHING: "all", NO_CLOUD: "no_cloud"}.get(value, value[-1])


@pytest.mark.parametrize(("parts", "seed"), CASES, ids=name)
@pytest.mark.parametrize("users", [1, 3])
@pytest.mark.parametrize("kind", KINDS)
def test_every_step_agrees(kind, users, parts, seed):
    keywords, _, expected = random_case(kind, users, parts, seed)
    for timing in "delayed", "immediate":
        assert_env_agrees(keywords | {"reward_timing": timing}, seed, expected)


def count_hard_parts(seen, keywords, world, user):
    cloud, local = 0 if keywords.get("cloud") else None, len(world["cpu"]) - 1
    background = [row[:2] for row in world.get("background", [])]
    for task in user.tasks:
        moment, node = task.moment, task.node
        at_helper, lost = node not in (cloud, local), task.arrival > task.deadline
        backlog = moment.backlogs[node]
        seen["success after waiting for the link"] += backlog > 0 and task.success
        seen["dropped on the link"] += at_helper and lost and task.on_link > 0
        seen["sent in more than a slot"] += task.on_link > 1 and task.success
        seen["shown too long a queue"] += task.queue > moment.queues[node]
        seen["shown too short a queue"] += task.queue < moment.queues[node]
        seen["a background task comes while it is in flight"] += at_helper and any(
            task.birth < slot < task.arrival for slot, helper in background if helper == node
        )
        seen["paid for a failure"] += task.paid > 0 and not task.success
        seen["late news of a local task"] += node == local and task.heard > task.done + 1
        if "world" in keywords:
            seen["the cloud is away"] += task.requested == cloud != node
            seen["the cloud changes speed"] += node == cloud and any(
                task.arrival < slot < task.done for slot, n, _ in world["changes"] if n == cloud
            )
    for node in range(local):
        for first, second in pairwise(task for task in user.tasks if task.node == node):
            seen["overtaken in the cloud"] += node == cloud and second.done < first.done
            seen["success on a link that a drop freed"] += (
                second.birth < first.deadline < first.arrival and node != cloud and second.success
            )
    for (before, after), due in zip(pairwise(user.moments), user.reports_by_step(), strict=False):
        seen["a step of no time"] += before.slot == after.slot
        seen["a broadcast between two steps"] += any(
            slot % keywords.get("queue_period", 1) == 0
            for slot in range(before.slot + 1, after.slot)
        )
        seen["reports out of the order of sending"] += any(
            a.task > b.task for a, b in pairwise(due)
        )
        seen["reports of one instant"] += any(a.done == b.done for a, b in pairwise(due))
        seen["a report to an idle user"] += not before.task and len(due) > 0


@pytest.mark.parametrize("kind", KINDS)
def test_the_random_cases_reach_the_hard_parts(kind):
    seen = Counter()
    for parts, seed in CASES:
        for count in 1, 3:
            keywords, world, users = random_case(kind, count, parts, seed)
            for user in users:
                count_hard_parts(seen, keywords, world, user)
        shared = range("cloud" in parts, len(world["cpu"]) - 1)
        tasks = [(n, t) for n, user in enumerate(users) for t in user.tasks if t.node in shared]
        for (n, a), (m, b) in combinations(tasks, 2):
            if n != m and a.node == b.node:
                early, late = sorted([a, b], key=lambda task: task.birth)
                met = a.birth == b.birth
                seen["waits for a task in flight"] += not met and late.arrival < early.arrival
                seen["a later user arrives first"] += met and b.arrival < a.arrival
                seen["a link's backlog decides the order"] += met and (
                    (a.arrival < b.arrival) != (a.on_link < b.on_link)
                )
                if kind is dyadic:
                    seen["two arrive at once"] += met and a.arrival == b.arrival
    assert min(seen.values()) >= 3, seen


@pytest.mark.parametrize("users", [1, 3])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("policy", ["random", "greedy", "oracle"])
def test_regret_and_privileged_choices_agree_with_replays(policy, kind, users):
    rng = np.random.default_rng([users, *policy.encode()])
    tasks = 10 if users == 1 else 5
    assert_replays_agree(policy, *with_traffic(kind, rng, tasks, users, EVERYTHING), rng)
