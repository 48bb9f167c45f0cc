"""Each general node's line of unfinished tasks, which are called jobs here.

There is a line for each helper, and then one for each user's task node. Jobs are rows of one array,
and are linked into lists: the lines, each user's ended jobs, and the unused rows.
"""

from typing import Any

import numpy as np

from fog_offload_env.simulator.general.heap import ENTRY
from fog_offload_env.simulator.state import Simulation
from fog_offload_env.support.jit import kernel
from fog_offload_env.world import Integers, Records

NO_JOB = -1
HELPERS = 0  # the sender of background tasks. User `u` is the sender `1 + u`.

LINE = np.dtype(
    [
        ("first", "i4"),
        ("count", "i4"),
        ("cores", "i4"),
        ("now", "i4"),  # it has been served up to the start of this slot
        ("queue", "f8"),  # at that instant
        # Where `serve` has got to.
        ("time", "f8"),  # slots from `now`
        ("served", "f8"),  # the work that a job would have had, if it had run all that time
        ("stop", "f8"),  # the greatest `time` that it will reach
        ("most_served", "f8"),  # a bound on `served` by then
        ("running", "i4"),
        ("unfinished", "i4"),
        ("is_projected", "?"),  # whether that is the end of every job
    ],
    align=True,
)

# Times count from the job's birth, and are infinite for what has not happened.
JOB = np.dtype(
    [
        ("next", "i4"),
        ("sender", "i4"),
        ("task", "i4"),
        ("born", "i4"),
        ("arrival", "f8"),
        ("deadline", "f8"),
        ("on_air", "f8"),
        ("size", "f8"),
        ("work", "f8"),
        ("left", "f8"),  # of that work, as of the line's `now`
        ("started", "f8"),  # likewise
        # Where `serve` has got to.
        ("start", "f8"),
        ("finish", "f8"),
        ("goal", "f8"),  # it finishes when the line's `served` reaches this
        ("next_waiting", "i4"),
        ("has_turn", "?"),
        ("has_arrived", "?"),
        ("is_over", "?"),
    ],
    align=True,
)

SENDER = np.dtype(
    [
        ("ended", "i4"),  # the list of its ended jobs. That of `HELPERS` is of the unused rows.
        # `serve` hands out turns to run here. Unless service is per user, all use the first record.
        ("free_turns", "i4"),
        ("first_waiting", "i4"),
        ("last_waiting", "i4"),
    ]
)

NO_LINES = tuple(np.zeros(0, kind) for kind in (LINE, JOB, SENDER, ENTRY, ENTRY))


def empty_lines(cores: Integers, num_users: int, most_jobs: int) -> tuple[Records, ...]:
    """Return a simulation's `lines`, `jobs`, `senders`, `timers` and `goals`."""
    lines, jobs = np.zeros(len(cores) - 1 + num_users, LINE), np.zeros(most_jobs, JOB)
    senders = np.zeros(1 + num_users, SENDER)
    lines["first"], lines["cores"] = NO_JOB, np.append(cores, [cores[-1]] * (num_users - 1))
    jobs["next"], senders["ended"][1:] = np.arange(1, most_jobs + 1), NO_JOB
    return lines, jobs, senders, *(np.zeros(1 + most_jobs, ENTRY) for _ in range(2))


@kernel
def line_of(sim: Simulation, index: int) -> Any:
    is_local = index == len(sim.nodes) - 1
    return sim.lines[np.uint64(index + (sim.episode[0]["user"] if is_local else 0))]


@kernel
def job_at(sim: Simulation, row: int) -> Any:
    return sim.jobs[np.uint64(row)]


@kernel
def join(sim: Simulation, line: Any, sender: int, arrival: float) -> int:
    """Put a new job in a line, and return its row. Those of one slot go in order of arrival."""
    row = int(sim.senders[HELPERS]["ended"])
    job, before, after = job_at(sim, row), NO_JOB, int(line["first"])
    sim.senders[HELPERS]["ended"] = job["next"]
    while after != NO_JOB:
        other = job_at(sim, after)
        is_rival = other["born"] == line["now"] and other["sender"] != sender
        if is_rival and (other["arrival"], int(other["sender"])) > (arrival, int(sender)):
            break
        before, after = after, int(other["next"])
    job["next"], job["sender"], job["born"], job["arrival"] = after, sender, line["now"], arrival
    _link(sim, line, before, row, 1)
    return row


@kernel
def leave(sim: Simulation, line: Any, before: int, row: int, sender: int) -> None:
    """Move a job, which follows `before` in a line, to a sender's ended ones."""
    _link(sim, line, before, job_at(sim, row)["next"], -1)
    hand_to(sim, row, sender)


@kernel
def hand_to(sim: Simulation, row: int, sender: int) -> None:
    job_at(sim, row)["next"] = sim.senders[sender]["ended"]
    sim.senders[sender]["ended"] = row


@kernel
def _link(sim: Simulation, line: Any, before: int, row: int, added: int) -> None:
    if before == NO_JOB:
        line["first"] = row
    else:
        job_at(sim, before)["next"] = row
    line["count"] += added
    line["is_projected"] = False
