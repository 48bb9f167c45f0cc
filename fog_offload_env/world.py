"""A world: everything about an episode that actions cannot change."""

import json
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field, model_validator

from fog_offload_env.errors import InputError
from fog_offload_env.files import read_file
from fog_offload_env.validation import MAX_NODES, MAX_TASKS, NonNegative, Positive, Whole, validated

Floats = NDArray[np.float64]
Records = NDArray[np.void]

CHANGE = np.dtype([("slot", "i8"), ("node", "i8"), ("cpu", "f8")])


class World(NamedTuple):
    """The world as arrays, with `changes` in order of slot."""

    sizes: Floats
    complexities: Floats
    cpu: Floats
    transmission: Floats
    changes: Records

    def export(self) -> dict[str, list[Any]]:
        """Return plain JSON data."""
        data = {name: values.tolist() for name, values in self._asdict().items()}
        return data | {"changes": [list(change) for change in data["changes"]]}


Index = Annotated[Whole, Field(ge=0, le=10**15)]


class ExplicitWorld(BaseModel, frozen=True):
    """A world that the user gave, checked."""

    sizes: Annotated[list[Positive], Field(min_length=1, max_length=MAX_TASKS)]
    complexities: list[Positive]
    cpu: Annotated[list[Positive], Field(min_length=2, max_length=MAX_NODES)]
    transmission: list[NonNegative]
    changes: list[tuple[Index, Index, Positive]] = []

    @model_validator(mode="after")
    def _check_agreement(self) -> Self:
        for one, other, unit in ("sizes", "complexities", "task"), ("cpu", "transmission", "node"):
            lengths = len(getattr(self, one)), len(getattr(self, other))
            if lengths[0] != lengths[1]:
                raise ValueError(
                    f"The world's lists disagree: {one} has {lengths[0]} values and {other} has "
                    f"{lengths[1]}. Give both one value for each {unit}."
                )
        # Beyond one slot a later task could overtake, and an end would not be known at sending.
        slowest = max(self.sizes) * max(self.transmission)
        if slowest > 1 + 1e-12:
            raise ValueError(
                f"The world's largest task would take {slowest:g} slots to send, and the limit is "
                f"1. Keep transmission at or below {1 / max(self.sizes):g} slots per KB."
            )
        seen = set()
        for slot, node, _ in self.changes:
            if node >= len(self.cpu):
                raise ValueError(
                    f"The world's changes name node {node}. Use nodes 0 to {len(self.cpu) - 1}."
                )
            if (slot, node) in seen:
                raise ValueError(f"The world changes node {node} twice at slot {slot}. Keep one.")
            seen.add((slot, node))
        return self

    def counts(self) -> dict[str, int]:
        """Return the settings that this world fixes."""
        slots = {slot for slot, _, _ in self.changes if 0 < slot < len(self.sizes)}
        return {"num_nodes": len(self.cpu), "num_tasks": len(self.sizes), "breakpoints": len(slots)}

    def arrays(self) -> World:
        return World(
            np.array(self.sizes),
            np.array(self.complexities),
            np.array(self.cpu),
            np.array(self.transmission),
            np.array(sorted(self.changes), dtype=CHANGE),
        )


def load_world(source: object) -> ExplicitWorld:
    """Check a world, given as exported data or as the path of a JSON file of it."""
    if isinstance(source, ExplicitWorld):
        return source
    if isinstance(source, str | PathLike):
        source = read_file(Path(source), json.loads, "JSON")
    if not isinstance(source, Mapping):
        raise InputError(
            f"A world is a dict with the lists {', '.join(World._fields)}, or a JSON file of "
            f"one. Got {type(source).__name__}."
        )
    return validated(ExplicitWorld, dict(source), "world list")
