"""An agent as the harness knows it: how to build it, and what kind it is."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from fog_offload_agents import Agent, Hindsight, Policy, is_privileged
from fog_offload_agents.ceiling.bracket import too_large
from fog_offload_agents.specs.named_data import MAX_BYTES, MAX_FILES, named_data
from fog_offload_agents.specs.sources import Sources, sources_of
from fog_offload_agents.specs.spec import (
    argument_names,
    code_version,
    make_player,
    model_in,
    runs_users_code,
)
from fog_offload_agents.specs.trained import is_plain_policy, trained_on
from fog_offload_benchmarks.episodes.compiled_loop import is_built_in, runs_compiled
from fog_offload_benchmarks.episodes.global_generators import seeded_globals
from fog_offload_env.errors import InputError, refuse_unknown
from fog_offload_env.generation.generator import FIRST_TUNING_SEED
from fog_offload_env.generation.scored_world import forbidden
from fog_offload_env.settings import Settings
from fog_offload_env.simulator.layouts import LAYOUTS

AgentSource = str | Callable[[], Any]
Shape = tuple[int, str]  # the number of nodes, and the layout of the observation


def _shape(settings: Settings) -> Shape:
    return settings.num_nodes, settings.observation


class Entrant(NamedTuple):
    name: str
    source: AgentSource
    privileged: bool
    code_version: str | None
    batched: bool = False  # a trained policy, which plays a block of seeds at once
    built_in: bool = False
    sources: Sources = Sources()
    cautions: tuple[str, ...] = ()  # what a reader of its results must know
    fingerprints: tuple[str, ...] = ()  # if another process has taken them already
    worlds_seen: frozenset[str] = frozenset()  # drawn when it was first built, and perhaps kept
    compiled: bool = False  # whether it plays in the compiled loop
    misfits: tuple[tuple[Shape, str], ...] = ()  # what a policy cannot play, and why
    layout: str | None = None  # of the observation, if it needs a particular one

    def misfit(self, settings: Settings) -> str | None:
        return dict(self.misfits).get(_shape(settings))

    def fits(self, settings: Settings) -> bool:
        return not self.misfit(settings)

    def in_its_layout(self, settings: Settings) -> Settings:
        """Return the settings under which it plays. The world is the same in either layout."""
        if self.layout in (None, settings.observation):
            return settings
        return settings.model_copy(update={"observation": self.layout})

    @property
    def is_a_stored_model(self) -> bool:
        spec = self.source if isinstance(self.source, str) else None
        return bool(self.batched and spec and (model_in(spec) or not runs_users_code(spec)))

    @property
    def is_ours(self) -> bool:
        """Whether it is a built-in agent or shipped weights, with nothing of the user's in it."""
        named = isinstance(self.source, str) and not runs_users_code(self.source)
        return named and (self.built_in or self.batched) and not self.sources.files


class Inspector:
    """Looks at agents before any of them plays."""

    def __call__(self, name: str, source: AgentSource, scenarios: dict[str, Settings]) -> Entrant:
        return make_entrant(name, source, scenarios)

    def argument_names(self, source: AgentSource) -> list[str]:
        with seeded_globals(FIRST_TUNING_SEED), forbidden(()):  # this may import the agent
            return argument_names(source)


IN_THIS_PROCESS = Inspector()


def make_entrant(name: str, source: AgentSource, scenarios: dict[str, Settings]) -> Entrant:
    agent, worlds_seen = sample_agent(source)
    for scenario, settings in scenarios.items():
        if isinstance(agent, Hindsight) and (cause := too_large(settings)):
            raise InputError(f"The agent {name} does not fit the scenario {scenario}. {cause}")
    if layout := getattr(agent, "observation_layout", None):
        refuse_unknown("observation_layout", [layout], LAYOUTS)
    unfit = misfits(agent, scenarios)
    fitting = {key: one for key, one in scenarios.items() if _shape(one) not in unfit}
    if unfit and not fitting:
        raise InputError(f"The agent {name} {next(iter(unfit.values()))}")
    left_out = (
        f"{name} is left out wherever there are {size} nodes"
        f"{' and the observation is full' if shown == 'full' else ''}, since it {cause}"
        for (size, shown), cause in unfit.items()
    )
    sources = sources_of(source) if isinstance(source, str) else Sources()
    if isinstance(source, partial):
        sources = Sources(data=named_data([source.args, source.keywords]))
    return Entrant(
        name,
        source,
        is_privileged(agent),
        code_version(source),
        is_plain_policy(agent),
        is_built_in(agent),
        sources,
        (*_cautions(name, agent, sources), *_unseeded(name, agent, fitting), *left_out),
        worlds_seen=frozenset(worlds_seen),
        compiled=runs_compiled(agent),
        misfits=tuple(unfit.items()),
        layout=layout,
    )


def sample_agent(source: AgentSource) -> tuple[Agent, set[str]]:
    """Build an agent outside any episode, and return it with the worlds that it drew meanwhile.

    The random numbers that its module draws on import are the same in each process.
    """
    with seeded_globals(FIRST_TUNING_SEED):
        if runs_users_code(source):
            # This imports it. An example in its file may draw any world.
            with forbidden(()), suppress(Exception):  # `make_agent` words any error
                code_version(source)
        with forbidden(()) as drawn:
            agent = make_player(source)
    return agent, drawn


def _cautions(name: str, agent: Agent, sources: Sources) -> Iterator[str]:
    if seeds := trained_on(agent):
        which = f"seeds {seeds[0]} to {seeds[-1]}" if len(seeds) > 1 else f"seed {seeds[0]}"
        yield (
            f"{name} was trained on the evaluation {which}, to judge by the seed that its model "
            f"stores. Its score there is no fair test. Train with seed={FIRST_TUNING_SEED} or more."
        )
    for data in sources.data:
        if data.digest is None:
            yield (
                f"{data.text} holds over {MAX_FILES:,} files or {MAX_BYTES / 1e9:.0f} GB, so it is "
                f"neither compared as part of {name} nor sent to a cluster."
            )


def _unseeded(name: str, agent: Agent, scenarios: dict[str, Settings]) -> Iterator[str]:
    if type(agent) is not Policy or not scenarios:
        return
    first, trials = next(iter(scenarios.values())), []
    for _ in range(2):
        with seeded_globals(FIRST_TUNING_SEED):
            trials.append(agent._trial(first.num_nodes, first.observation)[1])
    if trials[0] != trials[1]:
        yield (
            f"{name} draws random numbers that no seed controls, so its results cannot be "
            "repeated. Make it return its scores, and give it sample=true to draw from them."
        )


def misfits(agent: Agent, scenarios: dict[str, Settings]) -> dict[Shape, str]:
    """Return the scenarios' shapes that a policy cannot play, each with the cause."""
    if not is_plain_policy(agent):
        return {}
    shapes, causes = dict[Shape, str](), {}
    for scenario, settings in scenarios.items():
        shapes.setdefault(_shape(settings), scenario)
    for shape, scenario in shapes.items():
        with seeded_globals(FIRST_TUNING_SEED):  # a function may draw from them
            if cause := agent.misfit(*shape):
                causes[shape] = f"does not fit the scenario {scenario}. {cause}"
    return causes
