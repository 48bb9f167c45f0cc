"""Running episodes."""

from collections.abc import Sequence
from contextlib import nullcontext, suppress
from typing import Any, NamedTuple

import numpy as np

from fog_offload_agents import Local
from fog_offload_agents.specs.spec import make_player
from fog_offload_agents.specs.trained import is_plain_policy
from fog_offload_benchmarks.episodes.compiled_loop import planned, play_compiled
from fog_offload_benchmarks.episodes.diagnostics import diagnosed, with_diagnostics
from fog_offload_benchmarks.episodes.entrant import Entrant
from fog_offload_benchmarks.episodes.global_generators import TURN, seeded_globals
from fog_offload_benchmarks.episodes.job import Job
from fog_offload_benchmarks.episodes.pinned import PinnedFunction, edited_during_the_run
from fog_offload_benchmarks.episodes.playing import run_agents
from fog_offload_benchmarks.episodes.policy_episodes import choose_nodes
from fog_offload_benchmarks.episodes.step_counter import StepCounter, step_counter
from fog_offload_benchmarks.episodes.users import Users, users_of
from fog_offload_benchmarks.measuring.pooling import measure
from fog_offload_env import InputError
from fog_offload_env.errors import WorldError
from fog_offload_env.generation.generator import episode_digest, name_of_world
from fog_offload_env.generation.scored_world import SAW_ITS_WORLD, forbidden
from fog_offload_env.scenarios import resolve_settings
from fog_offload_env.settings import Settings
from fog_offload_env.user_code.importing import user_frames
from fog_offload_env.world import Floats, Records

CHOICE = np.dtype([("node", "i2"), ("oracle_node", "i2"), ("success", "?"), ("birth", "i4")])
TIMELINE_SLOTS = 2000


class Keep(NamedTuple):
    """What is wanted of an episode besides its metrics and curves."""

    log: bool = False
    timeline_seed: int | None = None  # if given, choices are kept for the start of this seed alone


class Measured(NamedTuple):
    """What one of the user's own metrics made of an episode."""

    name: str
    version: str
    value: float
    failure: str | None = None
    log: Records | None = None  # if it is to be kept, so that the value can be checked later


class Outcome(NamedTuple):
    metrics: dict[str, float]
    curves: dict[str, Floats]
    choices: Records  # a row of CHOICE for each of the first user's tasks
    log: Records | None  # of one user after another
    world: str = ""  # its digest
    drew_globally: bool = False  # whether the agent used a global generator
    breakdowns: Floats | None = None
    own_metrics: Sequence[Measured] = ()


class Failure(NamedTuple):
    cause: str
    step: int = -1  # unknown, or before the first
    error: BaseException | None = None  # the agent's own, if it ran in this process

    def message(self, scenario: str, agent: str, seed: int) -> str:
        step = f", step {self.step}" if self.step >= 0 else ""
        return f"The agent {agent} failed on {scenario}, seed {seed}{step}. {self.cause}"


def run_batch(jobs: list[Job], keep_log: bool = False) -> list[Outcome]:
    """As `attempt`, but raise if the agent fails."""
    return [
        outcome_or_raise(*pair) for pair in zip(jobs, attempt(jobs, Keep(keep_log)), strict=True)
    ]


def outcome_or_raise(job: Job, result: Outcome | Failure) -> Outcome:
    if isinstance(result, Failure):
        raise InputError(result.message(job.scenario, job.entrant.name, job.seed)) from result.error
    return result


def attempt(
    jobs: list[Job], keep: Keep, step: "StepCounter | None" = None
) -> Sequence[Outcome | Failure]:
    """Run one agent's episodes: one alone, or a block of seeds if it is a trained policy."""
    _, settings, entrant, seed = jobs[0]
    step = step or step_counter()
    step[0] = -1
    network = users_of(entrant.in_its_layout(settings))
    _refuse_edits(entrant, settings)
    try:
        with TURN:
            if entrant.is_ours:
                return _play(network, jobs, keep, step)
            with seeded_globals(seed - seed % jobs[0].block_size) as drew:
                outcomes = _play(network, jobs, keep, step)
                return [outcome._replace(drew_globally=drew()) for outcome in outcomes]
    except (Exception, SystemExit) as error:
        if isinstance(error, WorldError) and settings.world_function:  # no fault of the agent's
            raise
        return [Failure(user_frames(error), step[0], _innermost(error))] * len(jobs)
    finally:  # again, since the agent may have imported a file meanwhile
        _refuse_edits(entrant, settings)


def _play(network: Users, jobs: list[Job], keep: Keep, step: StepCounter) -> list[Outcome]:
    settings, (_, _, entrant, seed), names = network.settings, jobs[0], []
    if not (entrant.privileged or entrant.is_ours):
        names = [name_of_world(settings, job.seed) for job in jobs]
        if not entrant.worlds_seen.isdisjoint(names):
            raise InputError(SAW_ITS_WORLD)
    with forbidden(names, settings) if names else nullcontext():
        # New agents each time, so that results do not depend on how episodes are shared out.
        agents: list[Any] = [make_player(entrant.source) for _ in range(settings.num_users)]
        if not is_plain_policy(agents[0]):
            if len(set(map(id, agents))) < len(agents):
                raise InputError("Each user needs an agent of its own. Make the factory build one.")
            if keep.log:
                agents = [diagnosed(agent, settings.num_tasks) for agent in agents]
            run_agents(network, agents, seed, reached=step)
            return [_outcome(network, seed, keep, agents)]
    choices = choose_nodes(agents[0], settings, [job.seed for job in jobs], step)
    outcomes = []
    for job, nodes in zip(jobs, choices.reshape(len(jobs), settings.num_users, -1), strict=True):
        network.begin(job.seed)
        play_compiled(network, [planned(own) for own in nodes])
        outcomes.append(_outcome(network, job.seed, keep))
    return outcomes


def _innermost(error: BaseException) -> BaseException:
    """Return the agent's own exception, from beneath any message of ours about it."""
    while isinstance(error, InputError) and error.__cause__:
        error = error.__cause__
    return error


def _refuse_edits(entrant: Entrant, settings: Settings) -> None:
    if isinstance(settings.world_function, PinnedFunction):
        settings.world_function.refuse_edits()
    if path := entrant.sources.changed_file():
        raise edited_during_the_run(path, entrant.name)


class _Plain(Local):
    """Takes the path of a user's agent, and runs none of the user's code."""


PLAIN = Entrant("plain", _Plain, privileged=False, code_version=None)
COMPILED = Entrant("compiled", Local, privileged=False, code_version=None, built_in=True)
# Settings for each kind that is compiled apart: plain, with events, and with real servers.
KINDS_OF_SIMULATION: list[dict[str, Any]] = [{}, {"drift": 1, "outage_share": 0.99}, {"cores": 2}]


def tiny_settings(num_nodes: int, num_users: int, **more: Any) -> Settings:
    return resolve_settings(num_tasks=2, num_nodes=num_nodes, num_users=num_users, **more)


def warm_up(
    entrant: Entrant, num_nodes: int, num_users: int, thorough: bool = True, layout: str = "basic"
) -> None:
    """Compile or load the kernels that an agent's episodes need.

    Unless it is `thorough`, it leaves out those that only some scenarios need. It runs none of a
    user's own agent but a policy.
    """
    if entrant.batched or entrant.built_in:
        stand_ins = [entrant]
    else:
        stand_ins = [PLAIN, COMPILED] if entrant.compiled else [PLAIN]
    layout = entrant.layout or layout
    for one in stand_ins:
        for more in KINDS_OF_SIMULATION if thorough else KINDS_OF_SIMULATION[:1]:
            try_out(one, tiny_settings(num_nodes, num_users, observation=layout, **more))


def try_out(entrant: Entrant, settings: Settings) -> None:
    with suppress(InputError):  # a failure belongs to the real episodes
        run_batch([Job("", settings, entrant, seed=0)])


def _outcome(network: Users, seed: int, keep: Keep, agents: Sequence[object] = ()) -> Outcome:
    users = network.users
    metrics, curves, breakdowns = measure(users, network.world.num_slots, agents)
    kept = None
    if keep.timeline_seed is not None:
        kept = TIMELINE_SLOTS if seed == keep.timeline_seed else 0
    log = np.concatenate([user.task_log() for user in users]) if keep.log else None
    own_problem = users[0].problem if network.settings.world_function else None
    return Outcome(
        metrics,
        curves,
        users[0].simulation.tasks[:kept][list(CHOICE.names or ())].astype(CHOICE),
        None if log is None else with_diagnostics(log, agents),
        episode_digest(network.world, own_problem),
        breakdowns=breakdowns,
    )
