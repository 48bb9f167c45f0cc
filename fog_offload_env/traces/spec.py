"""The `[traces]` table: which files to read, and the options that cannot be detected."""

import glob
import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field, model_validator

from fog_offload_env.errors import InputError
from fog_offload_env.support.files import with_lower_case_keys
from fog_offload_env.support.validation import MAX_NODES, Positive, Real, validated
from fog_offload_env.traces import units

NO_COLUMN = "none"
PLAIN, ANY = "table", "auto"  # values of `format`: a plain table, and automatic detection
OTHER_FORMS = (
    "For a file in any other form, make a pandas DataFrame of it in Python, and give that to "
    "fog_offload_benchmarks.trace in place of the file."
)


def _one_of(known: Collection[str]) -> AfterValidator:
    def check(text: str) -> str:
        if unit := units.unit_named(text, known):
            return unit
        raise ValueError(f"choose from {', '.join(known)}")

    return AfterValidator(check)


def _check_column(column: Any) -> Any:
    if type(column) not in (int, str):
        raise ValueError("should be a column's name, or its position counted from 1")
    return NO_COLUMN if str(column).lower() == NO_COLUMN else column


def _as_list(value: Any) -> Any:
    is_one = isinstance(value, str | Mapping) or not isinstance(value, Iterable)
    return [value] if is_one else list(value)


Column = Annotated[int | str, BeforeValidator(_check_column)]
DateOrder = Literal["day-first", "month-first"]


class Source(BaseModel, frozen=True):
    file: Path
    format: Annotated[str, AfterValidator(str.lower)] | None = None
    decimal: Literal[".", ","] | None = None
    time_column: Column | None = None
    time_unit: Annotated[str, _one_of(units.TIME)] | None = None
    date_order: Annotated[DateOrder, BeforeValidator(lambda text: str(text).lower())] | None = None
    confirm: bool | None = None  # only `trace` sets it to False, and so questions what is given

    @property
    def is_settled(self) -> bool:
        """Whether this is a plain table with every option given, as `trace` writes its entry."""
        return False


class SeriesSource(Source, frozen=True):
    """A file with measurements of one or more nodes, by column or by name in `machine_column`."""

    column: Annotated[list[Column], BeforeValidator(_as_list)] = []
    unit: str | None = None
    machine_column: Annotated[list[Column], BeforeValidator(_as_list)] | None = None
    machines: Annotated[list[str | int], BeforeValidator(_as_list)] | None = None
    seconds_per_slot: Positive | None = None
    slots_per_row: Positive | None = None

    @property
    def is_settled(self) -> bool:
        clock = self.seconds_per_slot or self.slots_per_row
        return bool(self.column and self.unit and self.time_column and clock and not self.format)

    @model_validator(mode="after")
    def _check_one_clock(self) -> Self:
        if self.seconds_per_slot and self.slots_per_row:
            raise ValueError("seconds_per_slot and slots_per_row both map time to slots. Keep one.")
        return self


class CpuSource(SeriesSource, frozen=True):
    unit: Annotated[str, _one_of(units.CPU)] | None = None
    cores: Positive | None = None
    capacity: Annotated[Positive | str, Field(union_mode="left_to_right")] | None = None

    @model_validator(mode="after")
    def _check_one_divisor(self) -> Self:
        if self.cores and self.capacity:
            raise ValueError("cores and capacity both say what a full machine uses. Keep one.")
        return self


class LinkSource(SeriesSource, frozen=True):
    unit: Annotated[str, _one_of(units.RATE)] | None = None


class TaskSource(Source, frozen=True):
    size_column: Column | None = None
    size_unit: Annotated[str, _one_of(units.SIZE)] | None = None
    complexity_column: Column | None = None
    complexity_unit: Annotated[str, _one_of(units.COMPLEXITY)] | None = None
    arrivals: bool | None = None

    @property
    def is_settled(self) -> bool:
        return bool(
            self.size_column and self.size_unit and self.complexity_column and not self.format
        )


class _Table(BaseModel):
    cpu: Any = None
    links: Any = None
    tasks: Any = None
    floor: Annotated[Real, Field(ge=1e-6, le=1)] = 0.05
    link_scale: Positive = 1.0
    training_share: Annotated[Real, Field(ge=0, le=0.99)] = 0.0


class Spec(NamedTuple):
    cpu: list[CpuSource]
    links: list[LinkSource]
    tasks: TaskSource | None
    floor: float
    link_scale: float
    training_share: float = 0.0


class Question(InputError):
    """An ambiguity in a file, which the user settles by setting `key` to one of `answers`.

    An answer that needs other keys is a dict of them. The likeliest answer comes first.
    """

    def __init__(self, text: str, key: str = "", answers: Sequence[object] = ()) -> None:
        super().__init__(text)
        self.key, self.answers = key, answers
        self.offers: list[Any] = []  # the answers that `trace` has tried, and found to work


AnySource = TypeVar("AnySource", bound=Source)


def checked_spec(table: object, folder: Path = Path()) -> Spec:
    """Check a `[traces]` table, whose paths are relative to `folder`."""
    if not isinstance(table, Mapping):
        raise InputError(
            'traces should be a table, such as {"cpu": ["a.csv", "b.csv"]}. Give a file from '
            "`fog-offload trace` as the scenario."
        )
    given = validated(_Table, with_lower_case_keys(table), "traces key")
    cpu = _sources(CpuSource, given.cpu, "cpu", folder)
    links = _sources(LinkSource, given.links, "links", folder)
    tasks = _sources(TaskSource, given.tasks, "tasks", folder)
    if not (cpu or links or tasks):
        raise InputError("There is no trace to read. Give files for cpu, links or tasks.")
    if len(tasks) > 1:
        raise InputError(
            f"The tasks must come from one file, but {len(tasks)} files were given. Keep one."
        )
    if max(len(cpu), len(links)) > MAX_NODES:
        raise InputError(f"There are more files than the limit of {MAX_NODES:,} nodes. Give fewer.")
    shared = given.floor, given.link_scale, given.training_share
    return Spec(cpu, links, tasks[0] if tasks else None, *shared)


def how_to_give(key: str, kind: str = "") -> str:
    """Return an option's name both as a command-line flag and as a key of `[traces]`."""
    return f"--{f'{kind} {key}'.strip().replace(' ', '-').replace('_', '-')} ({key} in [traces])"


def _sources(model: type[AnySource], entries: object, kind: str, folder: Path) -> list[AnySource]:
    sources = []
    for entry in [] if entries is None else _as_list(entries):
        keys = with_lower_case_keys(entry) if isinstance(entry, Mapping) else {"file": entry}
        source = validated(model, keys, f"traces.{kind} key")
        sources += [source.model_copy(update={"file": f}) for f in _files(source.file, folder)]
    return sources


def _files(name: Path, folder: Path) -> list[Path]:
    """Return the file of that name, or else those that it matches as a pattern."""
    pattern = os.path.expanduser(name)
    if os.path.exists(folder / pattern) or "\0" in pattern:
        return [folder / pattern]
    return [folder / match for match in sorted(glob.glob(pattern, root_dir=folder)) or [pattern]]
