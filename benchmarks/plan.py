"""What a benchmark will run, checked before any of it does."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Annotated, Any, NamedTuple

from pydantic import BaseModel, Field

from fog_offload_agents import AGENTS, is_privileged, make_agent
from fog_offload_agents.spec import code_version
from fog_offload_env import InputError
from fog_offload_env.scenarios import resolve_settings
from fog_offload_env.settings import Settings
from fog_offload_env.validation import Whole, validated

FIRST_TUNING_SEED = 1_000_000

AgentSource = str | Callable[[], Any]
Agents = AgentSource | Iterable[AgentSource] | Mapping[str, AgentSource]
Scenario = str | os.PathLike[str]


class Extent(BaseModel):
    seeds: Annotated[Whole, Field(ge=1, le=1_000_000)]
    first_seed: Annotated[Whole, Field(ge=0, le=10**18)]
    jobs: Annotated[Whole, Field(ge=1, le=256)]


class Entrant(NamedTuple):
    name: str
    source: AgentSource
    privileged: bool
    code_version: str | None


class Job(NamedTuple):
    """One episode."""

    scenario: str
    settings: Settings
    entrant: Entrant
    seed: int


class Plan(NamedTuple):
    scenarios: dict[str, Settings]
    entrants: list[Entrant]
    seeds: range
    workers: int

    @property
    def num_episodes(self) -> int:
        return len(self.scenarios) * len(self.entrants) * len(self.seeds)

    def jobs(self) -> Iterator[Job]:
        # Seed by seed, so that an agent that cannot run stops the benchmark at its start.
        for seed in self.seeds:
            for scenario, settings in self.scenarios.items():
                for entrant in self.entrants:
                    yield Job(scenario, settings, entrant, seed)


def make_plan(
    scenarios: Scenario | Iterable[Scenario],
    agents: Agents | None,
    settings: Mapping[str, Any],
    **extent: int,
) -> Plan:
    checked = validated(Extent, extent, "option")
    if isinstance(scenarios, str | os.PathLike):
        scenarios = [scenarios]
    resolved = {str(scenario): resolve_settings(scenario, **settings) for scenario in scenarios}
    entrants = [
        Entrant(name, source, is_privileged(make_agent(source)), code_version(source))
        for name, source in _by_name(list(AGENTS) if agents is None else agents).items()
    ]
    if not resolved or not entrants:
        raise InputError("There is nothing to run. Give at least one scenario and one agent.")
    seeds = range(checked.first_seed, checked.first_seed + checked.seeds)
    return Plan(resolved, entrants, seeds, checked.jobs)


def _by_name(agents: Agents) -> Mapping[str, AgentSource]:
    if isinstance(agents, Mapping):
        return {str(name): source for name, source in agents.items()}
    named: dict[str, AgentSource] = {}
    for source in (
        [agents] if isinstance(agents, str) or not isinstance(agents, Iterable) else agents
    ):
        name = source if isinstance(source, str) else getattr(source, "__name__", "agent")
        if named.setdefault(name, source) != source:
            raise InputError(f"Two agents are called {name!r}. Name them: agents={{name: agent}}.")
    return named
