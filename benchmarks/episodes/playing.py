"""Playing one episode, in which each user has an agent of its own."""

from collections.abc import Sequence
from typing import Any

from fog_offload_agents import Agent
from fog_offload_agents.protocol import begin_agent
from fog_offload_benchmarks.episodes.compiled_loop import play_compiled, runs_compiled
from fog_offload_benchmarks.episodes.rules import Player
from fog_offload_benchmarks.episodes.step_counter import StepCounter, step_counter
from fog_offload_benchmarks.episodes.users import OneUser, Users, user_seed
from fog_offload_env import reports
from fog_offload_env.env import FogOffloadEnv
from fog_offload_env.support import speedups


def run_agent(
    env: FogOffloadEnv, agent: Agent, seed: int, reached: "StepCounter | None" = None
) -> None:
    """As `run_agents`, for a single env."""
    run_agents(OneUser(env), [agent], seed, reached=reached)


def run_agents(
    network: Users,
    agents: Sequence[Any],
    seed: int,
    compiled: bool = True,
    reached: "StepCounter | None" = None,
) -> None:
    """Play an episode, in the compiled loop if every agent's rule is made of kernels."""
    # Without the speed-ups that loop is Python too, and the slower of the two.
    if compiled and speedups.ENABLED and all(map(runs_compiled, agents)):
        network.begin(seed)
        _begin_agents(network, agents, seed)
        play_compiled(network, [_player_of(agent) for agent in agents], reached)
    else:
        _play_in_python(network, agents, seed, reached or step_counter())


def _player_of(agent: Any) -> Player:
    choose, update = agent.kernels()
    return Player(choose, update, agent.state)


def _begin_agents(network: Users, agents: Sequence[Agent], seed: int) -> None:
    for user, (env, agent) in enumerate(zip(network.users, agents, strict=True)):
        begin_agent(env, agent, user_seed(seed, user))


def _play_in_python(
    network: Users, agents: Sequence[Agent], seed: int, reached: StepCounter
) -> None:
    observations, infos = network.reset(seed)
    _begin_agents(network, agents, seed)
    users, nodes = list(enumerate(agents)), [0] * len(agents)
    for step in range(network.world.num_steps):
        reached[0] = step
        for user, agent in users:
            if infos[user]["task_size"]:  # one of several users may have no task
                nodes[user] = agent.act(observations[user], infos[user])
        observations, _, _, infos = network.step(nodes)
        for user, agent in users:
            for report in reports(infos[user]):
                agent.learn(report)
