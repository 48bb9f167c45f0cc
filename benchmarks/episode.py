"""Running episodes."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from fog_offload_agents import Agent, Local, make_agent, play
from fog_offload_agents.loading import user_frames
from fog_offload_agents.protocol import begin_episode
from fog_offload_agents.trained import is_plain_policy
from fog_offload_benchmarks.compiled_loop import compiled_loop, is_built_in, replay, replay_shared
from fog_offload_benchmarks.fairness import shared_metrics
from fog_offload_benchmarks.metrics import episode_curves, episode_metrics
from fog_offload_benchmarks.plan import Entrant, Job
from fog_offload_benchmarks.policy_episodes import choose_nodes
from fog_offload_benchmarks.shared_episode import run_agents
from fog_offload_env import InputError
from fog_offload_env.env import FogOffloadEnv
from fog_offload_env.network import Network
from fog_offload_env.scenarios import resolve_settings
from fog_offload_env.world import Floats, Records

CHOICE = np.dtype([("node", "i2"), ("oracle_node", "i2"), ("success", "?")])
TIMELINE_SLOTS = 2000


class Keep(NamedTuple):
    """What is wanted of an episode besides its metrics and curves."""

    log: bool = False
    timeline_seed: int | None = None  # if given, choices are kept for the start of this seed alone


class Outcome(NamedTuple):
    metrics: dict[str, float]
    curves: dict[str, Floats]
    choices: Records  # a row of CHOICE for each of the first user's tasks
    log: Records | None  # of one user after another


class Failure(NamedTuple):
    cause: str
    step: int = -1  # unknown, or before the first

    def message(self, scenario: str, agent: str, seed: int) -> str:
        step = f", step {self.step}" if self.step >= 0 else ""
        return f"The agent {agent} failed on {scenario}, seed {seed}{step}. {self.cause}"


class _Counted:
    """An agent that writes down its step, where that can be read even after its process dies."""

    def __init__(self, agent: Agent, step: "memoryview[int]") -> None:
        self._agent, self._step, self.learn = agent, step, agent.learn

    def act(self, observation: Any, info: dict[str, Any]) -> int:
        self._step[0] += 1
        return self._agent.act(observation, info)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._agent, name)


def run_agent(env: FogOffloadEnv, agent: Agent, seed: int) -> None:
    """Play an episode, on the compiled path if the agent is built in."""
    if is_built_in(agent):
        begin_episode(env, agent, seed)
        compiled_loop(agent.choose, agent.update)(env.simulation, agent.state)
    else:
        play(env, agent, seed)


def run_batch(jobs: list[Job], keep_log: bool = False) -> list[Outcome]:
    """As `attempt`, but raise if the agent fails."""
    return [sound(*pair) for pair in zip(jobs, attempt(jobs, Keep(keep_log)), strict=True)]


def sound(job: Job, result: Outcome | Failure) -> Outcome:
    if isinstance(result, Failure):
        raise InputError(result.message(job.scenario, job.entrant.name, job.seed))
    return result


def attempt(
    jobs: list[Job], keep: Keep, step: "memoryview[int] | None" = None
) -> Sequence[Outcome | Failure]:
    """Run one agent's episodes: one alone, or a block of seeds if it is a trained policy."""
    _, settings, entrant, _ = jobs[0]
    step = step or memoryview(bytearray(8)).cast("q")
    step[0] = -1
    env = Network(settings) if settings.num_users > 1 else FogOffloadEnv(**dict(settings))
    users = env.users if isinstance(env, Network) else [env]
    _refuse_edits(entrant)
    try:
        # New agents each time, so that results do not depend on how episodes are shared out.
        agents: list[Any] = [make_agent(entrant.source) for _ in users]
        if is_plain_policy(agents[0]):
            choices = choose_nodes(agents[0], settings, [job.seed for job in jobs])
            outcomes = []
            for job, nodes in zip(jobs, choices.reshape(len(jobs), len(users), -1), strict=True):
                _replay(env, job.seed, nodes)
                outcomes.append(_outcome(users, job.seed, keep))
            return outcomes
        if len(set(map(id, agents))) < len(agents):
            raise InputError("Each user needs an agent of its own. Make the factory build one.")
        if not is_built_in(agents[0]):
            agents[0] = _Counted(agents[0], step)
        if isinstance(env, Network):
            run_agents(env, agents, jobs[0].seed)
        else:
            run_agent(env, agents[0], jobs[0].seed)
    except (Exception, SystemExit) as error:
        return [Failure(user_frames(error), step[0])] * len(jobs)
    finally:
        _refuse_edits(entrant)  # again, since the agent may have imported a file meanwhile
    return [_outcome(users, jobs[0].seed, keep)]


def _refuse_edits(entrant: Entrant) -> None:
    if path := entrant.sources.changed_file():
        raise InputError(
            f"{path} changed during the run, which would mix two versions of {entrant.name} "
            "under one name. Undo the edit to carry on, and edit a copy meanwhile."
        )


class _Plain(Local):
    """Takes the path of a user's agent, and runs none of the user's code."""


def warm_up(entrant: Entrant, num_nodes: int, num_users: int) -> None:
    """Compile or load the kernels that an agent's episodes need."""
    if not (entrant.batched or entrant.built_in):
        entrant = Entrant("plain", _Plain, privileged=False, code_version=None)
    tiny = resolve_settings(
        num_tasks=2, num_nodes=num_nodes, num_users=num_users, drift=1, outage_share=0.99
    )
    with suppress(InputError):  # a failure belongs to the real episodes
        run_batch([Job("", tiny, entrant, seed=0)])


def _replay(env: FogOffloadEnv | Network, seed: int, nodes: np.ndarray) -> None:
    env.reset(seed=seed)
    if isinstance(env, Network):
        replay_shared(env.batch.stack, nodes.T.copy(), env.batch.room, np.zeros(len(nodes)))
    else:
        replay(env.simulation, nodes[0])


def _outcome(users: Sequence[FogOffloadEnv], seed: int, keep: Keep) -> Outcome:
    settings, logs = users[0].settings, [user.simulation.tasks for user in users]
    curves = [episode_curves(user.simulation.tasks, settings, user.world) for user in users]
    if len(users) == 1:
        metrics, pooled = episode_metrics(logs[0], settings), curves[0]
    else:
        metrics = episode_metrics(np.concatenate(logs), settings)
        metrics |= shared_metrics(logs, settings.num_nodes)
        if settings.has_outages:  # those alone push users together, so chance is no baseline
            metrics["herding"] = np.nan
        pooled = {name: np.mean([own[name] for own in curves], axis=0) for name in curves[0]}
        pooled["utilisation"][:-1] *= len(users)  # a helper works for them all
    kept = None if keep.timeline_seed is None else TIMELINE_SLOTS * (seed == keep.timeline_seed)
    return Outcome(
        metrics,
        pooled,
        logs[0][:kept][list(CHOICE.names or ())].astype(CHOICE),
        np.concatenate([user.task_log() for user in users]) if keep.log else None,
    )
