"""How TOD's errors grow with the number of tasks, beside the paper's propositions."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from fog_offload_agents import TOD, paper_discount, wrong_choice_bound
from fog_offload_agents.kernels.compiled import CompiledAgent, Offer
from fog_offload_benchmarks.episodes.compiled_loop import kernel as loop_kernel
from fog_offload_benchmarks.episodes.compiled_loop import play_compiled
from fog_offload_benchmarks.episodes.playing import run_agent
from fog_offload_benchmarks.episodes.rules import Player
from fog_offload_benchmarks.episodes.users import OneUser
from fog_offload_benchmarks.paper.experiment import CALM, Evidence
from fog_offload_env.env import FogOffloadEnv
from fog_offload_env.simulator.regret import expected_latency, oracle_node
from fog_offload_env.simulator.state import Simulation, simplified
from fog_offload_env.world import Floats

kernel = loop_kernel.including(Path(__file__))

# With a fixed number of breakpoints, each is O(T ** power * log T).
POWERS = {"wrong_choices": 0.5, "pseudo_regret": -0.5}


def by_seed_and_horizon(evidence: Evidence, measure: str) -> tuple[Floats, Floats]:
    """Return the horizons, and the measure with a row for each seed."""
    table = evidence.long_run.pivot(index="seed", columns="num_tasks", values=measure)
    return table.columns.to_numpy(float), table.to_numpy(float)


def fitted_slope(horizons: Floats, values: Floats) -> float:
    """Return the least-squares slope on log-log axes, or NaN if a value is not positive."""
    if (values <= 0).any():
        return np.nan
    return float(np.polyfit(np.log(horizons), np.log(values), 1)[0])


def proposed_shape(horizons: Floats, measure: str) -> Floats:
    shape: Floats = horizons ** POWERS[measure] * np.log(horizons)
    return shape


class _Replay(NamedTuple):
    sim: Simulation
    nodes: np.ndarray
    gaps: Floats


@kernel
def _note_gaps(state: _Replay, offer: Offer) -> int:
    """Make a choice that was made before, and note how close each other node is to the best."""
    best, gaps = oracle_node(state.sim), state.gaps
    least = expected_latency(state.sim, best)
    for other in range(len(gaps)):
        if other != best:
            gaps[other] = min(gaps[other], expected_latency(state.sim, other) - least)
    return int(state.nodes[offer.task])


def least_gaps(env: FogOffloadEnv, seed: int) -> Floats:
    """Return each node's gap (Delta mu) in TOD's episode: how close it came to being the best."""
    run_agent(env, TOD(), seed)
    nodes = env.simulation.tasks["node"].copy()
    env.reset(seed=seed)
    state = _Replay(simplified(env.simulation), nodes, np.full(env.problem.num_nodes, np.inf))
    play_compiled(OneUser(env), [Player(_note_gaps, CompiledAgent.update, state)])
    return state.gaps


def bound_table(evidence: Evidence) -> pd.DataFrame:
    """Compare Proposition 1's bound for one node with the measured count at the worst node.

    The bound falls as the gap grows, so it is evaluated at two large gaps: the largest gap of any
    node in the first seed, and the deadline, which is the most that two capped latencies can differ
    by.
    """
    rows = []
    for _, runs in evidence.long_run.groupby("num_tasks"):
        num_tasks, breakpoints = runs["num_tasks"].iloc[0], evidence.problems[CALM].breakpoints
        env = FogOffloadEnv(CALM, num_tasks=num_tasks, breakpoints=breakpoints)
        gaps = least_gaps(env, runs["seed"].min())
        gap = gaps[np.isfinite(gaps)].max()
        at_gap = wrong_choice_bound(env.problem, gap)
        at_deadline = wrong_choice_bound(env.problem, env.problem.max_latency)
        rows.append(
            {
                "num_tasks": num_tasks,
                "gamma": paper_discount(env.problem),
                "wrong_choices": runs["wrong_choices"].mean(),
                "most_at_one_node": runs["most_at_one_node"].mean(),
                "gap": gap,
                "bound": at_gap,
                "bound_at_deadline_gap": at_deadline,
                "vacuous": at_gap >= num_tasks,
                "vacuous_at_deadline_gap": at_deadline >= num_tasks,
            }
        )
    return pd.DataFrame(rows)
