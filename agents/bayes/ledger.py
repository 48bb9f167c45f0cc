"""The agent's own record of its tasks under way, from which it reads each node's progress."""

from typing import NamedTuple

import numpy as np

from fog_offload_agents.kernels.compiled import Offer, kernel, ring_size
from fog_offload_env import Problem, Report
from fog_offload_env.world import Records

SENT = np.dtype(
    [
        ("slot", "f8"),
        ("size", "f8"),
        ("work", "f8"),  # the size, corrected for the task's class
        ("arrival", "f8"),
        ("expires", "f8"),
        ("link_was_free", "f8"),  # from when, before this task took it
        ("next", "i8"),
    ]
)
LINE = np.dtype(
    [
        ("count", "i8"),
        ("first", "i8"),
        ("last", "i8"),
        ("kb", "f8"),
        ("link", "i8"),  # the line that holds `link_free` for this node
        ("link_free", "f8"),
        ("any_order", "i8"),  # 1 if a report may be of another task than the first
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
    lines["link"] = range(len(lines))
    if servers.single_uplink:
        lines["link"][:-1] = 0
    if servers.cores is None or servers.service != "fifo":
        lines["any_order"] = 1
    else:
        lines["any_order"] = np.array(servers.cores) > 1
    # A queue's drain is one task's speed only if that task runs alone.
    lines["shared"] |= lines["any_order"]
    lines["shared"] |= traffic.feedback_delay > 0 or servers.visibility != "full"
    return Ledger(np.zeros(ring_size(problem), SENT), lines)


@kernel
def slots_since_last_task(ledger: Ledger, offer: Offer) -> float:
    last = ledger.sent[(offer.task - 1) % len(ledger.sent)]
    return float(max(offer.slot - last["slot"], 0.0)) if offer.task else 1.0


@kernel
def link_backlog(ledger: Ledger, offer: Offer, node: int) -> float:
    """Return the slots until our earlier tasks have left the link to a node."""
    backlog: float = ledger.lines[ledger.lines[node]["link"]]["link_free"] - offer.slot
    return backlog if backlog > ROUNDING else 0.0


@kernel
def sending_time(ledger: Ledger, offer: Offer, node: int) -> float:
    """Return the slots until this task would have crossed a link."""
    slots: float = offer.size * offer.transmission[node] + link_backlog(ledger, offer, node)
    return slots


@kernel
def enter(ledger: Ledger, offer: Offer, node: int, deadline: float) -> None:
    row, line = offer.task % len(ledger.sent), ledger.lines[node]
    task, link = ledger.sent[row], ledger.lines[line["link"]]
    task["slot"], task["size"], task["work"] = offer.slot, offer.size, offer.size
    task["arrival"] = offer.slot + sending_time(ledger, offer, node)
    task["expires"] = offer.slot + min(offer.deadline, deadline)
    task["link_was_free"] = link["link_free"]
    link["link_free"] = max(min(task["arrival"], task["expires"]), link["link_free"])
    if line["count"] == 0:
        line["first"], line["since"] = row, task["arrival"]
    else:
        ledger.sent[line["last"]]["next"] = row
    line["last"] = row
    line["count"] += 1
    line["kb"] += offer.size
    if offer.deadline < deadline:  # it may leave from the middle of the line
        line["any_order"] = 1


def move(
    ledger: Ledger, offer: Offer, chosen: int, node: int, deadline: float, is_late: bool
) -> None:
    """Take a task out of the chosen node's line, and enter it at the node where it really went."""
    row, lines = offer.task % len(ledger.sent), ledger.lines
    links_free = lines["link_free"].copy()
    _take_out(ledger, chosen, row, offer.size)
    lines[lines[chosen]["link"]]["link_free"] = ledger.sent[row]["link_was_free"]
    enter(ledger, offer, node, deadline)
    if is_late:  # later tasks have followed, so neither line is in the order of its queue
        lines["link_free"], ledger.sent[row]["arrival"] = links_free, offer.slot
        for line in lines[chosen], lines[node]:
            line["shared"], line["any_order"], line["slots_per_kb"] = 1, 1, 0.0


@kernel
def _take_out(ledger: Ledger, node: int, row: int, size: float) -> bool:
    """Remove a task from a line, or else the line's first. Return whether it was the first."""
    line, is_first = ledger.lines[node], True
    before = line["first"]
    for _ in range(line["count"] - 1 if row != before else 0):
        if ledger.sent[before]["next"] == row:
            ledger.sent[before]["next"], is_first = ledger.sent[row]["next"], False
            line["last"] = before if line["last"] == row else line["last"]
            break
        before = ledger.sent[before]["next"]
    if is_first:
        line["first"] = ledger.sent[line["first"]]["next"]
    line["count"] = max(line["count"] - 1, 0)
    line["kb"] = line["kb"] - size if line["count"] else 0.0
    return is_first


@kernel
def remove(ledger: Ledger, report: Report) -> None:
    """Remove a reported task. Where tasks end in order, the report need not be numbered."""
    line = ledger.lines[report.node]
    row = report.task % len(ledger.sent) if line["any_order"] else line["first"]
    if _take_out(ledger, report.node, row, report.size):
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
        on_its_way, before = task["arrival"] - offer.slot, time
        time = max(time, on_its_way) if on_its_way > ROUNDING else time
        if place > 0:
            time += task["work"] * slots_per_kb
        else:
            left = task["size"] - (line["kb"] - offer.queue[node])
            time += max(left, 0.0) * (line["slots_per_kb"] or slots_per_kb)
        time = max(min(time, task["expires"] - offer.slot), before)
        row = task["next"]
    return time
