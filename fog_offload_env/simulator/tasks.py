"""A user's tasks: which is next, and the record of how each ends."""

from typing import Any

from fog_offload_env.simulator.outcome import Outcome, Terms
from fog_offload_env.simulator.state import NO_BIRTH, Simulation, has_labels, may_be_extended
from fog_offload_env.support.jit import kernel


@kernel
def known_non_negative(index: int) -> int:
    """Change nothing, but let the compiler drop its check for an index that counts from the end."""
    return int(index) & 0x7FFF_FFFF


@kernel
def next_task(sim: Simulation) -> int:
    """Return the index of the task to send."""
    return known_non_negative(sim.episode[0]["task"])


@kernel
def has_task(sim: Simulation) -> bool:
    """Tell whether the device has a task to send now. One of several users may be idle."""
    return bool(sim.episode[0]["next_birth"] == sim.episode[0]["now"])


@kernel
def take_next_task(sim: Simulation) -> None:
    episode = sim.episode[0]
    episode["task"] = number = episode["task"] + 1
    if number == episode["num_tasks"]:
        episode["next_birth"] = NO_BIRTH
    elif may_be_extended(sim) and episode["has_births"]:
        episode["next_birth"] = sim.births[number]
    else:
        episode["next_birth"] = number


@kernel
def labels_of(sim: Simulation, task: int) -> tuple[float, int]:
    """Return a task's deadline and class."""
    if has_labels(sim):
        return sim.labels[task]["deadline"], sim.labels[task]["task_class"]
    return sim.episode[0]["max_latency"], 0


@kernel
def next_deadline(sim: Simulation) -> float:
    return labels_of(sim, next_task(sim))[0]


@kernel
def next_labels(sim: Simulation) -> tuple[float, int]:
    """Return the deadline and class of the task to send, or zeros if there is none."""
    return labels_of(sim, next_task(sim)) if has_task(sim) else (0.0, 0)


@kernel
def terms_of(sim: Simulation) -> Terms:
    episode = sim.episode[0]
    return Terms(
        episode["max_latency"],
        episode["failure_penalty"],
        episode["send_energy"],
        episode["local_energy"],
        episode["energy_weight"],
    )


@kernel
def write_outcome(task: Any, outcome: Outcome) -> None:
    task["sending"] = outcome.sending
    task["waiting"] = outcome.waiting
    task["processing"] = outcome.processing
    task["latency"] = outcome.latency
    task["done"] = task["birth"] + outcome.latency
    task["success"] = outcome.success
    task["energy"] = outcome.energy
    task["reward"] = outcome.reward
