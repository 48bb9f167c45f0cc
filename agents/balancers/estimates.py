"""Estimates that C3 and SCD share: the mean task size, and each node's time per KB."""

import numpy as np

from fog_offload_agents.kernels.compiled import Offer, kernel
from fog_offload_env import Report
from fog_offload_env.support.validation import LEAST
from fog_offload_env.world import Records

# The KB of all the tasks so far, and the slot of the last one.
OFFERED = np.dtype([("kb", "f8"), ("slot", "i8")])


@kernel
def note_offer(offered: Records, offer: Offer, pull: float) -> tuple[float, float]:
    """Return the mean size so far, and `pull` compounded over the slots since the last task."""
    tally = offered[0]
    slots = max(offer.slot - tally["slot"], 0)
    tally["kb"] += offer.size
    tally["slot"] = offer.slot
    return tally["kb"] / (offer.task + 1), 1 - (1 - pull) ** float(slots)


@kernel
def towards(value: float, target: float, share: float) -> float:
    # Jump to the target once the gap is tiny, since subnormal numbers are slow.
    return target if abs(target - value) < 1e-100 else (1 - share) * value + share * target


@kernel
def time_per_kb(estimate: float, report: Report, step: float) -> float:
    """Return a moving average after this report. It is 0 only until a node's first report."""
    if report.success:
        sample = max(report.processing / report.size, LEAST)
    else:
        # Its processing was cut short, or never began, and must not make the node look fast.
        sample = max(report.latency / report.size, estimate)
    return towards(estimate, sample, step) if estimate > 0 else sample
