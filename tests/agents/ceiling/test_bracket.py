"""The ceiling against the best of all schedules, each of which is played through the simulator."""

from functools import cache
from itertools import product

import numpy as np
import pytest
from episodes import EVERYTHING, TRAFFIC, make

from fog_offload_agents import Hindsight, make_agent, play
from fog_offload_agents.ceiling.bracket import bracket_of
from fog_offload_agents.ceiling.placements import BACKGROUND, ending, placements_of
from fog_offload_agents.ceiling.relaxation import best_picks, room_for
from fog_offload_benchmarks.episodes.compiled_loop import loop_over, planned
from fog_offload_benchmarks.episodes.users import stack_of
from fog_offload_env import InputError
from fog_offload_env.generation.generator import world_of_seed
from fog_offload_env.multi_user import Network
from fog_offload_env.scenarios import resolve_settings
from fog_offload_env.simulator.start import start_simulation

LINKS = {"slow_links": True, "transmission_range": (0.5, 4)}
BURSTS = {"arrivals": "poisson", "arrival_rate": 2}
KINDS = {
    "plain": {},
    "energy": {"energy_weight": 0.2, "local_watts": 2, "failure_penalty": 1},
    "outages": {"outage_share": 0.4, "outage_slots": 2},
    "background": {"background_range": (0.2, 0.6)},
    "drift": {"drift": 1.5, "drift_slots": 2},
    "bursts": BURSTS,
    "slow links": LINKS,
    "energy on slow links": LINKS | BURSTS | {"energy_weight": 0.05, "failure_penalty": 0},
    "cloud": LINKS | {"cloud": True, "cloud_cpu": 4, "cloud_rtt": 1, "cloud_price": 0.1},
    "everything": EVERYTHING | TRAFFIC | {"cloud_rtt": 1},
    "users": {"num_users": 2, "num_tasks": 3},
    "users in turn": EVERYTHING
    | {"num_users": 3, "num_tasks": 2, "arrivals": "bernoulli", "arrival_rate": 0.7},
}
URGENT = {"classes": [{"share": 0.5}, {"share": 0.5, "deadline": 2}]}
KINDS |= {
    "deadlines": URGENT | {"background_range": (0, 0.4)},
    "deadlines on slow links": URGENT | LINKS | BURSTS | {"energy_weight": 0.05},
    "deadlines of users": URGENT | {"num_users": 2, "num_tasks": 3},
    "hidden queues": {"visibility": "round-trip"},
    "one user in turn": {"service": "per-user", "cores": 2},
}
# Here the bound's model is only a relaxation of the simulator.
RELAXED = {
    "one radio": URGENT | LINKS | {"single_uplink": True, "outage_share": 0.2},
    "cores": BURSTS | {"cores": 2},
    "cores and everything": EVERYTHING | TRAFFIC | URGENT | {"cores": 2, "single_uplink": True},
    "cores of users": URGENT | {"cores": 2, "num_users": 2, "num_tasks": 3},
}
SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.full_size) for seed in range(1, 12))]


def small_world(kind, seed):
    rng = np.random.default_rng(seed)
    values = {"num_nodes": 3, "num_tasks": 6, "max_latency": rng.choice([3, 4.5, 8])}
    values |= {"time_scale": rng.choice([0.2, 0.5]), "breakpoints": 1, "slowdown": 5}
    values |= {"breakpoint_mode": "walk"} | (KINDS | RELAXED)[kind]
    settings = resolve_settings(**values)
    return settings, world_of_seed(settings, seed)


def rewards_of(settings, world, plan, network=None):
    """Return the simulator's reward for each user's tasks."""
    if settings.num_users == 1:
        stack = stack_of(start_simulation(settings, world))
    else:
        batch = (network or Network(settings)).batch
        for place, user in enumerate(world.of_each_user()):
            batch.load(place, user, slots=world.num_slots)
        stack = batch.stack
    rows = np.reshape(plan, (settings.num_users, -1))
    loop_over(stack, [planned(nodes) for nodes in rows])(0, world.num_steps)
    return stack.tasks["reward"].ravel()


def best_reward(settings, world):
    network = Network(settings) if settings.num_users > 1 else None
    plans = product(range(settings.num_nodes), repeat=settings.num_users * settings.num_tasks)
    shaped = (np.reshape(plan, (settings.num_users, -1)) for plan in plans)
    return max(rewards_of(settings, world, plan, network).mean() for plan in shaped)


@cache
def solved(kind, seed):
    """Return the plan's mean reward, the best one, and the bound."""
    settings, world = small_world(kind, seed)
    plan, bound = bracket_of(settings, world, steps=100, width=32)
    return rewards_of(settings, world, plan).mean(), best_reward(settings, world), bound


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", KINDS | RELAXED)
def test_the_optimum_lies_between_the_plan_and_the_bound(kind, seed):
    plan, optimum, bound = solved(kind, seed)
    assert plan <= optimum <= bound


@pytest.mark.full_size
@pytest.mark.parametrize(
    "kind", ["plain", "background", "slow links", "cloud", "users", "deadlines"]
)
def test_the_bracket_of_a_small_world_is_narrow(kind):
    plans, optima, bounds = np.transpose([solved(kind, seed) for seed in range(12)])
    assert np.median(optima - plans) < 1e-9
    assert np.median(bounds - optima) < 0.05


def profit_at(placements, prices, most_picks=128):
    room, takers = room_for(placements, most_picks), np.zeros(len(prices), np.int64)
    return best_picks(placements, placements.rows["task"].copy(), prices, room, takers)


def profit_by_enumeration(placements, prices):
    total = 0
    for rows in np.split(placements.rows, placements.starts[1:-1]):
        choices = [(True,) if row["task"] == BACKGROUND else (False, True) for row in rows]
        profits = []
        for taken in map(list, product(*choices)):
            profit = server = link = now = 0
            for row in rows[taken]:
                backlogs = (max(float(one - (row["born"] - now)), 0.0) for one in (server, link))
                server, link, _, limit = ending(placements.rules, row, *backlogs)
                profit += limit - (row["task"] != BACKGROUND) * prices[row["task"]]
                now = row["born"]
            profits.append(profit)
        total += max(profits)
    return total


@pytest.mark.parametrize("kind", KINDS)
def test_each_server_finds_its_best_pick_at_any_prices(kind):
    for seed in range(3):
        settings, world = small_world(kind, seed)
        placements = placements_of(settings, world)
        prices = np.random.default_rng(seed).uniform(-1.5, 1, 6) * settings.max_latency
        exact = profit_at(placements, prices)
        assert exact == pytest.approx(profit_by_enumeration(placements, prices), abs=1e-9)
        assert profit_at(placements, prices, most_picks=2) >= exact - 1e-9


def test_too_many_picks_loosen_the_bound_and_never_lower_it():
    settings = resolve_settings(num_tasks=40, num_nodes=3, **LINKS)
    placements, prices = placements_of(settings, world_of_seed(settings, 0)), np.zeros(40)
    profits = [profit_at(placements, prices, most) for most in (1, 4, 1000)]
    assert profits[0] > profits[1] > profits[2]


@pytest.mark.parametrize("kind", KINDS)
def test_the_bounds_model_of_a_schedule_is_the_simulators(kind):
    settings = resolve_settings(
        **KINDS[kind] | {"num_nodes": 4, "num_tasks": 60, "breakpoints": 10, "max_latency": 7.5}
    )
    world = world_of_seed(settings, 3)
    placements, rng = placements_of(settings, world), np.random.default_rng(0)
    rows = placements.rows
    tasks = range(60 * settings.num_users)
    servers = np.array([rng.choice(rows["server"][rows["task"] == task]) for task in tasks])
    rewards = rewards_of(settings, world, np.minimum(servers, 3).reshape(-1, 60))
    taken = rows[(rows["task"] == BACKGROUND) | (rows["server"] == servers[rows["task"]])]
    free = {}
    for row in taken:
        waits = (max(one - row["born"], 0.0) for one in free.get(row["server"], (0.0, 0.0)))
        end = ending(placements.rules, row, *waits)
        free[row["server"]] = row["born"] + end.server_backlog, row["born"] + end.link_backlog
        if row["task"] != BACKGROUND:
            assert end.reward == pytest.approx(rewards[row["task"]], abs=1e-9)
            assert end.reward <= end.reward_limit + 1e-9


def test_with_energy_an_earlier_start_can_be_worse():
    # A slot of local work costs 10. The second task fails anywhere, and at the helper it costs 40
    # to send. It is cheapest behind the first task, whose 3 slots leave it only 1 in which to burn.
    world = {"sizes": [1, 1], "complexities": [6, 100], "births": [0, 0], "cpu": [1, 1]}
    world |= {"transmission": [1, 0], "changes": []}
    env, agent = make(world=world, max_latency=4, energy_weight=1), Hindsight()
    assert play(env, agent) == pytest.approx((4 - 3 - 30) + (-4 - 10))
    assert agent.upper_bound >= -43 / 2


def test_the_bound_allows_for_a_task_that_a_last_instant_speedup_saves():
    world = {"sizes": [1], "complexities": [100], "cpu": [1, 1], "transmission": [0, 0]}
    settings = {"time_scale": 1, "max_latency": 4, "energy_weight": 0.1, "failure_penalty": 100}
    env, agent = make(world=world | {"changes": [[4, 1, 1e13]]}, **settings), Hindsight()
    assert play(env, agent) == -4 <= agent.upper_bound


@pytest.mark.parametrize(
    "more",
    [
        LINKS,  # for which the users wait
        {"service": "shared"},
        {"service": "per-user"},
        {"service": "per-user", "num_users": 1, "background_range": (0.9, 0.9)},
    ],
)
def test_where_the_order_of_service_is_open_there_is_a_plan_and_no_bound(more):
    settings = resolve_settings(**{"num_users": 2, "num_tasks": 3, "num_nodes": 3} | more)
    world = world_of_seed(settings, 0)
    plan, bound = bracket_of(settings, world, steps=20, width=32)
    assert bound is None
    assert rewards_of(settings, world, plan).mean() > best_reward(settings, world) - 0.5


def test_one_agent_plans_afresh_for_each_world():
    env, agent, bounds = make(num_tasks=30), make_agent("hindsight(steps=10, width=4)"), []
    for seed in 0, 1, 0:
        assert play(env, agent, seed) / 30 <= agent.upper_bound
        bounds.append(agent.upper_bound)
    assert bounds[0] == bounds[2] != bounds[1]


def test_it_says_what_it_needs():
    with pytest.raises(InputError, match="attach"):
        Hindsight().act(*make().reset())
    with pytest.raises(InputError, match=r"20,000,000 pairs.*Lower num_tasks or num_nodes\."):
        play(make(num_nodes=2000), Hindsight())
    with pytest.raises(InputError, match=r"every core.*18,010,000 pairs.*num_tasks, cores or"):
        play(make(cores=200), Hindsight())
