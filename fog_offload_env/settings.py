"""The env's settings, with the paper's values as defaults."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BaseModel, Field, model_validator

from fog_offload_env.feedback import Problem
from fog_offload_env.validation import (
    MAX_DEADLINE,
    MAX_NODES,
    MAX_TASKS,
    NonNegative,
    Positive,
    Real,
    Whole,
)
from fog_offload_env.world import ExplicitWorld


def _ordered(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] > bounds[1]:
        raise ValueError("give the low end first")
    return bounds


Range = Annotated[tuple[Positive, Positive], AfterValidator(_ordered)]
Share = Annotated[Real, Field(ge=0, le=1)]


class Settings(BaseModel, frozen=True):
    """A full, checked set of values. `scenarios.resolve_settings` makes one from keywords."""

    num_nodes: Annotated[Whole, Field(ge=2, le=MAX_NODES)] = 10
    num_tasks: Annotated[Whole, Field(ge=1, le=MAX_TASKS)] = 10_000
    breakpoints: Annotated[Whole, Field(ge=0)] = 150
    max_latency: Annotated[Positive, Field(le=MAX_DEADLINE)] = 20.0
    time_scale: Positive = 0.5
    failure_penalty: NonNegative = 20.0
    reward_timing: Literal["delayed", "immediate"] = "delayed"
    size_range: Range = (1.0, 15.0)
    complexity_range: Range = (1.0, 10.0)
    cpu_range: Range = (1.0, 10.0)
    transmission_range: Annotated[tuple[Share, Share], AfterValidator(_ordered)] = (0.1, 1.0)
    slowdown: Annotated[Real, Field(ge=1, le=1e6)] = 16.0
    breakpoint_mode: Literal["slow-first", "fast-first", "walk"] = "slow-first"
    slot_ms: Positive = 20.0
    world: ExplicitWorld | None = None

    @property
    def problem(self) -> Problem:
        return Problem(self.num_nodes, self.num_tasks, self.max_latency, self.breakpoints)

    @model_validator(mode="after")
    def _check_breakpoints(self) -> Self:
        if self.breakpoints >= self.num_tasks:
            raise ValueError(
                f"breakpoints={self.breakpoints} does not fit: each needs a slot of its own after "
                f"the first, so with num_tasks={self.num_tasks} use at most {self.num_tasks - 1}."
            )
        return self
