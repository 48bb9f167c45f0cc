"""The agent's own record of its tasks under way, from which it reads each node's progress."""

from typing import NamedTuple

import numpy as np

from fog_offload_agents.kernels.compiled import Offer, kernel, ring_size
from fog_offload_env import Problem, Report
from fog_offload_env.world import Records

SENT = np.dtype([("slot", "f8"), ("size", "f8"), ("arrival", "f8"), ("next", "i8")])
LINE = np.dtype(
    [
        ("count", "i8"),
        ("first", "i8"),
        ("last", "i8"),
        ("kb", "f8"),
        # Of the first task: when it was last looked at or began, how far it was, and its pace.
        ("since", "f8"),
        ("processed", "f8"),
        ("slots_per_kb", "f8"),  # 0 until it has been seen to run
        ("shared", "i8"),  # 1 if the queue cannot be matched with our reports
    ]
)
# Over fewer slots of work than this, rounding errors would swamp the measured speed.
LEAST_WORK = 0.01
ROUNDING = 1e-6  # of an instant, in slots


class Ledger(NamedTuple):
    sent: Records
    lines: Records  # one for each node


def start_ledger(problem: Problem) -> Ledger:
    lines, traffic = np.zeros(problem.num_nodes, LINE), problem.traffic
    lines["shared"][:-1] = traffic.queue_period > 1
    lines["shared"][0] |= traffic.cloud
    servers = problem.servers
    lines["shared"] |= traffic.feedback_delay > 0 or servers.visibility != "full"
    if servers.cores:  # a queue's drain is one task's speed only if that task runs alone
        lines["shared"] |= (np.array(servers.cores) > 1) | (servers.service != "fifo")
    return Ledger(np.zeros(ring_size(problem), SENT), lines)


@kernel
def slots_since_last_task(ledger: Ledger, offer: Offer) -> float:
    last = ledger.sent[(offer.task - 1) % len(ledger.sent)]
    return float(max(offer.slot - last["slot"], 0.0)) if offer.task else 1.0


@kernel
def sending_time(ledger: Ledger, offer: Offer, node: int, deadline: float) -> float:
    """Return the slots until this task would have crossed a link, behind our earlier ones."""
    line, backlog = ledger.lines[node], 0.0
    if line["count"] > 0:
        last = ledger.sent[line["last"]]
        backlog = min(last["arrival"], last["slot"] + deadline) - offer.slot
    slots: float = offer.size * offer.transmission[node]
    return slots + backlog if backlog > ROUNDING else slots


@kernel
def enter(ledger: Ledger, offer: Offer, node: int, deadline: float) -> None:
    arrival = offer.slot + sending_time(ledger, offer, node, deadline)
    row, line = offer.task % len(ledger.sent), ledger.lines[node]
    task = ledger.sent[row]
    task["slot"], task["size"] = offer.slot, offer.size
    task["arrival"] = arrival
    if line["count"] == 0:
        line["first"], line["since"] = row, task["arrival"]
    else:
        ledger.sent[line["last"]]["next"] = row
    line["last"] = row
    line["count"] += 1
    line["kb"] += offer.size
    if offer.deadline < deadline:  # it may leave from the middle of the line
        line["shared"], line["slots_per_kb"] = 1, 0.0


def move(
    ledger: Ledger, offer: Offer, chosen: int, node: int, deadline: float, is_late: bool
) -> None:
    """Take a task out of the chosen node's line, and enter it at the node where it really went."""
    line = ledger.lines[chosen]
    line["count"] = max(line["count"] - 1, 0)
    line["kb"] = line["kb"] - offer.size if line["count"] else 0.0
    line["last"] = line["first"]
    for _ in range(line["count"] - 1):
        line["last"] = ledger.sent[line["last"]]["next"]
    enter(ledger, offer, node, deadline)
    if is_late:  # later tasks have followed, so neither line is in the order of its queue
        for line in ledger.lines[chosen], ledger.lines[node]:
            line["shared"], line["slots_per_kb"] = 1, 0.0


@kernel
def remove(ledger: Ledger, report: Report) -> None:
    """Remove the node's first task, which is the one reported: nodes serve in order.

    A line whose node does not is marked as shared, and then its order is never read.
    """
    line = ledger.lines[report.node]
    line["count"] = max(line["count"] - 1, 0)
    line["kb"] = line["kb"] - report.size if line["count"] else 0.0
    line["first"] = ledger.sent[line["first"]]["next"]
    line["since"] = max(report.done, ledger.sent[line["first"]]["arrival"])
    line["processed"] = line["slots_per_kb"] = 0.0


@kernel
def mark_if_shared(ledger: Ledger, offer: Offer, node: int) -> None:
    """Mark a queue as shared if our own tasks cannot explain it. Its drain is then unusable."""
    line = ledger.lines[node]
    if offer.queue[node] > line["kb"] - line["processed"] + 1e-6 * line["kb"]:
        line["shared"], line["slots_per_kb"] = 1, 0.0


@kernel
def read_drain(ledger: Ledger, offer: Offer, node: int) -> float:
    """Return the running task's slots per KB since the last reading, or 0 if that is unknown."""
    line = ledger.lines[node]
    worked = offer.slot - line["since"]
    if line["count"] == 0 or line["shared"] or worked < LEAST_WORK:
        return 0.0
    processed = line["kb"] - offer.queue[node]
    line["slots_per_kb"] = worked / max(processed - line["processed"], 1e-12 * line["kb"])
    line["since"], line["processed"] = offer.slot, processed
    pace: float = line["slots_per_kb"]
    return pace


@kernel
def time_to_clear(
    ledger: Ledger, offer: Offer, node: int, slots_per_kb: float, deadline: float
) -> float:
    """Return the slots until the node is free, with each task dropped at its deadline."""
    line, time = ledger.lines[node], 0.0
    if line["shared"]:  # the others' deadlines are unknown
        return min(float(offer.queue[node]) * slots_per_kb, deadline - 1)
    row = line["first"]
    for place in range(line["count"]):
        task = ledger.sent[row]
        on_its_way = task["arrival"] - offer.slot
        time = max(time, on_its_way) if on_its_way > ROUNDING else time
        if place > 0:
            time += task["size"] * slots_per_kb
        else:
            left = task["size"] - (line["kb"] - offer.queue[node])
            time += max(left, 0.0) * (line["slots_per_kb"] or slots_per_kb)
        time = min(time, task["slot"] + deadline - offer.slot)
        row = task["next"]
    return time
