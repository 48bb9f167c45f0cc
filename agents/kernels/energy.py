"""Giving a user's kernel `report.energy`, which is not one of a report's ten fields.

Compiled code sees only fields. So a kernel that reads the energy gets a report with an eleventh,
and any other keeps the ten, which it may unpack.
"""

from collections import namedtuple
from collections.abc import Callable
from typing import Any

import numba

from fog_offload_agents.kernels.compiled import REPORT, SAMPLE_REPORT
from fog_offload_env import Report
from fog_offload_env.support import jit

ReportWithEnergy = namedtuple("ReportWithEnergy", [*Report._fields, "energy"])  # type: ignore[misc]
_SAMPLE = ReportWithEnergy._make([*SAMPLE_REPORT, 0.0])
REPORT_WITH_ENERGY = numba.typeof(_SAMPLE)
NEEDS_ENERGY = "attribute 'energy' of type Report"  # in Numba's error


def report_type(update: Callable[..., None]) -> Any:
    """Return the type of report that a kernel has been compiled for."""
    kinds = [kind for _, kind in getattr(update, "signatures", ())]
    return REPORT_WITH_ENERGY if REPORT_WITH_ENERGY in kinds else REPORT


def called_with_energy(update: Callable[..., None]) -> Callable[..., None]:
    call = jit.direct(update, _SAMPLE)
    return lambda state, report: call(state, ReportWithEnergy._make([*report, report.energy]))
