"""Cores, sharing, deadlines, one radio and hidden queues, against the SimPy model."""

from collections import Counter
from functools import cache
from itertools import combinations, pairwise

import numpy as np
import pytest
from simpy_cases import assert_env_agrees, assert_replays_agree
from simpy_model import simulate, simulate_users
from simpy_worlds import EVERYTHING, KINDS, dyadic, tied, with_servers, world_of

WORLD = {
    "sizes": [8, 4, 6, 2, 4, 3],
    "complexities": [2, 3, 2, 2, 1, 4],
    "deadlines": [8, 8, 3, 8, 2, 8],
    "births": [0, 0, 1, 1, 1, 4],
    "cpu": [2, 4, 1],
    "cores": [2, 1, 1],
    "transmission": [0.125, 0.25, 0],
    "changes": [[3, 0, 4]],
}
ACTIONS = [0, 0, 0, 0, 1, 0]
SHARING = {"service": "shared", "single_uplink": True, "visibility": "own"}
TWO_USERS = {
    "sizes": [8, 4],
    "complexities": [2, 2],
    "cpu": [4, 1],
    "transmission": [0.0625, 0],
    "other_users": [{"sizes": [4, 2], "complexities": [2, 2], "cpu": 1, "transmission": [0.25, 0]}],
}

SERVERS = ("cores", "deadlines", "single_uplink")
BUSY = ("births", "slow_links", "events")
JAMMED = ("births", "slow_links", "jammed")
MIXES = {
    **{part: (part,) for part in (*SERVERS, "shared", "per-user", "own", "round-trip")},
    "servers": (*SERVERS, "shared", "own"),
    "busy-fifo": (*BUSY, "cores", "deadlines"),
    "busy-shared": (*BUSY, "cores", "deadlines", "shared", "queue_period"),
    "busy-per-user": (*BUSY, "cores", "deadlines", "per-user"),
    "busy-one-core": (*BUSY, "per-user", "single_uplink", "own", "feedback_delay"),
    "jammed-fifo": (*JAMMED, "deadlines"),
    "jammed-per-user": (*JAMMED, "deadlines", "per-user"),
    "jammed-radio": (*JAMMED, *SERVERS, "shared", "round-trip"),
    "all-fifo": (*EVERYTHING, *SERVERS, "round-trip"),
    "all-shared": (*EVERYTHING, *SERVERS, "shared"),
    "all-per-user": (*EVERYTHING, *SERVERS, "per-user", "own"),
}
REPLAYED = ["busy-fifo", "busy-shared", "busy-per-user", "jammed-radio", "all-shared"]
TIED_SEEDS = range(6)


def seeds(count):
    return [0, *(pytest.param(seed, marks=pytest.mark.full_size) for seed in range(1, count))]


def assert_both_timings_agree(keywords, seed, users):
    # The log is read in only one of the two, in case reading it puts something right.
    for number, timing in enumerate(["delayed", "immediate"]):
        keywords = keywords | {"reward_timing": timing}
        assert_env_agrees(keywords, seed, users, every_log=number == seed % 2)


def test_the_model_reproduces_the_example_of_two_cores():
    tasks = simulate(WORLD, ACTIONS, max_latency=8).tasks
    assert [[t.moment.shown[0], t.arrival, t.waiting, t.done, t.reward] for t in tasks] == [
        [0, 1, 0, 4, 4],
        [8, 1.5, 0, 3.75, 4.25],
        [12, 2.25, 1.5, 4, -8],
        [18, 2.5, 1.5, 4.5, 4.5],
        [20, 2, 0, 2.5, 6.5],
        [2, 4.375, 0, 5.875, 6.125],
    ]


def test_the_model_reproduces_the_example_of_sharing():
    tasks = simulate(WORLD, ACTIONS, max_latency=8, **SHARING).tasks
    arrivals = [task.arrival if task.arrival < task.deadline else "never" for task in tasks]
    assert arrivals == [1, 1.5, 2.25, 2.5, "never", 4.375]
    assert [[t.moment.shown[0], t.waiting, t.done, t.reward] for t in tasks] == [
        [0, 0, 4.625, 3.375],
        [8, 0, 4.375, 3.625],
        [12, 0, 4, -8],
        [18, 0, 3.75, 5.25],
        [20, 0, 3, -8],
        [12, 0, 5.875, 6.125],
    ]


def test_the_model_reproduces_the_example_of_two_users():
    users = simulate_users(TWO_USERS, [[0, 0], [0, 0]], max_latency=8, service="per-user")
    assert [[task.waiting for task in user.tasks] for user in users] == [[0, 2.75], [0, 1.5]]
    assert [[task.done for task in user.tasks] for user in users] == [[4, 5], [3, 4]]


@pytest.mark.parametrize("service", ["fifo", "shared"])
def test_the_models_projection_is_the_end_of_an_episode_that_stops_there(service):
    rules = {"max_latency": 8, "service": service}
    logs = simulate(WORLD, ACTIONS, **rules, project=True).logs_by_step()
    for sent, log in enumerate(logs, 1):
        alone = simulate(WORLD, ACTIONS[:sent], **rules).tasks
        assert [(t.done, t.reward) for t in log] == [(t.done, t.reward) for t in alone]
    assert (logs[0][0].done == logs[-1][0].done) == (service == "fifo")


@pytest.mark.parametrize(
    ("world", "actions", "rules"),
    [
        (WORLD, [ACTIONS], {}),
        (WORLD, [ACTIONS], SHARING),
        (TWO_USERS, [[0, 0], [0, 0]], {"service": "per-user"}),
    ],
    ids=["two cores", "sharing", "two users"],
)
def test_every_step_of_the_examples_agrees(world, actions, rules):
    rules = rules | {"max_latency": 8}
    users = simulate_users(world, actions, **rules, project=True)
    assert_both_timings_agree(rules | {"world": world, "slow_links": True}, 0, users)


@cache
def random_case(kind, users, mix, seed):
    rng = np.random.default_rng([seed, users, *mix.encode()])
    tasks = 36 if users == 1 else 14
    rules, settings = with_servers(kind, rng, tasks, users, MIXES[mix])
    world = world_of(settings, rules, seed)
    nodes = len(world["cpu"])
    actions = rng.integers(nodes, size=(users, tasks))
    # Crowd one node. It is now and then the task node, but not with several users.
    actions[rng.random(actions.shape) < 0.5] = rng.integers(nodes - (users > 1))
    return settings | rules, world, simulate_users(world, actions.tolist(), **rules, project=True)


@pytest.mark.parametrize("seed", seeds(4))
@pytest.mark.parametrize("mix", MIXES)
@pytest.mark.parametrize("users", [1, 3])
@pytest.mark.parametrize("kind", KINDS)
def test_every_step_agrees(kind, users, mix, seed):
    keywords, _, expected = random_case(kind, users, mix, seed)
    assert_both_timings_agree(keywords, seed, expected)


@cache
def tied_case(users, service, seed):
    rng = np.random.default_rng([seed, users, *service.encode()])
    rules, settings = tied(rng, 90 // users, users)
    rules["service"], world = service, settings["world"]
    actions = rng.integers(len(world["cpu"]), size=(users, 90 // users)).tolist()
    return settings | rules, simulate_users(world, actions, **rules, project=True)


@pytest.mark.parametrize("seed", TIED_SEEDS)
@pytest.mark.parametrize("service", ["fifo", "shared", "per-user"])
@pytest.mark.parametrize("users", [1, 3])
def test_rounding_decides_no_success_and_delays_no_report(users, service, seed):
    keywords, expected = tied_case(users, service, seed)
    assert_both_timings_agree(keywords, seed, expected)


def test_the_tied_cases_have_ties():
    seen = Counter()
    for seed in TIED_SEEDS:
        _, (user,) = tied_case(1, "shared", seed)
        shared = [task for task in user.tasks if task.success and task.company > 1]
        seen["on a slot edge"] += sum(task.done % 1 == 0 for task in shared)
        seen["at the deadline"] += sum(task.done == task.deadline for task in shared)
        for first, second in combinations(shared, 2):
            if first.done == second.done:
                seen["together, exactly"] += float(first.done) == first.done
                seen["together, between two floats"] += float(first.done) != first.done
    assert min(seen.values()) >= 5, seen


def count_hard_tasks(seen, keywords, user):
    service, radio = keywords.get("service", "fifo"), keywords.get("single_uplink", False)
    cloud, local = 0 if keywords.get("cloud") else None, len(user.nodes) - 1
    for task in user.tasks:
        cores, failed = user.nodes[task.node].cores, not task.success
        queued = task.node != cloud
        seen[f"{service}: several cores at work"] += queued and 1 < task.company <= cores
        seen[f"{service}: dropped early while it runs"] += (
            failed and task.processing > 0 and task.lifetime < keywords["max_latency"]
        )
        if service != "fifo":
            seen[f"{service}: more tasks than cores"] += queued and task.company > cores > 1
        if service != "shared":
            seen[f"{service}: success after a wait"] += task.success and task.waiting > 0
            seen[f"{service}: dropped while it waits"] += task.waiting > 0 == task.processing
        seen["the task node runs several"] += task.node == local and task.company > 1
        seen[f"one radio {radio}: dropped before its turn"] += (
            task.birth + task.moment.backlogs[task.node] > task.deadline
        )
        seen[f"one radio {radio}: dropped on the link"] += (
            0 < task.on_link < task.size * task.moment.links[task.node]
        )
        seen["local while the radio is busy"] += (
            radio and task.node == local and task.moment.backlogs[0] > 0
        )
    for first, second in pairwise(task for task in user.tasks if task.node != local):
        behind = first.node != second.node and second.moment.backlogs[second.node] > 0 and radio
        seen["success behind another helper's task"] += behind and second.success
        seen["on the radio behind the cloud's task"] += behind and first.node == cloud
    for first, second in combinations(user.tasks, 2):
        if service == "fifo" and first.node == second.node != cloud:
            seen["fifo: overtaken on another core"] += second.success and second.done < first.done


def count_hard_steps(seen, keywords, user):
    for moment, (before, after) in zip(
        user.moments[1:], pairwise(user.logs_by_step()), strict=True
    ):
        for old, new in zip(before, after, strict=False):
            seen["a projection slips"] += new.done > old.done
            seen["a projected success fails"] += old.success and not new.success
            seen["an idle user is harmed"] += not moment.task and new.reward < old.reward
            seen["harm raises the energy"] += new.energy > old.energy
            seen["harmed by another's task"] += new.done > old.done and not (
                moment.task and moment.task.node == new.node
            )
    if keywords.get("visibility", "full") != "full":
        for moment in user.moments:
            for shown, queue in zip(moment.shown, moment.queues, strict=True):
                seen["an empty queue is shown as busy"] += shown > 0 == queue
                seen["a busy queue is shown as empty"] += shown == 0 < queue
        seen["others' tasks outlast the episode"] += any(
            node.last_end > user.final_slot for node in user.nodes
        )
    if keywords.get("visibility") == "round-trip":
        seen["a wait is hidden"] += any(task.waiting > 0 for task in user.tasks)


@pytest.mark.parametrize("kind", KINDS)
def test_the_random_cases_reach_the_hard_parts(kind):
    seen = Counter()
    for mix in MIXES:
        for count in 1, 3:
            keywords, _, users = random_case(kind, count, mix, 0)
            for user in users:
                count_hard_tasks(seen, keywords, user)
                count_hard_steps(seen, keywords, user)
                if kind is dyadic and keywords.get("service", "fifo") != "fifo":
                    shared = [task for task in user.tasks if task.success and task.company > 1]
                    seen["shares, and ends on a slot edge"] += sum(t.done % 1 == 0 for t in shared)
                    seen["share, and end together"] += sum(
                        a.done == b.done for a, b in combinations(shared, 2)
                    )
    assert min(seen.values()) >= 3, seen


@pytest.mark.parametrize("seed", seeds(2))
@pytest.mark.parametrize("mix", REPLAYED)
@pytest.mark.parametrize("users", [1, 3])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("policy", ["random", "greedy", "oracle"])
def test_regret_and_privileged_choices_agree_with_replays(policy, kind, users, mix, seed):
    rng = np.random.default_rng([seed, users, *policy.encode(), *mix.encode()])
    tasks = 10 if users == 1 else 5
    assert_replays_agree(policy, *with_servers(kind, rng, tasks, users, MIXES[mix]), rng, seed)
