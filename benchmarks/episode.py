"""Running one episode."""

from typing import NamedTuple, TypeGuard

import numpy as np

from fog_offload_agents import AGENTS, Agent, make_agent, play
from fog_offload_agents.compiled import CompiledAgent
from fog_offload_agents.loading import user_frames
from fog_offload_agents.protocol import begin_episode
from fog_offload_agents.spec import code_version
from fog_offload_benchmarks.compiled_loop import compiled_loop
from fog_offload_benchmarks.metrics import episode_curves, episode_metrics
from fog_offload_benchmarks.plan import Job
from fog_offload_env import InputError
from fog_offload_env.env import FogOffloadEnv
from fog_offload_env.world import Floats, Records


class Outcome(NamedTuple):
    metrics: dict[str, float]
    curves: dict[str, Floats]
    choices: Records  # each task's node and success
    log: Records | None


def is_built_in(agent: Agent) -> TypeGuard[CompiledAgent]:
    # Not isinstance: a user's subclass may override what the compiled loop would skip.
    return type(agent) in AGENTS.values()


def run_agent(env: FogOffloadEnv, agent: Agent, seed: int) -> None:
    """Play an episode, on the compiled path if the agent is built in."""
    if is_built_in(agent):
        begin_episode(env, agent, seed)
        compiled_loop(agent.choose, agent.update)(env.simulation, agent.state)
    else:
        play(env, agent, seed)


def run_job(job: Job, keep_log: bool = False) -> Outcome:
    # A new agent each time, so that results do not depend on how episodes are shared out.
    env, agent = FogOffloadEnv(**dict(job.settings)), make_agent(job.entrant.source)
    if code_version(job.entrant.source) != job.entrant.code_version:
        raise InputError(
            f"The file of {job.entrant.name} changed during the run, which would mix two versions "
            "under one name. Run again, and edit a copy meanwhile."
        )
    try:
        run_agent(env, agent, job.seed)
    except (Exception, SystemExit) as error:
        cause = str(error) if isinstance(error, InputError) else user_frames(error)
        raise InputError(
            f"The agent {job.entrant.name} failed on {job.scenario}, seed {job.seed}, "
            f"after sending {len(env.task_log())} tasks. {cause}"
        ) from error
    tasks = env.simulation.tasks
    return Outcome(
        episode_metrics(tasks, job.settings),
        episode_curves(tasks, job.settings, env.world),
        np.rec.fromarrays([tasks["node"], tasks["success"]], [("node", "i2"), ("success", "?")]),
        env.task_log() if keep_log else None,
    )
