"""Explicit worlds: those that a user gives as data, and the checks on them."""

import json
from collections.abc import Mapping
from functools import cache
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    BaseModel,
    Field,
    SerializerFunctionWrapHandler,
    TypeAdapter,
    ValidationError,
    model_serializer,
    model_validator,
)

from fog_offload_env.errors import InputError
from fog_offload_env.support.files import read_file
from fog_offload_env.support.validation import (
    MAX_BURST,
    MAX_CLASSES,
    MAX_NODES,
    MAX_SLOTS,
    MAX_TASKS,
    MAX_USERS,
    Cores,
    KeepsLoading,
    NonNegative,
    Positive,
    Whole,
    validated,
    worded,
)
from fog_offload_env.world import (
    BACKGROUND,
    CHANGE,
    LINK_CHANGE,
    OUTAGE,
    Device,
    Integers,
    Records,
    World,
    count_breakpoints,
    count_slots,
    records_of,
    unless_periodic,
)

Index = Annotated[Whole, Field(ge=0, le=10**15)]
ROWS = {"changes": CHANGE, "link_changes": LINK_CHANGE, "background": BACKGROUND, "outages": OUTAGE}
WHOLE_NUMBERS = "births", "classes", "cores"
OF_SERVERS = "deadlines", "classes", "cores"


class _Sender(KeepsLoading, frozen=True, extra="forbid"):
    """The fields that a world (the first user) shares with each other user's device."""

    sizes: Annotated[list[Positive], Field(min_length=1, max_length=MAX_TASKS)]
    complexities: list[Positive]
    transmission: list[NonNegative]
    changes: list[tuple[Index, Index, Positive]] = []
    link_changes: list[tuple[Index, Index, NonNegative]] = []
    births: list[Index] = []
    deadlines: list[Positive] = []
    classes: list[Annotated[Whole, Field(ge=0, lt=MAX_CLASSES)]] = []

    @model_serializer(mode="wrap")
    def _as_stored(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Result folders know a world by this, so parts that it does not use must not change it."""
        return {name: part for name, part in dump(self).items() if part or name not in OF_SERVERS}


class ExplicitDevice(_Sender, frozen=True):
    cpu: Positive


class ExplicitWorld(_Sender, frozen=True):
    cpu: Annotated[list[Positive], Field(min_length=2, max_length=MAX_NODES)]
    background: list[tuple[Index, Index, Positive, Positive]] = []
    outages: list[tuple[Index, Index, Index]] = []
    other_users: Annotated[list[ExplicitDevice], Field(max_length=MAX_USERS - 1)] = []
    cores: list[Cores] = []
    breakpoints: Index | None = None  # the count that agents are told; by default, from `changes`

    @model_validator(mode="after")
    def _check_agreement(self) -> Self:
        _check_agreement(World(**_arrays(dict(self))))
        return self

    @property
    def num_slots(self) -> int:
        return count_slots((one.births for one in [self, *self.other_users]), len(self.sizes))

    def uneven_births(self) -> list[Integers]:
        """Return the births of each user who does not have one task in every slot."""
        each = (np.array(one.births, np.int64) for one in [self, *self.other_users])
        return [births for births in map(unless_periodic, each) if len(births)]

    def counts(self) -> dict[str, int]:
        """Return the settings that this world fixes."""
        count = count_breakpoints((slot for slot, _, _ in self.changes), self.num_slots)
        return {
            "num_nodes": len(self.cpu),
            "num_tasks": len(self.sizes),
            "num_users": 1 + len(self.other_users),
            "breakpoints": count if self.breakpoints is None else self.breakpoints,
        }

    def arrays(self) -> World:
        return _with_periodic_births_left_out(World(**_arrays(dict(self))))


def with_parts(world: World, parts: Mapping[str, Any]) -> World:
    """Return the world with these parts in place of its own, checked as an explicit world is."""
    parts = {name: _rows_of(one) if hasattr(one, "columns") else one for name, one in parts.items()}
    try:
        changed = world._replace(**_arrays(_numbers(ExplicitWorld, parts)))
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError):
        # They are not plain tables of numbers. Going through every value is slow, but tells why.
        lists = {key: one.tolist() if hasattr(one, "tolist") else one for key, one in parts.items()}
        return _checked(world.export() | lists).arrays()
    try:
        _check_agreement(changed)
    except ValueError as error:
        raise InputError(str(error)) from None
    return _with_periodic_births_left_out(changed)


def _rows_of(table: Any) -> np.ndarray:
    """Return a DataFrame's rows. If it has the columns `slot` and `node`, those go first."""
    leading = ["slot", "node"] if {"slot", "node"} <= set(table.columns) else []
    return np.asarray(table[leading + [name for name in table.columns if name not in leading]])


def _numbers(model: type[BaseModel], parts: Mapping[str, Any], *place: Any) -> dict[str, Any]:
    """Return each part as an array of numbers, after checking only its most extreme rows."""
    tables: dict[str, Any] = {}
    for name, given in parts.items():
        if name == "other_users":
            empty: dict[str, Any] = {"changes": [], "link_changes": []}
            devices = enumerate(empty | one for one in given)
            tables[name] = [_numbers(ExplicitDevice, one, name, user) for user, one in devices]
            continue
        table = tables[name] = np.asarray(given)
        values = given if isinstance(given, list | tuple) else []
        kinds = set(map(type, chain.from_iterable(values) if table.ndim > 1 else values))
        if table.dtype.kind not in "iuf" or kinds & {bool, np.bool_}:
            raise TypeError(name)
        if table.size < 2:
            _field_type(model, name).validate_python(table.tolist())
            continue
        with np.errstate(invalid="ignore"):  # an infinite value has no fraction
            fractions = table - np.floor(table)
        rows = np.ravel([table.argmin(0), table.argmax(0), fractions.argmax(0)])
        try:
            _field_type(model, name).validate_python(table[rows].tolist())
        except ValidationError as error:
            fault = error.errors()[0]
            row, *column = fault["loc"]
            where = *place, name, int(rows[int(row)]), *column
            raise worded({**fault, "loc": where}, "world list") from None
    return tables


@cache
def _field_type(model: type[BaseModel], name: str) -> TypeAdapter[Any]:
    field = model.model_fields[name]
    kind: Any = Annotated[field.annotation, field]
    return TypeAdapter(kind)


def _arrays(parts: Mapping[str, Any]) -> dict[str, Any]:
    """Convert checked parts to the fields of a `World` or of a `Device`."""
    arrays: dict[str, Any] = {}
    for name, part in parts.items():
        if name == "other_users":
            arrays[name] = tuple(Device(**_arrays(dict(one))) for one in part)
        elif name in ROWS:
            arrays[name] = _records(part, ROWS[name])
        elif name != "breakpoints":
            array = np.array(part, np.int64 if name in WHOLE_NUMBERS else np.float64)
            arrays[name] = array if array.ndim else float(array)  # a device has one CPU
    return arrays


def _records(rows: Any, dtype: np.dtype[np.void]) -> Records:
    table = np.reshape(rows, (-1, len(dtype.names or ())))
    # Stable, since a node's background tasks of one slot queue in the order given.
    return records_of(dtype, *table[np.lexsort((table[:, 1], table[:, 0]))].T)


def _with_periodic_births_left_out(world: World) -> World:
    others = tuple(one._replace(births=unless_periodic(one.births)) for one in world.other_users)
    return world._replace(births=unless_periodic(world.births), other_users=others)


def _senders(world: World) -> dict[str, World | Device]:
    others = {f"other_users[{place}].": one for place, one in enumerate(world.other_users)}
    return {"": world, **others}


def _check_agreement(world: World) -> None:
    num_nodes = len(world.cpu)
    for whose, sender in _senders(world).items():
        _check_lengths(whose, sender, len(world.sizes), num_nodes)
        changing = range(0 if sender is world else num_nodes - 1, num_nodes)
        for name, nodes in ("changes", changing), ("link_changes", range(num_nodes - 1)):
            _check_nodes(whose + name, rows := getattr(sender, name), nodes)
            repeats = (np.diff(rows["slot"]) == 0) & (np.diff(rows["node"]) == 0)
            if repeats.any():
                slot, node, _ = rows[repeats.argmax()]
                raise ValueError(
                    f"The world's {whose}{name} name node {node} twice at slot {slot}. Keep one."
                )
        _check_births(whose, sender.births, alone=not world.other_users)
    if len(world.births) and (first := world.births[0]):
        raise ValueError(
            f"The world's births start at {first}, and must start at 0. Subtract {first} from each."
        )
    for name in "background", "outages":
        _check_nodes(name, getattr(world, name), range(num_nodes - 1))


def _check_lengths(whose: str, sender: World | Device, num_tasks: int, num_nodes: int) -> None:
    lengths = [
        ("sizes", num_tasks, "sizes", "task"),
        ("sizes", num_tasks, "complexities", "task"),
        ("cpu", num_nodes, "transmission", "node"),
    ]
    for optional in "births", "deadlines", "classes":
        if len(getattr(sender, optional)):
            lengths.append(("sizes", num_tasks, optional, "task"))
    if isinstance(sender, World) and len(sender.cores):
        lengths.append(("cpu", num_nodes, "cores", "node"))
    for one, length, other, unit in lengths:
        if len(getattr(sender, other)) != length:
            raise ValueError(
                f"The world's lists disagree: {one} has {length} values and {whose}{other} has "
                f"{len(getattr(sender, other))}. Give both one value for each {unit}."
            )


def _check_births(whose: str, births: Integers, alone: bool) -> None:
    if (falls := np.diff(births) < 0).any():
        task = falls.argmax() + 1
        raise ValueError(
            f"The world's {whose}births fall from {births[task - 1]} to {births[task]} at "
            f"task {task}. Sort the tasks by the slot in which they are born."
        )
    if births.max(initial=0) >= MAX_SLOTS:
        raise ValueError(
            f"The world's {whose}births reach slot {births[-1]:,}, but an episode may last "
            f"{MAX_SLOTS:,} slots at most. Give each birth as the number of slots since the "
            "first task."
        )
    cap = MAX_BURST if alone else 1
    if (is_crowded := births[cap:] == births[:-cap]).any():
        slot = births[is_crowded.argmax()]
        rule = f"a burst may have {cap:,}" if alone else "one of several users may have only 1"
        raise ValueError(
            f"The world's {whose}births put {(births == slot).sum():,} tasks in slot {slot}, "
            f"and {rule}. Spread them over more slots."
        )


def _check_nodes(name: str, rows: Records, allowed: range) -> None:
    nodes = rows["node"]
    if len(wrong := nodes[(nodes < allowed.start) | (nodes >= allowed.stop)]):
        choice = f"nodes 0 to {allowed[-1]}" if len(allowed) > 1 else f"node {allowed[0]}"
        raise ValueError(f"The world's {name} name node {wrong[0]}. Use {choice}.")


def refuse_slow_links(world: World) -> None:
    for whose, one in _senders(world).items():
        largest = one.sizes.max()
        slowest = largest * one.link_changes["transmission"].max(initial=one.transmission.max())
        if slowest > 1 + 1e-12:
            raise ValueError(
                f"The world's largest task would take {slowest:g} slots to send, and the limit "
                f"is 1. Set slow_links=True, or keep {whose}transmission at or below "
                f"{1 / largest:g} slots per KB."
            )


def refuse_late_deadlines(world: World, max_latency: float) -> None:
    for whose, one in _senders(world).items():
        if one.deadlines.max(initial=0) > max_latency:
            task = one.deadlines.argmax()
            raise ValueError(
                f"The world's {whose}deadlines[{task}] is {one.deadlines[task]:.15g}, which is "
                f"above max_latency={max_latency:.15g}. Lower that deadline, or raise max_latency."
            )


def load_world(source: object) -> ExplicitWorld:
    """Check a world, given as exported data or as the path of a JSON file of it."""
    if isinstance(source, ExplicitWorld):
        return source
    if isinstance(source, str | PathLike):
        path = Path(source)
        data = read_file(path, json.loads, "JSON")
        try:
            return _checked(data)
        except InputError as error:
            raise InputError(f"In {path}: {error}") from None
    return _checked(source)


def _checked(data: object) -> ExplicitWorld:
    if not isinstance(data, Mapping):
        raise InputError(
            "A world is a dict with the lists sizes, complexities, cpu, transmission and changes, "
            f"or a JSON file of one. Got {type(data).__name__}."
        )
    return validated(ExplicitWorld, dict(data), "world list")
