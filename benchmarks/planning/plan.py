"""The plan of a benchmark, which is checked before any episode runs."""

import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple, TypeVar

from fog_offload_agents.registry import HINDSIGHT
from fog_offload_agents.specs.spec import NAMES, make_player
from fog_offload_agents.specs.trained import SHIPPED
from fog_offload_benchmarks.episodes.entrant import (
    IN_THIS_PROCESS,
    AgentSource,
    Entrant,
    Inspector,
    misfits,
)
from fog_offload_benchmarks.episodes.job import Job
from fog_offload_benchmarks.planning.cells import Cell, Origin
from fog_offload_benchmarks.planning.functions import with_tried_functions
from fog_offload_benchmarks.planning.methods import Agents, Member, listed, members_of
from fog_offload_benchmarks.planning.own_metrics import OwnMetric
from fog_offload_benchmarks.planning.roles import ANCHORS, checked_label
from fog_offload_benchmarks.planning.run_options import RunOptions
from fog_offload_benchmarks.planning.sweep import Sweep
from fog_offload_benchmarks.planning.unused_settings import notices_of_unused
from fog_offload_env.errors import InputError, abridged
from fog_offload_env.scenarios import SUITES, resolve_settings
from fog_offload_env.scenarios.resolving import setting_of
from fog_offload_env.settings import Settings

ALL = "all"
MAX_EPISODES = 10_000_000

Variant = TypeVar("Variant")
Scenario = str | os.PathLike[str]


class Plan(NamedTuple):
    scenarios: dict[str, Settings]
    entrants: list[Entrant]
    seeds: range
    options: RunOptions
    notices: tuple[str, ...] = ()
    sweep: Sweep = Sweep()
    scenario_origins: Mapping[str, Origin] = {}
    agent_origins: Mapping[str, Origin] = {}
    overridden: tuple[str, ...] = ()  # the settings that were given for every scenario
    metrics: Sequence[OwnMetric] = ()

    @property
    def num_episodes(self) -> int:
        return sum(1 for _ in self.pairs()) * len(self.seeds)

    def pairs(self) -> Iterator[tuple[str, Entrant]]:
        """Yield each scenario with each agent that fits it."""
        for (scenario, settings), entrant in product(self.scenarios.items(), self.entrants):
            if entrant.fits(settings):
                yield scenario, entrant

    def cells(self) -> Iterator[Cell]:
        for scenario, entrant in self.pairs():
            base = self.scenario_origins.get(scenario, Origin(scenario))
            method = self.agent_origins.get(entrant.name, Origin(entrant.name))
            for point in self.sweep.completions({**base.point, **method.point}):
                yield Cell(scenario, entrant.name, base.name, method.name, method.run, point)

    def batches(self) -> Iterator[list[Job]]:
        """Yield the jobs in the groups in which they run."""
        # Seed by seed, so that an agent that cannot run stops the benchmark at its start.
        for first in self.seeds:
            for scenario, entrant in self.pairs():
                job = Job(scenario, self.scenarios[scenario], entrant, first)
                size = job.block_size
                if first % size == 0 or first == self.seeds.start:
                    stop = min(first - first % size + size, self.seeds.stop)
                    yield [job._replace(seed=seed) for seed in range(first, stop)]


def make_plan(
    scenarios: Scenario | Iterable[Scenario],
    agents: Agents | None,
    settings: Mapping[str, Any],
    options: RunOptions | None = None,
    inspector: Inspector = IN_THIS_PROCESS,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    **keywords: Any,
) -> Plan:
    """Check and return a plan. Give the run options either as `options` or as keywords."""
    options = options or RunOptions.among(keywords)
    given = members_of(ALL if agents is None else agents)

    def is_an_argument(key: str) -> bool:
        sources = (member.source for member in given if member.source != ALL)
        return any(key in inspector.argument_names(source) for source in sources)

    swept = Sweep.of(sweep, settings, is_an_argument)
    scenarios = listed(scenarios)
    resolved, scenario_origins = _by_name(
        one for scenario in _each(scenarios) for one in swept.scenarios(scenario, settings)
    )
    members, notices = _line_up(given, scenarios, resolved)
    if options.ceiling:
        members += _ceiling_lacked_by(members)
    notices += swept.notices + notices_of_unused({*settings, *swept.settings}, resolved.values())
    if not resolved or not members:
        raise InputError("There is nothing to run. Give at least one scenario and one agent.")
    num_scenarios = len({origin.name for origin in scenario_origins.values()})
    refuse_too_many(
        {
            "agents": len(members),
            "scenarios": num_scenarios,
            "swept points": swept.size,
            "seeds": options.seeds,
        }
    )
    sources, agent_origins = _by_name(swept.agents(members, inspector.argument_names))
    has_leaderboard = num_scenarios > 1 and {*ANCHORS} <= {member.label for member in members}
    scale = ANCHORS if has_leaderboard else ()
    entrants = [
        checked_label(inspector(name, source, resolved), agent_origins[name].name, scale)
        for name, source in sources.items()
    ]
    _refuse_broken_curves(entrants, resolved, scenario_origins)
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    return Plan(
        with_tried_functions(resolved, seeds[0]),
        entrants,
        seeds,
        options,
        tuple(notices),
        swept,
        scenario_origins,
        agent_origins,
        tuple(dict.fromkeys(map(setting_of, settings))),
    )


def _refuse_broken_curves(
    entrants: list[Entrant], scenarios: dict[str, Settings], origins: dict[str, Origin]
) -> None:
    """A policy may be left out of whole scenarios, but not of some swept points of one."""
    for entrant in (one for one in entrants if one.misfits):
        played = {origins[name].name for name, one in scenarios.items() if entrant.fits(one)}
        for name, settings in scenarios.items():
            if origins[name].name in played and (cause := entrant.misfit(settings)):
                raise InputError(f"The agent {entrant.name} {cause}")


def _by_name(
    variants: Iterable[tuple[str, Origin, Variant]],
) -> tuple[dict[str, Variant], dict[str, Origin]]:
    named: dict[str, Variant] = {}
    origins: dict[str, Origin] = {}
    for name, origin, variant in variants:
        first = named.setdefault(name, variant)
        if origins.setdefault(name, origin) != origin or (
            first != variant and isinstance(variant, Settings)
        ):
            raise InputError(
                f"Two different scenarios or agents would both be called {abridged(name)}. Give "
                "each its own label or its own file."
            )
    return named, origins


def _line_up(
    given: list[Member], scenarios: list[Scenario], resolved: dict[str, Settings]
) -> tuple[list[Member], list[str]]:
    """Expand `all` to the built-in agents, and add those a leaderboard needs, with notices."""
    labels, notices = {member.label for member in given}, list[str]()
    missing = [name for name in ANCHORS if name not in labels]
    if any(map(_suite, scenarios)) and missing:
        given = given + [Member(name, f"{name}()") for name in missing]
        notices = [f"Added, as the leaderboard's scale: {' and '.join(missing)}."]
    if Member(ALL, ALL) not in given:
        return given, notices
    built_in, notices = _default_agents(resolved)
    methods = {name: [Member(name, source)] for name, source in built_in.items()}
    methods |= {label: [] for label in dict.fromkeys(member.label for member in given)}
    for member in given:
        methods[member.label].append(member)
    del methods[ALL]
    return [member for members in methods.values() for member in members], notices


def _ceiling_lacked_by(members: list[Member]) -> list[Member]:
    specs = [member.source for member in members if isinstance(member.source, str)]
    if any(spec.partition("(")[0].strip() == HINDSIGHT for spec in specs):
        return []
    if any(member.label == HINDSIGHT for member in members):
        raise InputError(
            f"The ceiling needs the label {HINDSIGHT} for the agent that computes it. Give your "
            "agent another label."
        )
    return [Member(HINDSIGHT, f"{HINDSIGHT}()")]


def refuse_too_many(factors: dict[str, int]) -> None:
    """Refuse a run whose number of episodes, the product of these counts, is over the limit."""
    if (count := math.prod(factors.values())) > MAX_EPISODES:
        causes = " times ".join(f"{n:,} {name}" for name, n in factors.items() if n > 1)
        raise InputError(
            f"{causes} make {count:,} episodes, but a run may have {MAX_EPISODES:,}. "
            "Reduce one of these numbers."
        )


def resolve_scenarios(
    scenarios: Scenario | Iterable[Scenario], settings: Mapping[str, Any]
) -> dict[str, Settings]:
    return {str(one): resolve_settings(one, **settings) for one in _each(listed(scenarios))}


def _suite(scenario: Scenario) -> Sequence[Scenario]:
    """Return the scenarios of the suite that this names, if it names one."""
    if not isinstance(scenario, str):
        return ()
    return SUITES.get("v1" if scenario == ALL else scenario, ())


def _each(scenarios: list[Scenario]) -> Iterator[Scenario]:
    for given in scenarios:
        yield from _suite(given) or [given]


def _default_agents(scenarios: dict[str, Settings]) -> tuple[Mapping[str, AgentSource], list[str]]:
    """Return the agents of `all` that can run, and a notice about those that cannot."""
    # With brackets, a name cannot be taken for a folder.
    sources = {name: f"{name}()" for name in NAMES}
    causes = {name: misfits(make_player(sources[name]), scenarios) for name in SHIPPED}
    left_out = [name for name in SHIPPED if causes[name]]
    notices = [f"Left out: {name} {next(iter(causes[name].values()))}" for name in left_out]
    return {name: source for name, source in sources.items() if name not in left_out}, notices
