"""A digest that changes whenever an agent does, so that two versions never share a name."""

from typing import Any

from fog_offload_agents import Agent
from fog_offload_agents.specs.sources import Sources, gist_of
from fog_offload_benchmarks.episodes.compiled_loop import is_built_in
from fog_offload_benchmarks.episodes.entrant import Entrant, sample_agent
from fog_offload_benchmarks.episodes.playing import run_agent
from fog_offload_benchmarks.planning.digests import object_sources, old_fingerprints, walked
from fog_offload_env.env import FogOffloadEnv
from fog_offload_env.generation.generator import FIRST_TUNING_SEED

# Stored digests depend on these episodes, so they never change.
PROBES: list[dict[str, Any]] = [
    {"num_tasks": 3000},
    {"num_tasks": 500, "outage_share": 0.3, "background_range": (0, 0.2), "energy_weight": 0.1},
]


def fingerprint(entrant: Entrant) -> str:
    """A user's SPEC goes by its code and arguments, and a Python object by its code and state.

    A built-in agent goes by its choices, so that only a release that changes them counts.
    """
    return fingerprints(entrant)[0]


def fingerprints(entrant: Entrant) -> tuple[str, ...]:
    """Return the fingerprint, and then any other that an earlier release may have taken."""
    if entrant.fingerprints:
        return entrant.fingerprints
    agent, _ = sample_agent(entrant.source)
    if not isinstance(entrant.source, str):
        return (_digest_of(agent, agent),)
    gist, code = gist_of(entrant.source), [digest for _, digest in entrant.sources.files]
    additions = [(), *old_fingerprints().data_taken_in(entrant.sources)]
    return tuple(_digest_of((gist, [*code, *added]), agent) for added in additions)


def _digest_of(description: object, agent: Agent) -> str:
    walk = walked(description)
    if is_built_in(agent):  # only now, since playing changes the agent
        walk.add(_choices(agent))
    return walk.digest.hexdigest()[:16]


def entrant_sources(entrant: Entrant) -> Sources:
    """Return a SPEC's files, or those of the user's own modules that a Python object refers to."""
    return entrant.sources if isinstance(entrant.source, str) else object_sources(entrant.source)


def _choices(agent: Agent) -> list[bytes]:
    choices = []
    for settings in PROBES:
        env = FogOffloadEnv(**settings)
        run_agent(env, agent, FIRST_TUNING_SEED)
        choices.append(env.simulation.tasks["node"].astype("<i2").tobytes())
    return choices
