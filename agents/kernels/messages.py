"""The forms in which a user's kernel gets an offer or a report.

Compiled code sees only fields, and a kernel that unpacks a message needs exactly as many as it had
when the kernel was written. So a kernel gets the usual form if it compiles with that, and otherwise
the other one. In both cases the shorter form is the start of the longer.
"""

import re
from collections import namedtuple
from collections.abc import Callable
from typing import Any

import numba

from fog_offload_agents.kernels.compiled import OFFER, REPORT, SAMPLE_OFFER, SAMPLE_REPORT, Offer
from fog_offload_env import Report

ShortOffer = namedtuple("ShortOffer", Offer._fields[:6])  # type: ignore[misc]
LongReport = namedtuple(  # type: ignore[misc]
    "LongReport", [*Report._fields, "energy", "deadline", "task_class"]
)
SAMPLES = {
    numba.typeof(sample): sample
    for sample in (
        SAMPLE_OFFER,
        ShortOffer._make(SAMPLE_OFFER[:6]),
        SAMPLE_REPORT,
        LongReport._make([*SAMPLE_REPORT, 0.0, 0.0, 0]),
    )
}
_, SHORT_OFFER, _, LONG_REPORT = SAMPLES
# For each usual form, the other one, and what Numba says when a kernel needs it.
OTHER_FORMS = {
    OFFER: (SHORT_OFFER, re.compile("wrong tuple length .*expected 6, got")),
    REPORT: (LONG_REPORT, re.compile("attribute '(energy|deadline|task_class)' of type Report")),
}


def form_needed(usual: Any, error: Exception) -> Any:
    """Return the form of message that would avoid this error of Numba's, or None."""
    other, sign = OTHER_FORMS.get(usual, (None, None))
    return other if sign and sign.search(str(error)) else None


def form_taken(function: Callable[..., Any], usual: Any) -> Any:
    """Return the form of message that a kernel has been compiled for."""
    other = OTHER_FORMS[usual][0]
    return other if any(kind == other for _, kind in getattr(function, "signatures", ())) else usual


def in_form(form: Any, message: Offer | Report, max_latency: float) -> Any:
    if form == SHORT_OFFER:
        return ShortOffer._make(message[:6])
    if form == LONG_REPORT:
        labels = message.deadline or max_latency, message.task_class
        return LongReport._make([*message, getattr(message, "energy"), *labels])  # noqa: B009
    return message


def uncompiled(function: Callable[..., Any], usual: Any, max_latency: float) -> Callable[..., Any]:
    """With the JIT off, give a kernel what it would get if it were compiled.

    Only running it shows that it unpacks the short offer, so that one call is started twice.
    """
    form = usual

    def call(state: Any, message: Any) -> Any:
        nonlocal form
        if usual == REPORT and message.deadline is None and hasattr(message, "__dict__"):
            (message := message._replace())._deadline = max_latency
        try:
            return function(state, in_form(form, message, max_latency))
        except ValueError as error:
            if form != OFFER or "to unpack (expected 6" not in str(error):
                raise
            form = SHORT_OFFER
            return call(state, message)

    return call
