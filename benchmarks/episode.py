"""Running episodes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fog_offload_agents import Agent, make_agent, play
from fog_offload_agents.loading import user_frames
from fog_offload_agents.protocol import begin_episode
from fog_offload_agents.spec import code_version
from fog_offload_agents.trained import is_plain_policy
from fog_offload_benchmarks.compiled_loop import compiled_loop, is_built_in, replay, replay_shared
from fog_offload_benchmarks.fairness import shared_metrics
from fog_offload_benchmarks.metrics import episode_curves, episode_metrics
from fog_offload_benchmarks.plan import Job
from fog_offload_benchmarks.policy_episodes import choose_nodes
from fog_offload_benchmarks.shared_episode import run_agents
from fog_offload_env import InputError
from fog_offload_env.env import FogOffloadEnv
from fog_offload_env.network import Network
from fog_offload_env.world import Floats, Records

CHOICE = np.dtype([("node", "i2"), ("oracle_node", "i2"), ("success", "?")])


class Outcome(NamedTuple):
    metrics: dict[str, float]
    curves: dict[str, Floats]
    choices: Records  # a row of CHOICE for each of the first user's tasks
    log: Records | None  # of one user after another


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
    env = Network(settings) if settings.num_users > 1 else FogOffloadEnv(**dict(settings))
    users = env.users if isinstance(env, Network) else [env]
    # New agents each time, so that results do not depend on how episodes are shared out.
    agent = make_agent(entrant.source)
    if code_version(entrant.source) != entrant.code_version:
        raise InputError(
            f"The file of {entrant.name} changed during the run, which would mix two versions "
            "under one name. Run again, and edit a copy meanwhile."
        )
    seeds, outcomes = [job.seed for job in jobs], []
    try:
        if is_plain_policy(agent):
            choices = choose_nodes(agent, settings, seeds).reshape(len(seeds), len(users), -1)
            for seed, nodes in zip(seeds, choices, strict=True):
                _replay(env, seed, nodes)
                outcomes.append(_outcome(users, keep_log))
            return outcomes
        if isinstance(env, Network):
            run_agents(env, [agent, *(make_agent(entrant.source) for _ in users[1:])], first_seed)
        else:
            run_agent(env, agent, first_seed)
        return [_outcome(users, keep_log)]
    except (Exception, SystemExit) as error:
        cause = str(error) if isinstance(error, InputError) else user_frames(error)
        place = (
            f"seeds {first_seed} to {seeds[-1]}"
            if entrant.batched
            else f"seed {first_seed}, after sending {len(users[0].task_log())} tasks"
        )
        raise InputError(
            f"The agent {entrant.name} failed on {scenario}, {place}. {cause}"
        ) from error


def _replay(env: FogOffloadEnv | Network, seed: int, nodes: np.ndarray) -> None:
    env.reset(seed=seed)
    if isinstance(env, Network):
        replay_shared(env.batch.stack, nodes.T.copy(), env.batch.room, np.zeros(len(nodes)))
    else:
        replay(env.simulation, nodes[0])


def _outcome(users: Sequence[FogOffloadEnv], keep_log: bool) -> Outcome:
    settings, logs = users[0].settings, [user.simulation.tasks for user in users]
    curves = [episode_curves(user.simulation.tasks, settings, user.world) for user in users]
    if len(users) == 1:
        metrics, pooled = episode_metrics(logs[0], settings), curves[0]
    else:
        metrics = episode_metrics(np.concatenate(logs), settings)
        metrics |= shared_metrics(logs, settings.num_nodes)
        pooled = {name: np.mean([own[name] for own in curves], axis=0) for name in curves[0]}
        pooled["utilisation"][:-1] *= len(users)  # a helper works for them all
    return Outcome(
        metrics,
        pooled,
        logs[0][list(CHOICE.names or ())].astype(CHOICE),
        np.concatenate([user.task_log() for user in users]) if keep_log else None,
    )
