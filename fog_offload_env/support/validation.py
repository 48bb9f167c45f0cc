"""Limits and number types for settings and worlds, and plain wording for their errors."""

import reprlib
from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, Field, ValidationError

from fog_offload_env.errors import InputError, refuse_unknown
from fog_offload_env.support.copying import bring_up_to_date

MAX_NODES = 10_000
MAX_TASKS = 10_000_000
MAX_DEADLINE = 100_000
MAX_ENVS = 100_000
MAX_USERS = 256
MAX_EVENTS = 20_000_000
MAX_SLOTS = 100_000_000
MAX_EMPTY_NODE_SLOTS = 10_000_000_000  # one step may run them all, and cannot be interrupted
MAX_BURST = 1000  # tasks in one slot
MAX_UNDER_WAY = 1_000_000  # tasks that one device has sent and not yet heard of
MAX_CORES = 10_000
MAX_CLASSES = 100
MAX_IN_A_LINE = 10_000  # tasks at one general node, whose every step goes through them all

Model = TypeVar("Model", bound=BaseModel)


class KeepsLoading(BaseModel, frozen=True):
    """A model whose pickles are brought up to date when they are loaded."""

    def __setstate__(self, state: dict[Any, Any]) -> None:
        super().__setstate__(state)
        bring_up_to_date(self)


def _refuse_bool(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        raise ValueError("should be a number, not true or false")
    return value


Whole = Annotated[int, BeforeValidator(_refuse_bool)]
Real = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_refuse_bool)]
# These bounds keep every product and quotient in the dynamics finite and above zero.
LEAST, MOST = 1e-15, 1e15
NonNegative = Annotated[Real, Field(ge=0, le=MOST)]
Positive = Annotated[Real, Field(gt=0), Field(ge=LEAST, le=MOST)]
Share = Annotated[Real, Field(ge=0, le=1)]
Cores = Annotated[Whole, Field(ge=1, le=MAX_CORES)]


def ordered(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] > bounds[1]:
        raise ValueError("give the low end first, and then the high end")
    return bounds


Range = Annotated[tuple[Positive, Positive], AfterValidator(ordered)]


def validated(model: type[Model], values: dict[str, Any], kind: str) -> Model:
    """Build `model`, or raise an `InputError` about the first value that is wrong."""
    refuse_unknown(kind, values, model.model_fields)
    try:
        return model.model_validate(values)
    except ValidationError as error:
        fault = error.errors()[0]
    raise worded(fault, kind)


def worded(fault: Mapping[str, Any], kind: str) -> InputError:
    """Return one of Pydantic's errors in plain words."""
    cause = fault["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if not fault["loc"]:
        return InputError(cause)
    field, *indices = fault["loc"]
    place = f"{field}" + "".join(f"[{i}]" if isinstance(i, int) else f".{i}" for i in indices)
    if fault["type"] == "missing":
        return InputError(f"The {kind} {place} is missing: add it.")
    return InputError(f"Bad {kind} {place}={reprlib.repr(fault['input'])}: {cause}.")
