"""A plan for a world, and an upper bound on the reward of any plan."""

from typing import NamedTuple

import numpy as np

from fog_offload_agents.ceiling.backlog_costs import backlog_costs
from fog_offload_agents.ceiling.beam import best_plan
from fog_offload_agents.ceiling.placements import Placements, placements_of, servers_of
from fog_offload_agents.ceiling.prices import search_prices
from fog_offload_env.settings import Settings
from fog_offload_env.simulator.outcome import ROUNDING
from fog_offload_env.world import Integers, World, births_of

MAX_PLACEMENTS = 10_000_000
MAX_SERVERS = 20_000
SUMS_ROUNDING = 1e-10  # relative to a price; far above the rounding error of the bound's sums


class Bracket(NamedTuple):
    plan: Integers  # a node for each user and task
    upper_bound: float | None  # on the mean reward


def too_large(settings: Settings, world: World | None = None) -> str | None:
    servers = servers_of(settings, settings.cores_in(world) if world else settings.node_cores).sum()
    count = settings.num_users * settings.num_tasks * servers
    unit, cores = ("core", ", cores") if servers > settings.num_nodes else ("node", "")
    if servers > MAX_SERVERS:
        return f"It has {servers:,} cores in all, and the limit is {MAX_SERVERS:,}. Lower cores."
    if count <= MAX_PLACEMENTS:
        return None
    users = " or num_users" if settings.num_users > 1 else ""
    return (
        f"It has to consider every task at every {unit}, which makes {count:,} pairs here, and the "
        f"limit is {MAX_PLACEMENTS:,}. Lower num_tasks{cores} or num_nodes{users}."
    )


def _has_bound(settings: Settings, world: World, placements: Placements) -> bool:
    """Tell whether no schedule of the world is better than the best one of the placements."""
    if settings.service == "fifo":
        # If several users wait for their links, their choices decide the order of service too.
        return settings.num_users == 1 or not placements.num_links
    # Tasks that share a core can end out of order, and so do better than any order allows.
    return settings.service == "per-user" and settings.num_users == 1 and not len(world.background)


def bracket_of(settings: Settings, world: World, steps: int, width: int) -> Bracket:
    placements, users = placements_of(settings, world), world.of_each_user()
    born = np.concatenate([births_of(user) for user in users])
    # The plan takes the users' tasks of one slot smallest first, which is about how they arrive.
    if len(users) > 1:
        by_birth = np.lexsort((np.concatenate([user.sizes for user in users]), born))
    else:
        by_birth = np.argsort(born, kind="stable")
    has_bound = _has_bound(settings, world, placements)
    links_matter = bool(has_bound and placements.num_links and settings.slow_links)
    if not has_bound:
        exact_steps = 0
    elif links_matter:
        exact_steps = steps
    else:
        exact_steps = steps // 10 + 1 if placements.num_links else 1
    pricing = search_prices(placements, by_birth, steps, exact_steps)

    turns = np.append(np.argsort(by_birth), -1)  # a helper's own tasks, numbered -1, go first
    if len(users) > 1:
        rows = placements.rows
        order = np.lexsort((turns[rows["task"]], rows["born"], rows["server"]))
        placements = placements._replace(
            rows=rows[order], best_rewards=placements.best_rewards[order]
        )
    costs = backlog_costs(placements, pricing.prices, pricing.typical_latency, links_matter)
    order = np.lexsort((turns[placements.rows["task"]], placements.rows["born"]))
    servers = best_plan(placements, order, costs, width)
    plan = placements.nodes[servers].reshape(len(users), -1)
    margin = SUMS_ROUNDING * (settings.max_latency + np.abs(pricing.prices).mean())
    # The simulator may end a task this much early, which saves that much energy.
    terms = placements.rules.terms
    margin += 2 * ROUNDING * (terms.send_energy + terms.local_energy)
    return Bracket(plan, float(pricing.least_total / len(born) + margin) if has_bound else None)
