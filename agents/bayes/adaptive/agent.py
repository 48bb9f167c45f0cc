"""Choosing the node with the least expected cost, minus the value of observing that node."""

import math
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel

from fog_offload_agents.bayes import ledger
from fog_offload_agents.bayes.adaptive import appraisal, delay_price, service, speeds, task_times
from fog_offload_agents.bayes.adaptive.appraisal import Appraisal
from fog_offload_agents.bayes.adaptive.state import COSTS, NODE, SENT, State, is_cloud
from fog_offload_agents.bayes.adaptive.survey import survey
from fog_offload_agents.kernels.booking import BookingAgent
from fog_offload_agents.kernels.compiled import Offer, arrival_rate, checked_arguments, kernel
from fog_offload_env import Problem, Report
from fog_offload_env.feedback import Traffic
from fog_offload_env.support.validation import MAX_CLASSES, NonNegative

FIRST_ABSENCE = 300.0  # in gaps between tasks
HIDDEN_WAIT_WEIGHT = 0.08
URGENCY_WEIGHT = 0.01


class Verdict(NamedTuple):
    node: int
    option: Appraisal  # of that node
    going_cost: float  # midway between the cheapest node and the next
    work: float
    soonest: float


@kernel
def choose(state: State, offer: Offer) -> int:
    verdict = weigh(state, offer, False)
    book(state, offer, verdict, verdict.node, verdict.option)
    return verdict.node


@kernel
def weigh(state: State, offer: Offer, every_node: bool) -> Verdict:
    """Take in a task, and find its best node. Unless told otherwise, skip nodes that cannot be."""
    row, costs = offer.task % len(state.sent), state.costs[0]
    costs["unit"] = costs["unit"] or offer.size
    delay_price.note_arrival(state.delays, offer, ledger.slots_since_last_task(state.ledger, offer))
    clues, times = state.clues[row], state.speeds.times
    task_times.note_clues(times, offer.task, offer.size, clues)
    clues[task_times.CLASS] = offer.task_class % MAX_CLASSES  # since kernels check no bounds
    soonest = survey(state, offer, task_times.trend(times, clues))
    work = offer.size * math.exp(task_times.foreseen(times, clues))

    best, least = len(offer.queue) - 1, np.inf
    chosen, cheapest, runner_up = Appraisal(0.0, False, 0.0, 0.0, best), np.inf, np.inf
    for node in range(len(offer.queue)):
        if offer.reachable[node]:
            worth = appraisal.worth_of_a_look(state, offer, node)
            if every_node or appraisal.least_delay(state, node) - worth < runner_up:
                option = appraisal.appraise(state, offer, node, work, soonest)
                runner_up = min(runner_up, max(cheapest, option.cost))
                cheapest = min(cheapest, option.cost)
                state.nodes[node]["net_cost"] = option.cost - worth
                if option.cost - worth < least:
                    best, least, chosen = node, option.cost - worth, option
    going_cost = (cheapest + runner_up) / 2 if runner_up < np.inf else cheapest
    return Verdict(best, chosen, going_cost, work, soonest)


@kernel
def book(state: State, offer: Offer, verdict: Verdict, node: int, option: Appraisal) -> None:
    """Record that the task which was last weighed goes to a node."""
    costs, (_, waits, success, followers, bottleneck) = state.costs[0], option
    delay_price.note_choice(
        state.delays, offer.task, bottleneck, verdict.going_cost, waits, success, followers
    )
    urgency = appraisal.urgency(state, offer, node, verdict.work, success)
    costs["urgency"] += URGENCY_WEIGHT * (urgency - costs["urgency"])
    ledger.enter(state.ledger, offer, node, state.deadline)
    _note_sent(state, offer, node)


@kernel
def _note_sent(state: State, offer: Offer, node: int) -> None:
    """Note what was foreseen for a task that the ledger has just entered."""
    row = offer.task % len(state.sent)
    known, sent = state.nodes[node], state.sent[row]
    sent["on_link"], sent["stretch"] = offer.size * offer.transmission[node], known["stretch"]
    sent["waiting"] = max(known["wait"] - known["hidden_wait"] - sent["on_link"], 0.0)
    known["looked"] = offer.slot
    known["unheard_kb"] += offer.size
    if offer.task_class:
        excess = task_times.class_excess(state.speeds.times, state.clues[row])
        state.ledger.sent[row]["work"] *= math.exp(excess)
    if state.service.nodes[node]["is_tracked"]:
        service.note_sent(state.service, state.ledger, node, row)


@kernel
def update(state: State, report: Report) -> None:
    node, row = report.node, report.task % len(state.sent)
    known, line, sent = state.nodes[node], state.ledger.lines[node], state.sent[row]
    alone, shares = _time_alone(state, report, row), service.shares_cores(state.service, node)
    _learn_costs(state, report, sent["on_link"], report.processing if shares else alone)
    if shares and alone > 0:
        hidden = report.processing / alone - 1 - sent["stretch"]
        known["hidden_stretch"] += HIDDEN_WAIT_WEIGHT * (hidden - known["hidden_stretch"])
    shows_waiting = not (shares or service.is_inferred(state.service) or is_cloud(state, node))
    if report.success and line["shared"] and shows_waiting:
        hidden = report.waiting - sent["waiting"]
        known["hidden_wait"] += HIDDEN_WAIT_WEIGHT * (hidden - known["hidden_wait"])
    # If the queue's drain has already shown this task's speed, it must not count twice.
    was_seen = line["slots_per_kb"] > 0 and (row == line["first"] or not line["any_order"])
    if not was_seen and alone > 0 and state.costs[0]["unit"] > 0:
        log_time = math.log(alone / report.size * state.costs[0]["unit"])
        speeds.see_time(
            state.speeds, node, log_time, state.clues[row], not report.success, report.done
        )
        known["looked"] = max(known["looked"], report.done)
    ledger.remove(state.ledger, report)


@kernel
def _time_alone(state: State, report: Report, row: int) -> float:
    """Return the processing time that a task would have had on a core of its own."""
    node, is_inferred = report.node, service.is_inferred(state.service)
    if not state.service.nodes[node]["is_tracked"]:
        return report.processing
    service.count_until(state.service, state.ledger, node, report.done)
    if is_inferred and report.success:
        work = report.size * math.exp(task_times.foreseen(state.speeds.times, state.clues[row]))
        service.weigh_ways(state.service, state.ledger, node, row, work)
    if is_inferred or service.shares_cores(state.service, node):
        return service.time_served(state.service, node, row)
    return report.processing


@kernel
def _learn_costs(state: State, report: Report, on_link: float, running: float) -> None:
    """Learn the energy costs and the failure penalty from what latency leaves unexplained."""
    costs, lost = state.costs[0], -report.reward
    local = running if report.node == len(state.nodes) - 1 else 0.0
    if is_cloud(state, report.node):
        lost -= state.traffic.cloud_price * report.size
    if not report.success:
        costs["penalty"] = max(lost - costs["sending"] * on_link - costs["local"] * local, 0.0)
    elif max(on_link, local) > ledger.ROUNDING:
        per_slot = max(lost + state.deadline - report.latency, 0.0) / max(on_link, local)
        if local > 0:
            costs["local"] = per_slot
        else:
            costs["sending"] = per_slot


class Parameters(BaseModel, frozen=True):
    curiosity: NonNegative
    price: NonNegative
    learn_times: bool
    learn_speeds: bool
    learn_price: bool


class AdaptiveBayes(BookingAgent):
    """Ours: like `bayes`, but it learns the noise, the changes of speed and the price of delay.

    It allows for cores, sharing, deadlines and classes, and infers how nodes serve if it is not
    told. It needs no tuning. The arguments are there for ablation studies. A `learn_` switch that
    is false keeps that part of the model at its initial estimate.

    - `curiosity`: a factor on the estimated value of trying a node that has not been seen lately.
    - `price`: a factor on the estimated cost of delaying later tasks.
    - `learn_times`: whether to learn how processing times vary from task to task.
    - `learn_speeds`: whether to learn how often speeds jump and how fast they drift.
    - `learn_price`: whether to calibrate the cost of delay against the tasks that really queued.

    A redrawn level comes mainly from the node's own earlier levels, and with less weight from those
    of the other nodes. These usual levels are learned even with `learn_speeds=False`.

    The agent keeps a running mean of what its tasks cost. A node that could run tasks for less
    would save the difference on every task that it has time for. The exploration bonus is the
    saving per slot that the agent expects to be missing, over about as many slots as the node has
    gone unobserved. The number of later tasks that a task will delay is predicted from the node's
    backlog, and from how far the node's cost lies below that running mean.

    To work out a task's time on a core of its own, the agent uses the times at which its own tasks
    reached the node and ended, and takes the rest of a visible queue for the tasks of others. Tasks
    that are still running count as lower bounds. When it infers how a helper serves, the evidence
    from the other helpers counts a little too, since helpers are often alike.
    """

    choose = staticmethod(choose)
    update = staticmethod(update)

    def __init__(
        self,
        curiosity: float = 1.0,
        price: float = 1.0,
        learn_times: bool = True,
        learn_speeds: bool = True,
        learn_price: bool = True,
    ) -> None:
        self.parameters = checked_arguments(Parameters, locals())

    def initial_state(self, problem: Problem, seed: int | None) -> State:
        chosen, traffic, deadline = self.parameters, problem.traffic, float(problem.max_latency)
        rate, count = arrival_rate(problem), problem.num_nodes
        costs, nodes = np.zeros(1, COSTS), np.zeros(count, NODE)
        costs["penalty"], nodes["looked"] = deadline, -FIRST_ABSENCE / rate
        own = ledger.start_ledger(problem)
        return State(
            deadline,
            chosen.curiosity,
            chosen.price,
            Traffic._make(traffic),
            math.sqrt(traffic.num_users) - 1,
            speeds.start_speeds(count, rate, chosen.learn_times, chosen.learn_speeds),
            delay_price.start_delay_price(count, rate, deadline, chosen.learn_price),
            own,
            costs,
            nodes,
            np.zeros(len(own.sent), SENT),
            np.zeros((len(own.sent), task_times.NUM_CLUES)),
            service.start_service(problem, len(own.sent)),
        )

    def rebook(self, offer: Offer, chosen: int, node: int, is_late: bool) -> None:
        state, passed_over = self.state, self.state.nodes[chosen]
        ledger.move(state.ledger, offer, chosen, node, state.deadline, is_late)
        passed_over["unheard_kb"] = max(passed_over["unheard_kb"] - offer.size, 0.0)
        if state.ledger.lines[chosen]["count"] == 0:  # so no task is going to show its speed
            passed_over["looked"] = state.speeds.nodes[chosen]["seen"]
        _note_sent(state, offer, node)
