"""Choosing the node with the least expected cost, to this task and to those after it."""

import math
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import BaseModel, Field

from fog_offload_agents.bayes import belief, ledger
from fog_offload_agents.bayes.belief import Beliefs, clipped_log
from fog_offload_agents.bayes.ledger import Ledger
from fog_offload_agents.kernels.booking import BookingAgent
from fog_offload_agents.kernels.compiled import Offer, arrival_rate, checked_arguments, kernel
from fog_offload_env import Problem, Report
from fog_offload_env.support.validation import NonNegative, Positive, Share
from fog_offload_env.world import Floats, Records

SEEN = np.dtype(
    [
        ("unit", "f8"),  # KB: the first task's size
        ("mean_size", "f8"),
        ("penalty", "f8"),  # of the last failure; the deadline until there is one
        ("mean_latency", "f8"),
    ]
)
RECENT_WEIGHT = 0.01
CHARGE_WEIGHT = 0.25
MOST_LOAD = 1.5


class BayesState(NamedTuple):
    deadline: float
    skew: float  # a task's mean time over its median
    jump_prior: float
    curiosity: float
    price: float
    drain: bool
    beliefs: Beliefs
    ledger: Ledger
    seen: Records
    waits: Floats
    charges: Floats  # each node's cost per KB other than latency, such as energy
    arrival_rate: float = 1.0
    cloud: int = -1  # the cloud's node, or -1
    cloud_rtt: float = 0.0


@kernel
def choose(state: BayesState, offer: Offer) -> int:
    seen = state.seen[0]
    if seen["unit"] == 0:
        seen["unit"] = offer.size
    seen["mean_size"] += max(RECENT_WEIGHT, 1 / (offer.task + 1)) * (offer.size - seen["mean_size"])
    load = _survey(state, offer)
    best, least = offer.task, np.inf
    if offer.task >= len(offer.queue) or not offer.reachable[offer.task]:
        best = 0
        for node in range(len(offer.queue)):
            cost = _cost(state, offer, node, load)
            if cost < least and offer.reachable[node]:
                best, least = node, cost
    ledger.enter(state.ledger, offer, best, state.deadline)
    return best


@kernel
def _survey(state: BayesState, offer: Offer) -> float:
    """Update each node's belief and wait. Return the load: demand over capacity."""
    unit = state.seen[0]["unit"]
    chance = belief.jump_chance(state.beliefs, state.jump_prior, offer.slot)
    slots = ledger.slots_since_last_task(state.ledger, offer)
    if slots != 1:
        chance = 1 - (1 - chance) ** slots
    capacity = 0.0
    for node in range(len(offer.queue)):
        ledger.mark_if_shared(state.ledger, offer, node)
        before = state.ledger.lines[node]["slots_per_kb"]
        pace = ledger.read_drain(state.ledger, offer, node) if state.drain else 0.0
        if before == 0:
            belief.age(state.beliefs, node, chance)
            if pace > 0:
                belief.see_time(state.beliefs, node, clipped_log(pace * unit), False)
        elif pace > 0 and not 0.99 < pace / before < 1.01:  # skips two logarithms in most slots
            change = clipped_log(pace * unit) - clipped_log(before * unit)
            if abs(change) > belief.SPACING / 2:
                belief.see_shift(state.beliefs, node, change)
        pace = belief.typical_time(state.beliefs, node) * state.skew / unit
        state.waits[node] = ledger.time_to_clear(state.ledger, offer, node, pace, state.deadline)
        capacity += 1 / pace if node != state.cloud else 0.0
    load: float = min(state.seen[0]["mean_size"] * state.arrival_rate / capacity, MOST_LOAD)
    return load


@kernel
def _cost(state: BayesState, offer: Offer, node: int, load: float) -> float:
    seen = state.seen[0]
    sending = ledger.sending_time(state.ledger, offer, node)
    sending += state.cloud_rtt if node == state.cloud else 0.0
    wait = min(max(state.waits[node], sending), state.deadline)
    units, left = offer.size / seen["unit"], state.deadline - wait
    success, time, share_done = belief.outlook(state.beliefs, node, clipped_log(left / units))
    service = units * time + (1 - success) * left
    own = wait + service + (1 - success) * seen["penalty"] + state.charges[node] * offer.size
    # The work that this task takes delays later ones, for as long as the node stays busy.
    work = share_done * offer.size / seen["mean_size"]
    others = state.price * load * work * (wait + service / 2) if node != state.cloud else 0.0
    news = state.curiosity * state.beliefs.staleness[node] * seen["mean_latency"]
    cost: float = own + others
    if state.ledger.lines[node]["count"] == 0:
        cost -= news
    return cost


@kernel
def update(state: BayesState, report: Report) -> None:
    seen = state.seen[0]
    seen["mean_latency"] += RECENT_WEIGHT * (report.latency - seen["mean_latency"])
    if report.success:
        charge = (state.deadline - report.latency - report.reward) / report.size
        state.charges[report.node] += CHARGE_WEIGHT * (charge - state.charges[report.node])
    else:
        seen["penalty"] = -report.reward - state.charges[report.node] * report.size
    # If the queue's drain has already shown this task's speed, it must not count twice.
    if state.ledger.lines[report.node]["slots_per_kb"] == 0 and report.processing > 0:
        time = clipped_log(report.processing / report.size * seen["unit"])
        belief.see_time(state.beliefs, report.node, time, not report.success)
    ledger.remove(state.ledger, report)


class BayesParameters(BaseModel, frozen=True):
    noise: Annotated[Positive, Field(ge=0.05, le=3)]
    jump_prior: Share
    novelty: Positive
    curiosity: NonNegative
    price: NonNegative
    drain: bool


class Bayes(BookingAgent):
    """Ours: tracks each node's speed by Bayes' rule, and counts the delay to later tasks.

    It picks the node with the least expected cost, to this task and to the tasks after it.

    - `noise`: the standard deviation of a task's log processing time per KB, at a fixed speed.
    - `jump_prior`: the initial estimate of the probability that a node's speed jumps in a slot.
    - `novelty`: the weight of a jump to a speed that the node has not had before, against a return
      to one of its earlier speeds.
    - `curiosity`: the scale of the bonus for trying an idle node whose speed may have jumped.
    - `price`: the scale of the charge for the delay that a task causes to later tasks.
    - `drain`: if true, also infer speeds from how fast the queues shrink. If false, learn from the
      reports only.

    Its belief about a node is a distribution over 51 typical task times, from 0.002 to 8,000 slots.
    If a queue's rate of shrinking changes in the middle of a task, the belief shifts by the same
    ratio. If a task ends before that rate is seen, the agent learns from its report. A queue is not
    read in this way if it is hidden or stale, if reports are late, if the node has several cores or
    shares them, or once it has been longer than the agent's own tasks explain. The wait is then
    estimated as the queue's length times the believed time per KB.

    The charge for delaying later tasks is `price * load * work * (wait + service / 2)`. `wait` and
    `service` are the task's expected waiting and processing times. `load` is the demand divided by
    the believed capacity. `work` is the part of the task that would be processed before its
    deadline, in mean task sizes. The bonus for a node that has none of the agent's tasks is
    `curiosity`, times the recent mean latency, times the probability that the node has jumped since
    it was last observed. Until a task fails, the failure penalty is assumed to equal the deadline.
    """

    choose = staticmethod(choose)
    update = staticmethod(update)

    def __init__(
        self,
        noise: float = 0.6,
        jump_prior: float = 0.001,
        novelty: float = 0.5,
        curiosity: float = 14.0,
        price: float = 3.0,
        drain: bool = True,
    ) -> None:
        self.parameters = checked_arguments(BayesParameters, locals())

    def initial_state(self, problem: Problem, seed: int | None) -> BayesState:
        chosen, seen = self.parameters, np.zeros(1, SEEN)
        seen["penalty"] = problem.max_latency
        return BayesState(
            float(problem.max_latency),
            math.exp(chosen.noise**2 / 2),
            chosen.jump_prior,
            chosen.curiosity,
            chosen.price,
            chosen.drain,
            belief.start_beliefs(problem.num_nodes, chosen.noise, chosen.novelty),
            ledger.start_ledger(problem),
            seen,
            waits=np.zeros(problem.num_nodes),
            charges=np.zeros(problem.num_nodes),
            arrival_rate=arrival_rate(problem),
            cloud=0 if problem.traffic.cloud else -1,
            cloud_rtt=problem.traffic.cloud_rtt,
        )

    def rebook(self, offer: Offer, chosen: int, node: int, is_late: bool) -> None:
        ledger.move(self.state.ledger, offer, chosen, node, self.state.deadline, is_late)
