"""The general nodes as one user meets them: taking a task, passing a slot, and projecting.

A later task can slow an earlier one here. So a task's row gets its outcome only when it has ended,
and until then a projection, whenever `project_own` is called.
"""

from typing import Any

import numpy as np

from fog_offload_env.simulator.general import lines
from fog_offload_env.simulator.general.lines import HELPERS, NO_JOB, job_at, line_of
from fog_offload_env.simulator.general.service import serve
from fog_offload_env.simulator.news import list_as_ended
from fog_offload_env.simulator.outcome import outcome_of
from fog_offload_env.simulator.state import Simulation
from fog_offload_env.simulator.tasks import next_task, terms_of, write_outcome
from fog_offload_env.support.jit import kernel


@kernel
def _sender(sim: Simulation) -> int:
    return 1 + int(sim.episode[0]["user"])


@kernel
def _describe(sim: Simulation, job: Any, size: float, complexity: float, deadline: float) -> None:
    job["size"], job["deadline"], job["started"] = size, deadline, np.inf
    job["work"] = job["left"] = size * sim.episode[0]["time_scale"] * complexity


@kernel
def take(sim: Simulation, index: int, deadline: float, sending: float, on_air: float) -> int:
    """Put our next task in a node's line, and return its job's row."""
    row, task = lines.join(sim, line_of(sim, index), _sender(sim), sending), next_task(sim)
    job = job_at(sim, row)
    _describe(sim, job, sim.sizes[task], sim.complexities[task], deadline)
    job["task"], job["on_air"] = task, on_air
    return row


@kernel
def withdraw(sim: Simulation, index: int) -> None:
    """Undo `take`."""
    line = line_of(sim, index)
    before, row = NO_JOB, int(line["first"])
    while job_at(sim, row)["sender"] != _sender(sim) or job_at(sim, row)["task"] != next_task(sim):
        before, row = row, int(job_at(sim, row)["next"])
    lines.leave(sim, line, before, row, HELPERS)


@kernel.out_of_line
def admit_background(sim: Simulation, index: int, size: float, complexity: float) -> None:
    """Put a helper's own task in its line. Every user learns of it, and the first one does this."""
    if sim.episode[0]["user"] == 0:
        job = job_at(sim, lines.join(sim, line_of(sim, index), HELPERS, 0.0))
        _describe(sim, job, size, complexity, sim.episode[0]["max_latency"])


@kernel.out_of_line
def project(sim: Simulation, index: int, sending: float, limit: float) -> float:
    """Return the uncapped latency of our next task if no other came, or infinity above `limit`."""
    row = take(sim, index, np.inf, sending, 0.0)
    serve(sim, index, limit, row)
    withdraw(sim, index)
    latency: float = job_at(sim, row)["finish"]
    return latency


@kernel
def _write_outcome(sim: Simulation, job: Any) -> int:
    """Copy a job's end to its task, and return the task's row."""
    episode = sim.episode[0]
    row: int = job["task"] & episode["row_mask"]
    task = sim.tasks[row]
    is_local = task["node"] == len(sim.nodes) - 1
    outcome = outcome_of(
        terms_of(sim),
        job["deadline"],
        job["finish"],
        job["arrival"],
        job["start"],
        job["on_air"],
        is_local,
        0.0,
    )
    episode["reward_change"] += outcome.reward - task["reward"]
    episode["energy_change"] += outcome.energy - task["energy"]
    write_outcome(task, outcome)
    return row


@kernel.out_of_line
def project_own(sim: Simulation) -> None:
    """Write the projection of each of our tasks under way to its row."""
    for index in range(len(sim.nodes)):
        line = line_of(sim, index)
        if sim.nodes[index]["own_pending"] and line["count"]:
            if not line["is_projected"]:
                serve(sim, index, np.inf, NO_JOB)
                line["is_projected"] = True
            row = line["first"]
            while row != NO_JOB:
                job = job_at(sim, row)
                if job["sender"] == _sender(sim):
                    _write_outcome(sim, job)
                row = job["next"]


@kernel
def _work_for_a_slot(sim: Simulation, index: int) -> None:
    line = line_of(sim, index)
    serve(sim, index, 1.0, NO_JOB)
    before, row = NO_JOB, int(line["first"])
    while row != NO_JOB:
        job = job_at(sim, row)
        following = int(job["next"])
        if job["is_over"]:
            lines.leave(sim, line, before, row, job["sender"])
        else:
            if job["start"] < np.inf:
                job["started"], job["left"] = job["start"], job["goal"] - line["served"]
            line["queue"] += job["size"] * (job["left"] / job["work"])
            before = row
        row = following


@kernel
def pass_slot(sim: Simulation) -> None:
    """Do the work of the slot that ends now. The first user to get here does it for the helpers."""
    now = sim.episode[0]["now"]
    for index in range(len(sim.nodes)):
        line, node = line_of(sim, index), sim.nodes[index]
        if line["now"] < now:
            line["queue"] = 0.0
            if line["count"]:
                _work_for_a_slot(sim, index)
            line["now"] = now
        node["queue"], node["pending"] = line["queue"], line["count"]
    own = sim.senders[_sender(sim)]
    while own["ended"] != NO_JOB:
        row = own["ended"]
        own["ended"] = job_at(sim, row)["next"]
        list_as_ended(sim, _write_outcome(sim, job_at(sim, row)))
        lines.hand_to(sim, row, HELPERS)


@kernel
def count_pending(sim: Simulation) -> None:
    """Note each line's length, since another user may serve it before we have passed the slot."""
    for index in range(len(sim.nodes)):
        sim.nodes[index]["pending"] = line_of(sim, index)["count"]
