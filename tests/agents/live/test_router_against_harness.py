"""A router that is fed a simulated episode's events makes the harness's choices."""

import numpy as np
import pytest
from episodes import make
from replaying import Spy, clocked

from fog_offload_agents import AGENTS, play
from fog_offload_agents.specs.spec import make_player
from fog_offload_benchmarks.episodes.playing import run_agent

RULES = [name for name, kind in AGENTS.items() if not kind.privileged]
SEED = 3
# A router cannot tell the time on a link from the time at a node.
COMMON = {"num_tasks": 400, "num_nodes": 5, "breakpoints": 20, "transmission_range": (0, 0)}
BURSTS = {"arrivals": "bursty", "arrival_rate": 0.6, "burst_slots": 10}
WORLDS = {
    "round trips": {"visibility": "round-trip"},
    "shared cores": {"visibility": "round-trip", "cores": 2, "service": "shared", **BURSTS},
    "one core": {"visibility": "own"},
    "three cores": {"visibility": "own", "cores": 3, "time_scale": 1.2, **BURSTS},
}


def replay(agent, env):
    """Return the rows of a router that meets the tasks of the env's episode, in slots."""
    log, settings = env.task_log(), env.settings
    cores = settings.node_cores if settings.visibility == "own" else None
    nodes, deadline = range(settings.num_nodes), settings.max_latency
    router, clock, rows = clocked(agent, nodes, deadline, cores=cores, scenario=settings, seed=SEED)
    # A task that fails is never finished, so the router has to notice that by itself.
    events = [(task["done"], 0, task["task"]) for task in log if task["success"]]
    events += [(task["birth"], 1, task["task"]) for task in log]
    calls = []
    for clock.now, is_birth, task in sorted(events):
        if is_birth:
            calls.append(router.route(log["size"][task]))
        else:
            calls[task].finish()
    clock.now += 2 * deadline
    router.stats()
    return sorted(rows, key=lambda row: row["task"])


@pytest.mark.filterwarnings("ignore:TOD needs")
@pytest.mark.parametrize("world", WORLDS)
@pytest.mark.parametrize("name", RULES)
def test_a_rule_chooses_as_in_the_harness(name, world):
    env = make(**COMMON, **WORLDS[world]).unwrapped
    run_agent(env, make_player(name), SEED)
    assert [row["node"] for row in replay(name, env)] == env.task_log()["node"].tolist()


@pytest.mark.parametrize("world", ["one core", "three cores"])
def test_the_rows_are_those_of_the_task_log(world):
    env = make(**COMMON, **WORLDS[world]).unwrapped
    run_agent(env, make_player("random"), SEED)
    rows, log = replay("random", env), env.task_log()
    assert 0.2 < log["success"].mean() < 0.9
    assert list(rows[0]) == list(log.dtype.names)
    known = ["birth", "size", "waiting", "processing", "latency", "done", "reward", "success"]
    for column in [*known, "queue", "requested", "sending", "paid"]:
        np.testing.assert_allclose([row[column] for row in rows], log[column], atol=1e-9)


class Watcher(Spy):
    def __init__(self, layout):
        super().__init__()
        self.observation_layout, self.seen = layout, []

    def act(self, observation, info):
        self.seen.append(observation)
        return super().act(observation, info)


@pytest.mark.parametrize("world", WORLDS)
@pytest.mark.parametrize("layout", ["basic", "full"])
def test_an_agent_in_python_sees_what_the_env_shows(layout, world):
    env = make(**COMMON, **WORLDS[world], observation=layout).unwrapped
    simulated, live = Watcher(layout), Watcher(layout)
    play(env, simulated, SEED)
    replay(live, env)
    np.testing.assert_allclose(live.seen, simulated.seen, atol=1e-6)
    np.testing.assert_allclose(live.reports, simulated.reports, atol=1e-9)
    assert live.problems[0] == env.problem and live.problems[0].servers == env.problem.servers
    for ours, theirs in zip(live.infos, simulated.infos, strict=True):
        assert ours.keys() == theirs.keys()
        count = theirs["num_reports"]
        np.testing.assert_allclose(ours["reports"][:, :10], theirs["reports"][:count], atol=1e-9)


@pytest.mark.parametrize("name", ["ppo", "ppo-full"])
def test_a_trained_policy_chooses_as_in_the_env(name):
    env = make(**COMMON, **WORLDS["shared cores"], observation="full").unwrapped
    play(env, make_player(name), SEED)
    assert [row["node"] for row in replay(name, env)] == env.task_log()["node"].tolist()
