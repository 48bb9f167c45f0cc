"""The value of the setting `classes`, and the checks on it."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from fog_offload_env.errors import refuse_unknown
from fog_offload_env.support.validation import MAX_CLASSES, KeepsLoading, Positive, Range, Share

SHARES_ROUNDING = 1e-6


class TaskClass(KeepsLoading, frozen=True):
    """One class of task. What it leaves out is as in the settings."""

    share: Share
    deadline: Positive | None = None
    size_range: Range | None = None
    complexity_range: Range | None = None

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, given: Any) -> Any:
        if not isinstance(given, Mapping | TaskClass):
            raise ValueError('should be a table, such as {"share": 0.3, "deadline": 5}')
        try:
            refuse_unknown("key", dict(given), cls.model_fields)
        except ValueError as error:
            raise ValueError(str(error).removesuffix(".")) from None
        return given


def _as_a_list(given: Any) -> Any:
    if not isinstance(given, list | tuple | None):
        raise ValueError(
            'should be a list of tables, such as [{"share": 0.3, "deadline": 5}, {"share": 0.7}]'
        )
    return given or None


def _with_whole_shares(classes: tuple[TaskClass, ...]) -> tuple[TaskClass, ...]:
    if abs((total := math.fsum(one.share for one in classes)) - 1) > SHARES_ROUNDING:
        raise ValueError(f"the shares add up to {total:.7g}. Make them add up to 1")
    return classes


TaskClasses = Annotated[
    Annotated[
        tuple[TaskClass, ...], Field(max_length=MAX_CLASSES), AfterValidator(_with_whole_shares)
    ]
    | None,
    BeforeValidator(_as_a_list),
]


class CompleteClass(NamedTuple):
    share: float
    deadline: float
    sizes: tuple[float, float]
    complexities: tuple[float, float]
