"""The observation for `observation="full"`: the basic one, and more that the device knows."""

import math
from typing import NamedTuple

import numpy as np

from fog_offload_env.simulator.general.lines import line_of
from fog_offload_env.simulator.history import note_step
from fog_offload_env.simulator.links import link_backlog
from fog_offload_env.simulator.observation import BLOCK_WIDTH, Observation, next_task_size, squash
from fog_offload_env.simulator.state import Simulation, has_lines
from fog_offload_env.simulator.tasks import next_labels
from fog_offload_env.support.jit import kernel
from fog_offload_env.world import Records


class FurtherHead(NamedTuple):
    """What follows the task's size, in order."""

    deadline: float
    failure_penalty: float
    feedback_delay: float
    queue_age: float
    other_users: float
    hides_queues: float
    hides_waiting: float
    single_uplink: float
    shared_service: float
    per_user_service: float
    arrival_rate: float
    recent_arrival_rate: float
    mean_latency: float
    failure_ratio: float
    mean_pace: float


# These three follow the basic block of each node, in this order.
class Terms(NamedTuple):
    sending_time: float
    link_backlog: float
    round_trip: float
    charge: float
    charge_per_slot: float
    share_of_a_core: float


class Outlook(NamedTuple):
    own_kb: float
    task_time: float
    queue_time: float
    drain_time: float
    busy_time: float


class Past(NamedTuple):
    drain_pace: float
    quick_pace: float
    settled_pace: float
    slow_pace: float
    lone_pace: float
    throughput_pace: float
    settled_reports: float
    mean_waiting: float
    failure_ratio: float
    share_of_tasks: float
    since_sent: float


HEAD_WIDTH = 1 + len(FurtherHead._fields)
FURTHER_BLOCK = Terms._fields + Outlook._fields + Past._fields
FULL_WIDTH = BLOCK_WIDTH + len(FURTHER_BLOCK)
PACE_RANGE = 10.0  # of the logarithms that are shown, centred on a tenth of `max_latency`


@kernel
def _on_log_scale(pace: float, centre: float) -> float:
    return min(max(0.5 + (pace - centre) / PACE_RANGE, 0.01), 1.0)


@kernel
def _head(sim: Simulation, device: np.void, centre: float) -> FurtherHead:
    episode = sim.episode[0]
    longest, is_told = episode["max_latency"], not episode["hides_waiting"]
    return FurtherHead(
        deadline=next_labels(sim)[0] / longest,
        failure_penalty=squash(episode["failure_penalty"], longest),
        feedback_delay=squash(episode["feedback_delay"], longest),
        queue_age=squash(episode["now"] % episode["queue_period"], longest / 4),
        other_users=1 - 1 / episode["num_users"],
        hides_queues=1.0 if episode["hides_queues"] else 0.0,
        hides_waiting=0.0 if is_told else 1.0,
        single_uplink=1.0 if episode["has_one_radio"] else 0.0,
        shared_service=1.0 if is_told and episode["shares_cores"] else 0.0,
        per_user_service=1.0 if is_told and episode["serves_per_user"] else 0.0,
        arrival_rate=1 - squash(device["slow_gap"], longest / 20),
        recent_arrival_rate=1 - squash(device["quick_gap"], longest / 20),
        mean_latency=squash(device["latency"], longest / 4),
        failure_ratio=device["failures"],
        mean_pace=_on_log_scale(device["slow_pace"], centre) if device["timed"] else 0.0,
    )


@kernel
def _terms(sim: Simulation, known: np.void, index: int, middle: float) -> Terms:
    episode, size = sim.episode[0], next_task_size(sim)
    is_cloud, is_local = index == episode["cloud"], index == len(sim.nodes) - 1
    on_link, round_trip = size * sim.transmission[index], episode["cloud_rtt"] if is_cloud else 0.0
    backlog = link_backlog(sim, index) if episode["sending_waits"] else 0.0
    known["queue"], known["sending"] = sim.queue[index], on_link + backlog + round_trip
    charge = episode["energy_weight"] * episode["send_energy"] * on_link
    charge += episode["cloud_price"] * size if is_cloud else 0.0
    charge_per_slot = episode["energy_weight"] * episode["local_energy"] if is_local else 0.0
    share = 0.0 if is_cloud or episode["hides_waiting"] else 1.0
    if has_lines(sim) and share:
        share /= line_of(sim, index)["cores"]
    return Terms(
        sending_time=squash(known["sending"], middle),
        link_backlog=squash(backlog, middle),
        round_trip=squash(round_trip, middle),
        charge=squash(charge, middle),
        charge_per_slot=squash(charge_per_slot, 10),
        share_of_a_core=share,
    )


@kernel
def _outlook(sim: Simulation, known: np.void, share_of_a_core: float, middle: float) -> Outlook:
    episode, queue = sim.episode[0], known["queue"]
    slots_per_kb = math.exp(known["settled_pace"]) / episode["mean_size"] if known["timed"] else 0.0
    busy = max(episode["now"] - episode["feedback_delay"] - known["busy_since"], 0.0)
    return Outlook(
        own_kb=squash(known["own_kb"], 2 * episode["mean_size"]),
        task_time=squash(next_task_size(sim) * slots_per_kb, middle),
        queue_time=squash(queue * slots_per_kb * (share_of_a_core or 1.0), middle),
        drain_time=squash(queue / known["drain"], middle) if known["drain"] else 0.0,
        busy_time=squash(busy, middle) if known["own_kb"] else 0.0,
    )


@kernel
def _past(sim: Simulation, known: np.void, middle: float, centre: float) -> Past:
    mean_size, is_timed, drain = sim.episode[0]["mean_size"], known["timed"] > 0, known["drain"]
    throughput = known["busy_slots"] / known["busy_kb"] * mean_size if known["busy_kb"] else 0.0
    has_lone = not math.isnan(known["lone_pace"])
    return Past(
        drain_pace=_on_log_scale(math.log(mean_size / drain), centre) if drain else 0.0,
        quick_pace=_on_log_scale(known["quick_pace"], centre) if is_timed else 0.0,
        settled_pace=_on_log_scale(known["settled_pace"], centre) if is_timed else 0.0,
        slow_pace=_on_log_scale(known["slow_pace"], centre) if is_timed else 0.0,
        lone_pace=_on_log_scale(known["lone_pace"], centre) if has_lone else 0.0,
        throughput_pace=_on_log_scale(math.log(throughput), centre) if throughput else 0.0,
        settled_reports=squash(known["settled"], 3),
        mean_waiting=squash(known["waiting"], middle),
        failure_ratio=known["failures"],
        share_of_tasks=squash(known["share"], 0.15),
        since_sent=squash(sim.episode[0]["now"] - known["last_sent"], 40 * middle),
    )


@kernel
def _write(out: Observation, first: int, values: tuple[float, ...]) -> int:
    """Write values from the place `first` on, and return the next place."""
    for column in range(len(values)):
        out[np.uint64(first + column)] = values[column]
    return first + len(values)


@kernel
def observe_fully(sim: Simulation, history: Records, has_stepped: bool, out: Observation) -> None:
    """Widen the basic observation, which is at the start of `out`, to the full one."""
    if has_stepped:
        note_step(sim, history)
    middle, centre = sim.episode[0]["max_latency"] / 4, math.log(sim.episode[0]["max_latency"] / 10)
    # Backwards, so that no value is overwritten before it has been moved.
    for index in range(len(sim.nodes) - 1, -1, -1):
        place, known = HEAD_WIDTH + index * FULL_WIDTH, history[index]
        for column in range(BLOCK_WIDTH):
            out[np.uint64(place + column)] = out[np.uint64(1 + index * BLOCK_WIDTH + column)]
        terms = _terms(sim, known, index, middle)
        place = _write(out, place + BLOCK_WIDTH, terms)
        place = _write(out, place, _outlook(sim, known, terms.share_of_a_core, middle))
        _write(out, place, _past(sim, known, middle, centre))
    _write(out, 1, _head(sim, history[len(sim.nodes)], centre))
