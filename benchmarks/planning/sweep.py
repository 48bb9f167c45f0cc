"""Making a variant of each scenario, or of each agent, for every swept value."""

import json
import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from fog_offload_agents.specs.spec import given_keywords
from fog_offload_benchmarks.episodes.entrant import AgentSource
from fog_offload_benchmarks.measuring.metrics import BUILT_IN
from fog_offload_benchmarks.planning.cells import Origin, Point, point_text, variant_name
from fog_offload_benchmarks.planning.digests import value_digest
from fog_offload_benchmarks.planning.grid import checked_axes, given_arguments, points_of
from fog_offload_benchmarks.planning.methods import Member
from fog_offload_benchmarks.planning.value_labels import (
    GridValue,
    hides_the_value,
    labelled,
    with_digest,
)
from fog_offload_env.errors import InputError, abridged, refuse_unknown, unknown_name
from fog_offload_env.scenarios.resolving import resolver, setting_of
from fog_offload_env.settings import Settings
from fog_offload_env.simulator.state import LOG_COLUMNS

# The result tables have these columns already, so no swept key may bear their names.
TAKEN = {
    *("scenario", "agent", "run", "runs", "seed", "seeds", "privileged", "failure", "failed"),
    *("reference", "curve", "x", "mean", "ci", "low", "high", "score", "iqm", "improvement"),
    *("user", "mark", *BUILT_IN, *LOG_COLUMNS),
}

# A sweep of one of these went to an agent's argument in release 0.6.0, and still does if it can.
NEWER_SETTINGS = {
    *("cores", "service", "single_uplink", "classes", "visibility", "local_cpu", "world_function"),
    "observation",
}

ArgumentNames = Callable[[AgentSource], list[str]]


class Sweep(NamedTuple):
    """The swept settings and agent arguments. `keys` lists both, in the order they were given."""

    settings: Mapping[str, list[Any]] = {}
    arguments: Mapping[str, list[GridValue]] = {}
    keys: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        grid: Mapping[str, Iterable[Any]] | None,
        fixed: Mapping[str, Any],
        is_an_argument: Callable[[str], bool] = lambda key: False,
    ) -> "Sweep":
        if grid is None or (isinstance(grid, Mapping) and not grid):
            return cls()
        axes = checked_axes(grid, "--sweep num_nodes=5,10,20")
        settings = {key: axes[key] for key in axes if setting_of(key) in Settings.model_fields}
        for key in filter(is_an_argument, NEWER_SETTINGS & settings.keys()):
            del settings[key]
        for key, axis in axes.items():
            kinds = {(isinstance(one, bool), one) for one in axis if isinstance(one, int | float)}
            if len(kinds) > len({value for _, value in kinds}):
                raise InputError(
                    f"The values of {key} include both true and 1, or both false and 0, which the "
                    "result tables cannot tell apart. Give only one of the two."
                )
        if both := [key for key in settings if key in fixed]:
            raise InputError(f"{both[0]} is both set and swept. Give only one of the two.")
        arguments = {key: labelled(axes[key], _shown) for key in axes if key not in settings}
        return cls(settings, arguments, tuple(axes))

    @property
    def size(self) -> int:
        return math.prod(map(len, [*self.settings.values(), *self.arguments.values()]))

    @property
    def notices(self) -> list[str]:
        return [
            f"{key} is swept as an agent's argument, and not as the setting of that name. To sweep "
            "the setting, rename that argument."
            for key in self.arguments
            if key in NEWER_SETTINGS
        ]

    def scenarios(
        self, scenario: str | os.PathLike[str], fixed: Mapping[str, Any]
    ) -> Iterator[tuple[str, Origin, Settings]]:
        """Yield each variant's name in the store, its origin and its settings."""
        resolve = resolver(scenario)
        labels = {
            key: {id(one.value): one.label for one in labelled(axis, _shown)}
            for key, axis in self.settings.items()
            if setting_of(key) == "world_function"
        }
        for values in points_of(self.settings):
            if any(id(values[key]) not in own for key, own in labels.items()):
                continue  # a repeat of an earlier value
            try:
                settings = resolve({**fixed, **values})
            except InputError as error:
                if not values:
                    raise
                where = abridged(point_text({key: _shown(one) for key, one in values.items()}))
                raise InputError(f"Cannot sweep {scenario} at {where}. {error}") from None
            point = {
                key: labels[key][id(one)] if key in labels else _setting_label(key, one, settings)
                for key, one in values.items()
            }
            yield variant_name(str(scenario), point), Origin(str(scenario), point), settings

    def agents(
        self, members: list[Member], argument_names: ArgumentNames
    ) -> Iterator[tuple[str, Origin, AgentSource]]:
        """Yield each variant's name, origin and source. An agent with no swept argument has one."""
        takes = {m.name: argument_names(m.source) for m in members} if self.arguments else {}
        takers = {key: _takers(key, members, takes) for key in self.arguments}
        for member in members:
            own = {key: axis for key, axis in self.arguments.items() if member in takers[key]}
            _refuse_contradictions(member, list(own))
            for values in points_of(own):
                point, source = _labels(values), member.source
                if values:
                    arguments = {argument_of(key): one.value for key, one in values.items()}
                    source = given_arguments(source, arguments)
                identities = {point_text({k: v.label}): v.identity for k, v in values.items()}
                origin = Origin(member.label, point, member.run, identities)
                yield variant_name(member.name, point), origin, source

    def completions(self, point: Point) -> list[Point]:
        """Return every full point that extends `point` with values of the other swept arguments."""
        free = {key: axis for key, axis in self.arguments.items() if key not in point}
        wholes = ({**point, **_labels(values)} for values in points_of(free))
        return [{key: whole[key] for key in self.keys} for whole in wholes]


def argument_of(key: str) -> str:
    return key.rpartition(".")[2]


def _takers(key: str, members: list[Member], takes: dict[str, list[str]]) -> list[Member]:
    """Return the agents that `ARGUMENT` or `LABEL.ARGUMENT` applies to."""
    label, dot, argument = key.rpartition(".")
    if dot:
        refuse_unknown("label", [label], dict.fromkeys(member.label for member in members))
        chosen = [member for member in members if member.label == label]
        for names in (takes[member.name] for member in chosen):
            if "**" not in names and argument not in names:
                raise InputError(unknown_name(f"argument of {label}", argument, names))
        return chosen
    chosen = [member for member in members if key in takes[member.name]]
    if chosen and key in TAKEN:
        raise InputError(
            f"The results have a column {key} already, so a swept argument cannot use that name. "
            f"Sweep it as {chosen[0].label}.{key}."
        )
    if not chosen:
        known = {name: 0 for names in takes.values() for name in names if name != "**"}
        message = unknown_name("setting or argument", key, [*Settings.model_fields, *known])
        if label := next((one.label for one in members if "**" in takes[one.name]), ""):
            message += f" To pass it on to {label}, sweep it as {label}.{key}."
        raise InputError(message)
    return chosen


def _refuse_contradictions(member: Member, keys: list[str]) -> None:
    arguments = [argument_of(key) for key in keys]
    for argument in arguments:
        if arguments.count(argument) > 1:
            raise InputError(f"{argument} of {member.label} is swept twice. Give it once.")
        if member.label == member.source and argument in given_keywords(member.label):
            raise InputError(
                f"{abridged(member.label)} has {argument} in its name, so that name would be "
                f"wrong for the other swept values. Leave {argument} out of the name, or give the "
                f"agent a label. To sweep only another agent, write LABEL.{argument}."
            )


def _labels(values: Mapping[str, GridValue]) -> dict[str, Any]:
    return {key: one.label for key, one in values.items()}


def _setting_label(key: str, given: Any, settings: Settings) -> Any:
    """Show the validated value, so that 5 and 5.0 are one point. A file is named by its path."""
    if key == "classes" and settings.classes:
        return json.dumps([one.model_dump(exclude_none=True) for one in settings.classes])
    if key not in ("traces", "world"):
        return _shown(getattr(settings, key))
    if not hides_the_value(given, text := _shown(given)):
        return text
    return with_digest(given, text, value_digest(settings.model_dump(mode="json", include={key})))


def _shown(value: Any) -> Any:
    """Return a value as a table's cell holds it."""
    if isinstance(value, int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    if isinstance(value, tuple | list):
        return f"({', '.join(str(_shown(part)).removesuffix('.0') for part in value)})"
    if isinstance(value, set | frozenset) and not all(isinstance(one, int) for one in value):
        return f"{{{', '.join(sorted(map(repr, value)))}}}"  # its own order differs between runs
    return "none" if value is None else getattr(value, "__name__", None) or str(value)
