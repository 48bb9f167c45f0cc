"""How a node divides its time among our tasks, which the agent is told or has to infer.

A "way" of serving is a number of cores, and whether they are shared or taken in turn. For each way
that a node might have, this keeps the time that each of our tasks would have had on a core of its
own. The way under which those times are easiest to predict is the one believed.
"""

import math
from typing import NamedTuple

import numpy as np

from fog_offload_agents.bayes.belief import NUM_LEVELS
from fog_offload_agents.bayes.ledger import ROUNDING, Ledger
from fog_offload_agents.kernels.compiled import cores_for_one_user, kernel
from fog_offload_env import Problem
from fog_offload_env.world import Floats, Records

WAY = np.dtype(
    [
        ("cores", "f8"),
        ("shares", "i8"),
        # Running means of the log time per KB that this way implies, and of the error of that mean.
        ("level", "f8"),
        ("spread", "f8"),
        ("evidence", "f8"),  # its log likelihood, less that of the node's likeliest way
    ]
)
NODE = np.dtype(
    [
        ("is_tracked", "i8"),  # 0 for a cloud, and for a plain node whose queue is shown
        ("clock", "f8"),  # the instant up to which the tasks' times have been counted
        ("guests", "f8"),  # the tasks of others that its queue shows
        ("shows_progress", "i8"),  # 1 while its queue is fresh, and holds only our tasks
        ("rivals", "f8"),  # how many users count as competing for it, this one included
        ("believed", "i8"),  # a way
        ("successes", "i8"),
    ]
)
# In the last way, every task runs at once.
POSSIBLE_WAYS = [(cores, shares) for cores in (1, 2, 3, 4, 8, 16) for shares in (1, 0)] + [(1e6, 1)]
# Users seldom want the same helper at the same moment, so M of them count as M to this power.
RIVALS_EXPONENT = 0.5
LEVEL_WEIGHT = 0.1
JUMP, JUMP_WEIGHT = 1.7, 0.6  # an error in log time that looks like a jump, and its weight
SPREAD_WEIGHT, FIRST_SPREAD, LEAST_SPREAD = 0.05, 0.6, 0.05
# These are log likelihoods. No one task rules a way out, and no way falls too far to return.
WORST_TASK, LEAST_EVIDENCE, MOST_FROM_OTHERS = -6.0, -30.0, 4.0


class Service(NamedTuple):
    shows_queues: bool
    has_one_radio: bool
    nodes: Records
    ways: Records  # a row for each node
    served: Floats  # a row for each row of the ledger's tasks, and a column for each way
    pooled: Floats  # each way's evidence, summed over the helpers
    levels: Floats  # each node's belief, given the tasks that are under way


def start_service(problem: Problem, num_rows: int) -> Service:
    servers, traffic, count = problem.servers, problem.traffic, problem.num_nodes
    nodes, shows_queues = np.zeros(count, NODE), servers.visibility == "full"
    ways = np.zeros((count, 1 if servers.cores else len(POSSIBLE_WAYS)), WAY)
    if servers.cores is None:
        ways["cores"], ways["shares"] = np.transpose(POSSIBLE_WAYS)
    else:
        ways["cores"][:, 0] = cores_for_one_user(problem)
        ways["shares"] = servers.service == "shared"
    ways["spread"] = FIRST_SPREAD
    is_plain = servers.service == "fifo" and shows_queues
    nodes["is_tracked"] = (ways["cores"][:, 0] > 1) | (not is_plain)
    if traffic.cloud:
        nodes["is_tracked"][0], ways["cores"][0], ways["shares"][0] = 0, 1, 0
    nodes["shows_progress"] = shows_queues and not traffic.feedback_delay
    nodes["shows_progress"][:-1] &= traffic.queue_period == 1
    nodes["rivals"] = 1
    nodes["rivals"][:-1] = traffic.num_users ** (RIVALS_EXPONENT * nodes["is_tracked"][:-1])
    served, pooled = np.zeros((num_rows, ways.shape[1])), np.zeros(ways.shape[1])
    levels = np.zeros((count, NUM_LEVELS))
    return Service(shows_queues, servers.single_uplink, nodes, ways, served, pooled, levels)


@kernel
def is_inferred(service: Service) -> bool:
    """Tell whether the agent has only round trips to go by."""
    return len(service.pooled) > 1


@kernel
def shares_cores(service: Service, node: int) -> bool:
    return bool(service.ways[node, service.nodes[node]["believed"]]["shares"])


@kernel
def usable_cores(service: Service, node: int) -> float:
    """Return the cores to plan with. Where the others' tasks are unseen, they get their part."""
    known = service.nodes[node]
    cores: float = service.ways[node, known["believed"]]["cores"]
    return cores if service.shows_queues else max(cores / known["rivals"], 1.0)


@kernel
def time_served(service: Service, node: int, row: int) -> float:
    """Return the time that a task has had so far, as if on a core of its own."""
    time: float = service.served[row, service.nodes[node]["believed"]]
    return time


@kernel
def note_sent(service: Service, ledger: Ledger, node: int, row: int) -> None:
    """Start counting for a task. One that is booked late is taken to have run since it arrived."""
    so_far = max(service.nodes[node]["clock"] - ledger.sent[row]["arrival"], 0.0)
    for way in range(service.served.shape[1]):
        service.served[row, way] = so_far


@kernel
def _share_of_a_core(way: np.void, place: int, present: float) -> float:
    if way["shares"]:
        return min(float(way["cores"]) / present, 1.0)
    return 1.0 if place < way["cores"] else 0.0


@kernel
def count_until(service: Service, ledger: Ledger, index: int, until: float) -> None:
    """Add to the times of a node's tasks. None of them may have ended before `until`."""
    node, line = service.nodes[index], ledger.lines[index]
    while node["clock"] < until:
        now, stop, present, row = node["clock"], until, node["guests"], line["first"]
        for _ in range(line["count"]):
            task = ledger.sent[row]
            if task["arrival"] <= now:
                present += 1
            else:
                stop = min(stop, task["arrival"])
            row = task["next"]
        row = line["first"]
        for place in range(line["count"]):
            if ledger.sent[row]["arrival"] <= now:
                for way in range(service.served.shape[1]):
                    share = _share_of_a_core(service.ways[index, way], place, present)
                    service.served[row, way] += share * (stop - now)
            row = ledger.sent[row]["next"]
        node["clock"] = stop


@kernel.out_of_line
def weigh_ways(service: Service, ledger: Ledger, index: int, ended: int, work: float) -> None:
    """Learn from a task that has just succeeded, and is still in the line, how its node serves."""
    node, line, ways = service.nodes[index], ledger.lines[index], service.ways[index]
    place, present, row = 0, 0.0, line["first"]
    for turn in range(line["count"]):
        place = turn if row == ended else place
        present += row == ended or ledger.sent[row]["arrival"] <= node["clock"]
        row = ledger.sent[row]["next"]
    if service.served[ended, len(ways) - 1] <= ROUNDING:  # it is too short to tell anything
        return
    node["successes"] += 1
    is_helper, yardstick, best = index < len(service.nodes) - 1, 0.0, -np.inf
    for number in range(len(ways) - 1, -1, -1):
        way, share = ways[number], _share_of_a_core(ways[number], place, max(present, 1.0))
        fit = _fit(way, service.served[ended, number], share, work, node["successes"])
        yardstick = fit if number == len(ways) - 1 else yardstick  # that way can explain any task
        if is_helper:
            service.pooled[number] -= way["evidence"]
        way["evidence"] += max(fit - yardstick, WORST_TASK)
        best = max(best, way["evidence"])
    for number in range(len(ways)):
        ways[number]["evidence"] = max(ways[number]["evidence"] - best, LEAST_EVIDENCE)
        if is_helper:
            service.pooled[number] += ways[number]["evidence"]
    _believe_likeliest(service, index, is_helper)


@kernel
def _fit(way: np.void, served: float, share: float, work: float, count: int) -> float:
    """Return the log likelihood of the instant at which a task ended, and learn from it."""
    if share == 0 or served <= ROUNDING:
        return -np.inf
    error = math.log(served / work) - way["level"]
    # Laplace's density of the log time, times the rate at which that time was growing.
    fit: float = max(-abs(error) / way["spread"], WORST_TASK)
    fit += math.log(share / (served * way["spread"]))
    way["level"] += max(JUMP_WEIGHT if abs(error) > JUMP else LEVEL_WEIGHT, 1 / count) * error
    if count > 1:
        way["spread"] += SPREAD_WEIGHT * (max(abs(error), LEAST_SPREAD) - way["spread"])
    return fit


@kernel
def _believe_likeliest(service: Service, index: int, is_helper: bool) -> None:
    """Helpers are often alike, so the evidence of all of them counts a little for each."""
    top = best = -np.inf
    for evidence in service.pooled:
        top = max(top, evidence)
    for number in range(len(service.pooled)):
        behind = top - service.pooled[number] if is_helper else 0.0
        score = service.ways[index, number]["evidence"]
        score -= MOST_FROM_OTHERS * behind / (behind + MOST_FROM_OTHERS)
        if score > best:
            service.nodes[index]["believed"], best = number, score
