"""Bringing an agent that an earlier release pickled up to date, once it has been loaded."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fog_offload_agents.bandits.sliding_window_ucb import PULL
from fog_offload_agents.bayes import ledger
from fog_offload_agents.bayes.adaptive import state, task_times
from fog_offload_agents.bayes.adaptive.service import start_service
from fog_offload_env import Problem
from fog_offload_env.compat.pickles import converted


def _compiled_agent(agent: Any) -> None:
    if "_slot" in vars(agent):  # tasks were counted as slots
        agent._task = vars(agent).pop("_slot")


def _booking_agent(agent: Any) -> None:
    if agent._state is not None and "_bookings" not in vars(agent):
        # The episode's own ring size is unknown, and this one tells every task apart.
        agent._bookings, agent._ring_size = {}, 2**62


def _sliding_window_ucb(agent: Any) -> None:
    old = agent._state
    if old is None or old.slots:
        return
    # The window had a row for each slot.
    tasks = np.arange(max(agent._task - len(old.window), 0), agent._task)
    ring = np.zeros(len(old.window) + 2, PULL)
    ring[tasks % len(ring)] = old.window[tasks % len(old.window)]
    bounds = np.array([agent._task - len(tasks), agent._task])
    agent._state = old._replace(window=ring, slots=len(old.window), bounds=bounds)


def _balancer(agent: Any) -> None:
    if agent._state is not None and agent._state.cores is None:
        agent._state = agent._state._replace(cores=np.ones(agent._num_nodes))


def _bayes(agent: Any) -> None:
    old = agent._state
    if old is None or old.ledger.sent.dtype == ledger.SENT:
        return
    sent, lines = converted(old.ledger.sent, ledger.SENT), converted(old.ledger.lines, ledger.LINE)
    sent["work"], sent["expires"] = sent["size"], sent["slot"] + old.deadline
    last = sent[lines["last"]]
    lines["link"] = range(len(lines))
    lines["link_free"] = np.minimum(last["arrival"], last["expires"]) * (lines["count"] > 0)
    agent._state = old._replace(ledger=ledger.Ledger(sent, lines))


def _adaptive_bayes(agent: Any) -> None:
    _bayes(agent)
    old = agent._state
    if old is None or old.service is not None:
        return
    times = old.speeds.times._replace(classes=task_times.start_task_times().classes)
    agent._state = old._replace(
        speeds=old.speeds._replace(times=times),
        costs=converted(old.costs, state.COSTS),
        nodes=converted(old.nodes, state.NODE),
        sent=converted(old.sent, state.SENT),
        clues=np.pad(old.clues, [(0, 0), (0, 1)]),
        service=start_service(Problem(len(old.nodes), 1, old.deadline, 0), len(old.sent)),
    )


UPGRADES: dict[str, Callable[[Any], None]] = {
    "CompiledAgent": _compiled_agent,
    "BookingAgent": _booking_agent,
    "SlidingWindowUCB": _sliding_window_ucb,
    "C3": _balancer,
    "SCD": _balancer,
    "LeastRequest": _balancer,
    "Bayes": _bayes,
    "AdaptiveBayes": _adaptive_bayes,
}
