"""What `bayes-adaptive` keeps during an episode."""

from typing import NamedTuple

import numpy as np

from fog_offload_agents.bayes.adaptive.delay_price import DelayPrice
from fog_offload_agents.bayes.adaptive.service import Service
from fog_offload_agents.bayes.adaptive.speeds import Speeds
from fog_offload_agents.bayes.ledger import Ledger
from fog_offload_agents.kernels.compiled import kernel
from fog_offload_env.feedback import Traffic
from fog_offload_env.world import Floats, Records

COSTS = np.dtype(
    [
        ("unit", "f8"),  # KB: the first task's size
        ("penalty", "f8"),  # of the last failure; the deadline until there is one
        ("sending", "f8"),  # the cost of a slot of sending, in addition to its latency
        ("local", "f8"),  # the same for a slot of local processing
        ("urgency", "f8"),  # the same for a slot of delay, through the deadlines that it misses
    ]
)
NODE = np.dtype(
    [
        ("looked", "f8"),  # when it was last seen at work, or sent a task
        ("slots_per_kb", "f8"),
        ("wait", "f8"),  # for a core, if its tasks took turns
        ("hidden_wait", "f8"),  # the mean wait beyond what its queue showed
        ("broadcast", "i8"),  # the number of the latest queue broadcast
        ("unheard_kb", "f8"),  # what we have sent there since that broadcast
        # Where tasks share the cores: the share by which that would lengthen the present task, the
        # mean error of that forecast, and the slots by which the task would delay our others.
        ("stretch", "f8"),
        ("hidden_stretch", "f8"),
        ("harm", "f8"),
        ("net_cost", "f8"),  # as last appraised, less the worth of a look
    ]
)
SENT = np.dtype([("waiting", "f8"), ("on_link", "f8"), ("stretch", "f8")])


class State(NamedTuple):
    deadline: float
    curiosity: float
    price: float
    traffic: Traffic
    unheard_weight: float  # what the other users add to our own KB between two broadcasts
    speeds: Speeds
    delays: DelayPrice
    ledger: Ledger
    costs: Records  # one COSTS
    nodes: Records
    sent: Records  # one row for each row of `ledger.sent`
    clues: Floats  # the same rows: the features that predict each task's log time
    service: Service = None  # type: ignore[assignment]  # which an older pickle lacks


@kernel
def is_cloud(state: State, node: int) -> bool:
    return state.traffic.cloud and node == 0
