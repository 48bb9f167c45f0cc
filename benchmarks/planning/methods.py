"""Grouping the given agents into methods, each with a label and one or more training runs."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from fog_offload_agents.specs.labels import run_name, runs_matching, split_label
from fog_offload_benchmarks.episodes.entrant import AgentSource
from fog_offload_env.errors import InputError

Agents = AgentSource | Iterable[AgentSource] | Mapping[str, AgentSource | Iterable[AgentSource]]


class Member(NamedTuple):
    """An agent under its method's label. `run` is None if the method has no training runs."""

    label: str
    source: AgentSource
    run: str | None = None

    @property
    def name(self) -> str:
        return self.label if self.run is None else f"{self.label}[{self.run}]"


def name_of(source: AgentSource) -> str:
    return source if isinstance(source, str) else getattr(source, "__name__", "agent")


def members_of(agents: Agents) -> list[Member]:
    if isinstance(agents, Mapping):
        given: dict[str, Any] = {str(label): sources for label, sources in agents.items()}
    else:
        given = {
            label: sources if len(sources) > 1 else sources[0]
            for label, sources in _by_label(listed(agents)).items()
        }
    return [member for label, sources in given.items() for member in _runs(label, sources)]


def listed(given: Any) -> list[Any]:
    """Return a list of what was given, which may be one thing or several."""
    alone = isinstance(given, str) or not isinstance(given, Iterable) or callable(given)
    return [given] if alone else list(given)


def _by_label(agents: list[AgentSource]) -> dict[str, list[AgentSource]]:
    methods: dict[str, list[AgentSource]] = {}
    unlabelled: set[str] = set()
    for given in agents:
        label, source = split_label(given) if isinstance(given, str) else (None, given)
        name = label or name_of(source)
        if label is None:
            unlabelled.add(name)
        if source not in (sources := methods.setdefault(name, [])):
            sources.append(source)
        if len(sources) > 1 and name in unlabelled:
            raise InputError(
                f"Two agents are called {name!r}. Give each its own label, with "
                '--agent "LABEL=SPEC" (agents={label: agent} in Python).'
            )
    return methods


def _runs(label: str, given: Any) -> list[Member]:
    sources = listed(given)
    if not sources:
        raise InputError(f"The label {label} has no agent. Give it at least one.")
    matches = [runs_matching(one) if isinstance(one, str) else None for one in sources]
    if sources[0] is given and not matches[0]:
        return [Member(label, given)]
    each: list[AgentSource] = []
    for source, found in zip(sources, matches, strict=True):
        each += found or [source]
    runs = {
        run_name(one) if isinstance(one, str) else f"run {place}": one
        for place, one in enumerate(each)
    }
    return [Member(label, source, run) for run, source in runs.items()]
