"""Serving a line, event by event. This passes a slot, and it makes every projection too.

A job runs once it has arrived and has a turn. All running jobs work at one rate, so a single count
of work served tells which finishes next. Only the fields that say "where `serve` has got to" are
written, so a projection changes nothing.
"""

from typing import Any

import numpy as np

from fog_offload_env.simulator.general import heap
from fog_offload_env.simulator.general.lines import NO_JOB, job_at, line_of
from fog_offload_env.simulator.outcome import ROUNDING
from fog_offload_env.simulator.state import Simulation
from fog_offload_env.support.jit import kernel


@kernel
def _turns_of(sim: Simulation, job: Any) -> Any:
    return sim.senders[np.uint64(job["sender"] if sim.episode[0]["serves_per_user"] else 0)]


@kernel
def _start_if_ready(sim: Simulation, line: Any, row: int) -> None:
    job = job_at(sim, row)
    if job["has_turn"] and job["has_arrived"]:
        job["start"] = min(job["started"], line["now"] - job["born"] + line["time"])
        job["goal"] = line["served"] + job["left"]
        line["running"] += 1
        if job["goal"] <= line["most_served"]:
            heap.push(sim.goals, job["goal"], row)


@kernel
def _set_timer(sim: Simulation, line: Any, row: int) -> None:
    job = job_at(sim, row)
    due = job["deadline"] if job["has_arrived"] else min(job["arrival"], job["deadline"])
    due -= line["now"] - job["born"]
    if due <= line["stop"]:
        heap.push(sim.timers, due, row)


@kernel
def _begin(sim: Simulation, line: Any) -> None:
    episode = sim.episode[0]
    line["time"] = line["served"] = 0.0
    line["running"], line["unfinished"], line["is_projected"] = 0, line["count"], False
    heap.clear(sim.timers)
    heap.clear(sim.goals)
    turns, row = sim.senders[0], line["first"]
    turns["free_turns"] = line["count"] if episode["shares_cores"] else line["cores"]
    turns["first_waiting"] = NO_JOB
    while episode["serves_per_user"] and row != NO_JOB:
        turns = _turns_of(sim, job_at(sim, row))
        turns["free_turns"], turns["first_waiting"], row = 1, NO_JOB, job_at(sim, row)["next"]
    row = line["first"]
    while row != NO_JOB:
        job = job_at(sim, row)
        job["start"] = job["finish"] = np.inf
        job["is_over"], job["has_arrived"] = False, job["arrival"] <= line["now"] - job["born"]
        _ask_for_a_turn(sim, row)
        _start_if_ready(sim, line, row)
        _set_timer(sim, line, row)
        row = job["next"]


@kernel
def _ask_for_a_turn(sim: Simulation, row: int) -> None:
    job = job_at(sim, row)
    turns = _turns_of(sim, job)
    job["has_turn"], job["next_waiting"] = turns["free_turns"] > 0, NO_JOB
    if job["has_turn"]:
        turns["free_turns"] -= 1
    elif turns["first_waiting"] == NO_JOB:
        turns["first_waiting"] = turns["last_waiting"] = row
    else:
        job_at(sim, turns["last_waiting"])["next_waiting"] = row
        turns["last_waiting"] = row


@kernel
def _end(sim: Simulation, line: Any, job: Any) -> None:
    """Take a job out of service, and pass its turn to the first that still waits for one."""
    job["is_over"], turns = True, _turns_of(sim, job)
    line["unfinished"] -= 1
    line["running"] -= int(job["has_turn"] and job["has_arrived"])
    while job["has_turn"] and turns["first_waiting"] != NO_JOB:
        row = turns["first_waiting"]
        heir = job_at(sim, row)
        turns["first_waiting"] = heir["next_waiting"]
        if not heir["is_over"]:
            heir["has_turn"] = True
            _start_if_ready(sim, line, row)
            break


@kernel
def _ring_timer(sim: Simulation, line: Any) -> None:
    row = heap.pop(sim.timers)
    job = job_at(sim, row)
    if not job["has_arrived"] and job["arrival"] < job["deadline"]:
        job["has_arrived"] = True
        _start_if_ready(sim, line, row)
        _set_timer(sim, line, row)
    elif not job["is_over"]:
        _end(sim, line, job)


@kernel
def serve(sim: Simulation, index: int, slots: float, watched: int) -> None:
    """Serve a node's line for this many slots, or until the job in the row `watched` is over.

    A job that has ended stays in the heaps, where its events then do nothing.
    """
    line, node = line_of(sim, index), sim.nodes[index]
    cpu, row, change = node["cpu"], node["next_change"], node["change_slot"] - line["now"]
    timers, goals = sim.timers, sim.goals
    # What cannot happen within these slots is kept out of the heaps.
    line["stop"], line["most_served"] = slots, cpu * (slots + 0.01) if change >= slots else np.inf
    _begin(sim, line)
    while line["unfinished"] and (watched == NO_JOB or not job_at(sim, watched)["is_over"]):
        rate = cpu * (line["cores"] / max(line["running"], line["cores"]))
        stop = min(heap.least(timers), change, slots)
        finish = line["time"] + max(heap.least(goals) - line["served"], 0.0) / rate
        if finish <= stop + ROUNDING:
            line["time"], line["served"] = min(finish, stop), heap.least(goals)
            job = job_at(sim, heap.pop(goals))
            if not job["is_over"]:
                job["finish"] = line["now"] - job["born"] + line["time"]
                _end(sim, line, job)
            continue
        line["served"] += rate * (stop - line["time"])
        line["time"] = stop
        if heap.least(timers) == stop:
            _ring_timer(sim, line)
        elif stop == slots:
            break
        else:
            cpu, row = sim.schedule[row]["cpu"], row + 1
            change = sim.schedule[row]["slot"] - line["now"]
