"""What only the simulator knows: expected latencies at the true speeds, and regret."""

import numpy as np

from fog_offload_env.simulator.dynamics import (
    destination,
    latency_at,
    own_exact_latency,
    send,
    snapped,
)
from fog_offload_env.simulator.links import sending_time
from fog_offload_env.simulator.state import Simulation, has_lines
from fog_offload_env.simulator.tasks import known_non_negative, next_deadline, next_task
from fog_offload_env.support.jit import kernel


@kernel
def expected_latency(sim: Simulation, index: int) -> float:
    """Return the next task's latency at a node, at its present CPU and the mean complexity."""
    episode, node = sim.episode[0], sim.nodes[index]
    size = sim.sizes[next_task(sim)]
    work = (node["queue"] + size) * episode["time_scale"] * episode["mean_complexity"]
    expected: float = sending_time(sim, index) + work / node["cpu"]
    return expected


@kernel
def oracle_node(sim: Simulation) -> int:
    """Return the reachable node with the least expected latency for the next task."""
    best, least = 0, np.inf
    for index in range(len(sim.nodes)):
        if sim.reachable[index]:
            expected = expected_latency(sim, index)
            best = max(best, index * (expected < least))  # with no branch to mispredict
            least = min(least, expected)
    return known_non_negative(best)


@kernel
def fastest_node(sim: Simulation, limit: float) -> tuple[int, float]:
    """Return the reachable node with the least projected latency for the next task, and that
    latency. If none is below `limit`, return node 0 and `limit`."""
    best, least = 0, limit
    for index in range(len(sim.nodes)):
        latency = latency_at(sim, index, least)
        if latency < least and sim.reachable[index]:
            best, least = index, latency
    return best, least


@kernel
def _capped_latency(sim: Simulation, index: int) -> float:
    deadline = next_deadline(sim)
    return min(latency_at(sim, index, deadline), deadline)


@kernel
def _least_latency(sim: Simulation, known: tuple[int, int], least: float) -> float:
    """Return `fastest_node`'s latency, given the least that the `known` nodes have, capped."""
    deadline = next_deadline(sim)
    for index in range(len(sim.nodes)):
        if not has_lines(sim):  # so that no branch depends on the least so far
            if sim.reachable[index]:
                least = min(least, own_exact_latency(sim, index, deadline))
        elif sim.reachable[index] and index != known[0] and index != known[1]:
            least = min(least, own_exact_latency(sim, index, least))
    return snapped(sim, least)


@kernel
def send_and_score(sim: Simulation, index: int) -> float:
    """As `send`, and log the task's regret and pseudo-regret."""
    oracle, chosen = oracle_node(sim), destination(sim, index)
    projected = at_oracle = _capped_latency(sim, oracle)
    if has_lines(sim) and chosen != oracle:
        projected = _capped_latency(sim, chosen)
    least = _least_latency(sim, (oracle, chosen), min(projected, at_oracle))
    task = sim.tasks[next_task(sim) & sim.episode[0]["row_mask"]]
    reward = send(sim, index)
    latency = projected if has_lines(sim) else task["latency"]
    task["regret"] = latency - least
    task["pseudo_regret"] = latency - at_oracle
    task["oracle_node"] = oracle
    return reward
