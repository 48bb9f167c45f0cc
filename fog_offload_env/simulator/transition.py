"""One whole env step as a single compiled call."""

from fog_offload_env.feedback import Report
from fog_offload_env.simulator.clock import advance
from fog_offload_env.simulator.dynamics import immediate_reward
from fog_offload_env.simulator.news import report_at, reported_task
from fog_offload_env.simulator.observation import Observation, next_task_size, observe, remember
from fog_offload_env.simulator.regret import send_and_score
from fog_offload_env.simulator.state import Simulation
from fog_offload_env.simulator.tasks import labels_of
from fog_offload_env.support.jit import kernel
from fog_offload_env.world import Floats, Records

NO_NODE = -1


@kernel
def _write_report(sim: Simulation, report: Report, requested: int, row: Floats) -> None:
    row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7], row[8], row[9] = report
    if len(row) > len(report):
        row[10] = requested
        if len(row) > 11:
            row[11], row[12] = labels_of(sim, report.task)


@kernel
def write_observation_and_reports(
    sim: Simulation, memory: Records, observation: Observation, rows: Floats
) -> float:
    """Fill the observation and any rows of reports, and return the reports' reward."""
    delayed = 0.0
    for place in range(sim.episode[0]["num_ended"]):
        report = report_at(sim, place)
        delayed += report.reward
        remember(sim, memory, report)
        if place < len(rows):
            _write_report(sim, report, reported_task(sim, place)["requested"], rows[place])
    observe(sim, memory, observation)
    return delayed


@kernel
def write_energies(sim: Simulation, energies: Floats) -> None:
    for place in range(min(sim.episode[0]["num_ended"], len(energies))):
        energies[place] = reported_task(sim, place)["energy"]


@kernel
def transition(
    sim: Simulation,
    memory: Records,
    node: int,
    pay_at_once: bool,
    observation: Observation,
    rows: Floats,
    energies: Floats,
) -> tuple[float, int, float, int]:
    """Send the task to `node`, then fill the observation, the rows of reports and their energies.

    Returns the reward, the count of reports, and the next task's size and slot. With
    `NO_NODE` nothing is sent, so `reset` needs no kernel of its own for the first observation.
    """
    immediate = 0.0
    if node != NO_NODE:
        immediate = send_and_score(sim, node)
        advance(sim)
    delayed = write_observation_and_reports(sim, memory, observation, rows)
    write_energies(sim, energies)
    reward = immediate_reward(sim, immediate) if pay_at_once else delayed
    count, now = sim.episode[0]["num_ended"], sim.episode[0]["now"]
    return float(reward), int(count), float(next_task_size(sim)), int(now)
