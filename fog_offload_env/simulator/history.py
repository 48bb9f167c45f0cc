"""What a device remembers for the full observation: each node's past, at several time scales."""

import math

import numpy as np

from fog_offload_env.feedback import Report
from fog_offload_env.simulator.news import report_at
from fog_offload_env.simulator.outcome import ROUNDING
from fog_offload_env.simulator.state import Simulation
from fog_offload_env.support.jit import kernel
from fog_offload_env.world import Records

# A "pace" is the logarithm of the slots that a task of mean size takes.
RECORD = np.dtype(
    [
        ("timed", "f8"),  # the number of reports that have shown a pace
        ("quick_pace", "f8"),
        ("slow_pace", "f8"),
        ("settled_pace", "f8"),  # since the last surprise
        ("settled", "f8"),  # the number of reports since then
        ("lone_pace", "f8"),  # of the tasks that were sent to an empty queue
        ("busy_slots", "f8"),  # from one report to the next, leaving out idle time
        ("busy_kb", "f8"),
        ("busy_since", "f8"),
        ("waiting", "f8"),
        ("latency", "f8"),
        ("failures", "f8"),
        ("share", "f8"),  # of the recent tasks
        ("last_sent", "f8"),
        ("own_kb", "f8"),
        ("drain", "f8"),  # KB in a slot by which the queue shrank, or 0 if a report is newer
        ("drained", "f8"),  # when that was seen
        # As of the last observation.
        ("queue", "f8"),
        ("sending", "f8"),
        # The last row of a history is about all the nodes together. Only it uses these.
        ("tasks", "i8"),
        ("now", "f8"),
        ("quick_gap", "f8"),
        ("slow_gap", "f8"),
    ]
)
# The weight of the newest value in a running mean.
QUICK, MIDDLE, SLOW = 0.5, 0.2, 0.03
SURPRISE = 1.7  # a pace this far from the settled one starts a new mean


def start_history(num_nodes: int) -> Records:
    history = np.zeros(num_nodes + 1, RECORD)
    history["last_sent"], history["lone_pace"] = -1e300, np.nan
    history["quick_gap"] = history["slow_gap"] = 1.0
    return history


@kernel
def note_step(sim: Simulation, history: Records) -> None:
    """Take in the step that has just ended: the task sent, the queues, and the reports."""
    episode, device = sim.episode[0], history[len(sim.nodes)]
    if episode["task"] > device["tasks"]:
        _note_sent(sim, history)
    is_fresh = episode["queue_period"] == 1 and not episode["hides_queues"]
    for index in range(len(sim.nodes) if is_fresh else 0):
        known = history[index]
        lost = known["queue"] - sim.queue[index]
        worked = episode["now"] - max(device["now"], known["busy_since"])
        if sim.queue[index] > 0 and lost > 0 and worked > 0.01 and not _has_dropped(sim, index):
            known["drain"], known["drained"] = lost / worked, episode["now"]
    for place in range(episode["num_ended"]):
        report = report_at(sim, place)
        _note_report(history[report.node], report, episode["mean_size"])
        _note_report(device, report, episode["mean_size"])
    device["now"] = episode["now"]


@kernel
def _has_dropped(sim: Simulation, index: int) -> bool:
    for place in range(sim.episode[0]["num_ended"]):
        report = report_at(sim, place)
        if report.node == index and not report.success:
            return True
    return False


@kernel
def _note_sent(sim: Simulation, history: Records) -> None:
    device = history[len(sim.nodes)]
    task = sim.tasks[device["tasks"] & sim.episode[0]["row_mask"]]
    if device["tasks"]:
        gap = task["birth"] - device["last_sent"]
        device["quick_gap"] += MIDDLE * (gap - device["quick_gap"])
        device["slow_gap"] += max(SLOW / 4, 1 / device["tasks"]) * (gap - device["slow_gap"])
    device["tasks"] += 1
    for index in range(len(sim.nodes)):
        history[index]["share"] += 2 * SLOW * ((index == task["node"]) - history[index]["share"])
    known = history[task["node"]]
    if known["own_kb"] == 0 and (known["queue"] == 0 or sim.episode[0]["hides_queues"]):
        known["busy_since"] = task["birth"] + known["sending"]
    known["own_kb"] += task["size"]
    known["queue"] += task["size"]
    known["last_sent"] = device["last_sent"] = task["birth"]


@kernel
def _note_report(known: np.void, report: Report, mean_size: float) -> None:
    left = known["own_kb"] - report.size
    known["own_kb"] = left if left > ROUNDING * known["own_kb"] else 0.0
    known["waiting"] += MIDDLE * (report.waiting - known["waiting"])
    known["latency"] += SLOW * (report.latency - known["latency"])
    known["failures"] += MIDDLE / 2 * ((not report.success) - known["failures"])
    busy = min(max(report.done - known["busy_since"], 0.0), report.waiting + report.processing)
    known["busy_slots"] += MIDDLE * (busy - known["busy_slots"])
    known["busy_kb"] += MIDDLE * (report.size - known["busy_kb"])
    known["busy_since"] = max(report.done, known["busy_since"])
    if report.processing <= ROUNDING:
        return
    if known["drained"] < report.done - report.processing:
        known["drain"] = 0.0
    pace = math.log(report.processing / report.size * mean_size)
    if not report.success and known["timed"] and pace < known["settled_pace"]:
        return  # it was cut short, so it is only a lower bound
    known["timed"] += 1
    is_surprise = abs(pace - known["settled_pace"]) > SURPRISE
    known["settled"] = 1.0 if is_surprise else known["settled"] + 1
    known["settled_pace"] += max(SLOW, 1 / known["settled"]) * (pace - known["settled_pace"])
    known["quick_pace"] += max(QUICK, 1 / known["timed"]) * (pace - known["quick_pace"])
    known["slow_pace"] += max(SLOW / 2, 1 / known["timed"]) * (pace - known["slow_pace"])
    if report.queue == 0:
        before = pace if math.isnan(known["lone_pace"]) else known["lone_pace"]
        known["lone_pace"] = before + MIDDLE * (pace - before)
