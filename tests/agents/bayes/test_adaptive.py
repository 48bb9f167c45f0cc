import copy

import numpy as np
import pytest
from episodes import make
from numpy.testing import assert_allclose
from scipy import stats

from fog_offload_agents import AdaptiveBayes
from fog_offload_agents.bayes import belief
from fog_offload_agents.bayes.adaptive import delay_price, speeds, task_times
from fog_offload_agents.bayes.adaptive.speeds import DRIFT, JUMPS
from fog_offload_benchmarks import bench
from fog_offload_benchmarks.episodes.playing import run_agent

LEVELS = np.linspace(belief.LOWEST, belief.HIGHEST, belief.NUM_LEVELS)
NOISES = (np.arange(task_times.NUM_BINS) - task_times.MIDDLE) * belief.SPACING
NO_CLUES = np.zeros(task_times.NUM_CLUES)


def played(seed=0, **settings):
    env, agent = make(**settings).unwrapped, AdaptiveBayes()
    run_agent(env, agent, seed)
    return env, agent.state


def test_a_gaussian_histogram_gives_the_outlook_of_bayes():
    times, beliefs = task_times.start_task_times(), belief.start_beliefs(1, 0.9, 1.0)
    times.counts[:] = 1e9 * stats.norm.pdf(NOISES, scale=0.9)
    task_times.refit(times)
    beliefs.level[0] = stats.norm.pdf(LEVELS, 1.0, 0.5) * belief.SPACING
    for log_time in 0.0, 1.5, 3.0:
        expected = belief.outlook(beliefs, 0, log_time)
        assert_allclose(task_times.outlook(times, beliefs.level[0], log_time), expected, rtol=0.03)


@pytest.mark.parametrize("rate", [JUMPS, DRIFT])
def test_the_carried_gradient_is_that_of_the_belief(rate):
    def filtered(factor):
        known = speeds.start_speeds(1, 1.0, learns_times=False, learns_rates=False)
        known.progress["next_refit"] = 1000
        known.rates["rate"] = 0.01, 0.001
        known.rates["rate"][rate] *= factor
        for turn, log_time in enumerate([0.3, 0.9, 0.1, 2.6, 3.1]):
            speeds.see_time(known, 0, log_time, NO_CLUES, turn == 4, 10.0 * turn)
        return copy.deepcopy(known)

    step = 1e-5
    slope = (filtered(np.exp(step)).level - filtered(np.exp(-step)).level) / (2 * step)
    assert np.abs(slope).max() > 1e-3
    assert_allclose(filtered(1.0).gradients[:, rate], slope, atol=1e-7)


def test_the_price_counts_the_tasks_behind_each_one_in_its_busy_period():
    delays = delay_price.start_delay_price(2, 1.0, 20.0, learns=True)
    # Node 0 has busy periods of three tasks and of two. Node 1's middle task fails.
    choices = [
        (0, 0, 1),
        (0, 1, 1),
        (1, 0, 1),
        (0, 1, 1),
        (1, 1, 0),
        (1, 1, 1),
        (0, 0, 1),
        (0, 1, 1),
    ]
    for task, (node, waits, success) in enumerate(choices):
        delay_price.note_choice(delays, task, node, 5.0, bool(waits), float(success), 2.0)
    assert delays.market["followers"] == pytest.approx(2 + 1 + 1, rel=0.01)
    assert delays.market["foreseen"] == pytest.approx(7 * 2, rel=0.01)


def test_it_learns_the_costs_in_the_reward():
    _, state = played(num_tasks=150, time_scale=2, energy_weight=0.1, failure_penalty=7, cloud=True)
    learned = state.costs[["penalty", "sending", "local"]][0].tolist()
    assert learned == pytest.approx((7, 0.1 * 2 * 20, 0.1 * 0.5 * 20))


@pytest.mark.full_size
@pytest.mark.parametrize(
    "settings",
    [
        {"complexity_range": (4, 6)},
        {},
        {"complexity_range": (1, 1000), "complexity_tail": 0.9},
    ],
)
def test_it_learns_the_spread_of_the_task_times(settings):
    env, state = played(breakpoints=0, load=0.3, **settings)
    shape = state.speeds.times.shape
    spread = np.sqrt(shape @ (NOISES - shape @ NOISES) ** 2)
    # The bins and the levels are 0.3 wide, which blurs a narrow spread.
    assert spread == pytest.approx(np.log(env.world.complexities).std(), abs=0.15)


@pytest.mark.full_size
def test_it_tells_jumps_from_drift_and_learns_their_rates():
    calm, jumpy, drifting = (
        played(num_tasks=30_000, **settings)[1].speeds.rates["rate"]
        for settings in ({"breakpoints": 0}, {"breakpoints": 900}, {"scenario": "drift"})
    )
    # A redraw between two levels changes the speed half of the time. The variance of a drift with
    # deviation 1 and correlation time 500 grows by 2 / 500 in a slot.
    assert 0.5 < jumpy[JUMPS] / (2 * 900 / 300_000) < 2
    assert 0.3 < drifting[DRIFT] / (2 / 500) < 2
    assert calm[JUMPS] < jumpy[JUMPS] / 20
    assert max(calm[DRIFT], jumpy[DRIFT]) < drifting[DRIFT] / 30


@pytest.mark.full_size
def test_it_learns_how_complexity_goes_with_size():
    rng = np.random.default_rng(0)
    sizes = rng.lognormal(1.5, 0.8, 5000)
    complexities = 12 * sizes**-0.7 * rng.lognormal(0, 0.4, 5000)
    world = {"sizes": sizes, "complexities": complexities, "cpu": [3, 5, 8, 4], "changes": []}
    _, state = played(world=world | {"transmission": [0, 0, 0, 0]})
    assert state.speeds.times.weights[task_times.SIZE] == pytest.approx(-0.7, abs=0.08)


@pytest.mark.full_size
def test_it_leads_where_the_constants_of_bayes_do_not_suit():
    agents = ["bayes-adaptive", "bayes", "tod", "tod-tuned", "iir"]
    episodes = bench(["paper", "drift", "large"], agents, seeds=2, jobs=0, progress=False)
    means = episodes.pivot_table("mean_reward", "scenario", "agent")
    assert set(means.idxmax(axis=1)) == {"bayes-adaptive"}
