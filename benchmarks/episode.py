"""Running episodes."""

from typing import NamedTuple, TypeGuard

import numpy as np

from fog_offload_agents import AGENTS, Agent, make_agent, play
from fog_offload_agents.compiled import CompiledAgent
from fog_offload_agents.loading import user_frames
from fog_offload_agents.protocol import begin_episode
from fog_offload_agents.spec import code_version
from fog_offload_agents.trained import is_plain_policy
from fog_offload_benchmarks.compiled_loop import compiled_loop, replay
from fog_offload_benchmarks.metrics import episode_curves, episode_metrics
from fog_offload_benchmarks.plan import Job
from fog_offload_benchmarks.policy_episodes import choose_nodes
from fog_offload_env import InputError
from fog_offload_env.env import FogOffloadEnv
from fog_offload_env.world import Floats, Records

CHOICE = np.dtype([("node", "i2"), ("oracle_node", "i2"), ("success", "?")])


class Outcome(NamedTuple):
    metrics: dict[str, float]
    curves: dict[str, Floats]
    choices: Records  # each task's row of CHOICE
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


def run_batch(jobs: list[Job], keep_log: bool = False) -> list[Outcome]:
    """Run one agent's episodes: one alone, or a block of seeds if it is a trained policy."""
    scenario, settings, entrant, first_seed = jobs[0]
    # A new agent each time, so that results do not depend on how episodes are shared out.
    env, agent = FogOffloadEnv(**dict(settings)), make_agent(entrant.source)
    if code_version(entrant.source) != entrant.code_version:
        raise InputError(
            f"The file of {entrant.name} changed during the run, which would mix two versions "
            "under one name. Run again, and edit a copy meanwhile."
        )
    seeds, outcomes = [job.seed for job in jobs], []
    try:
        if is_plain_policy(agent):
            for seed, nodes in zip(seeds, choose_nodes(agent, settings, seeds), strict=True):
                env.reset(seed=seed)
                replay(env.simulation, nodes)
                outcomes.append(_outcome(env, keep_log))
        else:
            run_agent(env, agent, first_seed)
            outcomes.append(_outcome(env, keep_log))
    except (Exception, SystemExit) as error:
        cause = str(error) if isinstance(error, InputError) else user_frames(error)
        place = (
            f"seeds {first_seed} to {seeds[-1]}"
            if entrant.batched
            else f"seed {first_seed}, after sending {len(env.task_log())} tasks"
        )
        raise InputError(
            f"The agent {entrant.name} failed on {scenario}, {place}. {cause}"
        ) from error
    return outcomes


def _outcome(env: FogOffloadEnv, keep_log: bool) -> Outcome:
    tasks = env.simulation.tasks
    return Outcome(
        episode_metrics(tasks, env.settings),
        episode_curves(tasks, env.settings, env.world),
        tasks[list(CHOICE.names or ())].astype(CHOICE),
        env.task_log() if keep_log else None,
    )
