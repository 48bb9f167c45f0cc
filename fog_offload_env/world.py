"""A world: everything about an episode that actions cannot change."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Records = NDArray[np.void]

CHANGE = np.dtype([("slot", "i8"), ("node", "i8"), ("cpu", "f8")])
LINK_CHANGE = np.dtype([("slot", "i8"), ("node", "i8"), ("transmission", "f8")])
BACKGROUND = np.dtype([("slot", "i8"), ("node", "i8"), ("size", "f8"), ("complexity", "f8")])
OUTAGE = np.dtype([("slot", "i8"), ("node", "i8"), ("length", "i8")])
PERIODIC: Integers = np.zeros(0, np.int64)  # stands for the births 0, 1, 2 and so on
NO_FLOATS: Floats = np.zeros(0)
NO_INTEGERS: Integers = np.zeros(0, np.int64)


class Device(NamedTuple):
    """What each user after the first has of its own: its tasks, its task node and its links."""

    sizes: Floats
    complexities: Floats
    cpu: float
    transmission: Floats
    changes: Records
    link_changes: Records
    births: Integers = PERIODIC
    deadlines: Floats = NO_FLOATS
    classes: Integers = NO_INTEGERS


class World(NamedTuple):
    """The world as arrays, from the first user's point of view. Records are sorted by slot."""

    sizes: Floats
    complexities: Floats
    cpu: Floats
    transmission: Floats
    changes: Records
    link_changes: Records = np.zeros(0, LINK_CHANGE)
    background: Records = np.zeros(0, BACKGROUND)
    outages: Records = np.zeros(0, OUTAGE)
    other_users: tuple[Device, ...] = ()
    births: Integers = PERIODIC
    deadlines: Floats = NO_FLOATS  # or else every task has `max_latency`
    classes: Integers = NO_INTEGERS  # or else every task is of class 0
    cores: Integers = NO_INTEGERS  # or else they are as in the settings

    @property
    def users(self) -> "list[World | Device]":
        """Each user's own part, of which the first is the world itself."""
        return [self, *self.other_users]

    @property
    def has_deadlines(self) -> bool:
        return any(len(user.deadlines) for user in self.users)

    @property
    def has_classes(self) -> bool:
        return any(len(user.classes) for user in self.users)

    @property
    def num_slots(self) -> int:
        """The number of slots up to and including the one in which the last task is born."""
        return count_slots((user.births for user in self.users), len(self.sizes))

    @property
    def num_steps(self) -> int:
        """One step for each task or, with several users, one for each slot that has a task."""
        if not self.other_users or not self.uneven_births():
            return len(self.sizes)
        return len(np.unique(np.concatenate([births_of(user) for user in self.users])))

    def uneven_births(self) -> list[Integers]:
        """Return the births of each user who does not have one task in every slot."""
        return [user.births for user in self.users if len(user.births)]

    def device(self) -> Device:
        own = self.changes[self.changes["node"] == len(self.cpu) - 1]
        whole = Device._make(getattr(self, name) for name in Device._fields)
        return whole._replace(cpu=self.cpu[-1], changes=own)

    def of_each_user(self) -> list["World"]:
        """Return the world as each user sees it: the shared helpers, and that user's device."""
        if not self.other_users:
            return [self]
        alone = self._replace(other_users=())
        worlds, of_helpers = [alone], self.changes[self.changes["node"] < len(self.cpu) - 1]
        for device in self.other_users:
            changes = by_slot(joined_records([of_helpers, device.changes]))
            joined = {"cpu": np.append(self.cpu[:-1], device.cpu), "changes": changes}
            worlds.append(alone._replace(**device._asdict() | joined))
        # What one user has, all must have, so that their simulations are of one kind.
        for name, usual in ("deadlines", np.inf), ("classes", 0):
            if any(len(getattr(own, name)) for own in worlds):
                filled: dict[str, Any] = {name: np.full(len(self.sizes), usual)}
                worlds = [
                    one if len(getattr(one, name)) else one._replace(**filled) for one in worlds
                ]
        return worlds

    def count_breakpoints(self) -> int:
        return count_breakpoints(self.changes["slot"].tolist(), self.num_slots)

    def digest(self) -> str:
        """Return a short name that differs between any two worlds.

        Numbers count to single precision only, since the last bit of a power or an exponential
        depends on the processor. Result folders store these names, so they never change.
        """
        content = hashlib.sha256()
        for name, column in _columns(self):
            content.update(f"{name}[{column.size}]".encode())
            content.update(np.ascontiguousarray(column, "<f4").data)
        return content.hexdigest()[:16]

    def export(self, breakpoints: int | None = None) -> dict[str, Any]:
        """Return plain JSON data, with `breakpoints` if the changes would give another count."""
        data: dict[str, Any] = _plain(self)
        if np.isinf(self.deadlines).any():  # which `of_each_user` has filled in
            del data["deadlines"]
        if breakpoints not in (None, self.count_breakpoints()):
            data["breakpoints"] = breakpoints
        return data


def count_breakpoints(change_slots: Iterable[int], num_tasks: int) -> int:
    """Count the slots within the episode, after slot 0, in which a speed changes.

    `num_tasks` is really the number of slots. It keeps its name for callers that use the keyword.
    """
    return len({slot for slot in change_slots if 0 < slot < num_tasks})


def count_slots(births_of_each_user: Iterable[Sequence[int] | Integers], num_tasks: int) -> int:
    return max(int(own[-1]) + 1 if len(own) else num_tasks for own in births_of_each_user)


def births_of(user: World | Device) -> Integers:
    """Return the slot in which each of a user's tasks is born, with `PERIODIC` written out."""
    return user.births if len(user.births) else np.arange(len(user.sizes))


def unless_periodic(births: Integers) -> Integers:
    return PERIODIC if np.array_equal(births, np.arange(len(births))) else births


def records_of(kind: np.dtype[np.void], *columns: Any) -> Records:
    """Return records with these columns. After the first, a single value may stand for a column."""
    records = np.empty(len(columns[0]), kind)
    for name, column in zip(kind.names or (), columns, strict=True):
        records[name] = column
    return records


def joined_records(parts: Sequence[Records]) -> Records:
    """Return what `np.concatenate` does, which would compare and copy the fields one by one."""
    kind = parts[0].dtype
    return np.concatenate([part.view(f"V{kind.itemsize}") for part in parts]).view(kind)


def by_slot(records: Records) -> Records:
    return records[np.argsort(records["slot"], kind="stable")]


def _columns(parts: World | Device) -> Iterator[tuple[str, np.ndarray]]:
    """Yield the arrays to hash. Empty ones are skipped, so new fields change no old digest."""
    for name, part in parts._asdict().items():
        if isinstance(part, tuple):
            for device in part:
                yield from _columns(device)
        elif (array := np.asarray(part)).size:
            columns = [array[field] for field in array.dtype.names or ()] or [array]
            yield from ((name, column) for column in columns)


def _plain(value: Any) -> Any:
    if isinstance(value, World | Device):
        parts = {name: _plain(part) for name, part in value._asdict().items()}
        return {
            name: one for name, one in parts.items() if one or name not in value._field_defaults
        }
    if isinstance(value, tuple):
        return [_plain(part) for part in value]
    value = np.asarray(value)
    return [list(row) for row in value.tolist()] if value.dtype.names else value.tolist()
