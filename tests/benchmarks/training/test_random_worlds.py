import numpy as np
import pytest

from fog_offload_benchmarks.training.random_worlds import full_settings
from fog_offload_benchmarks.training.recipe import make_recipe
from fog_offload_env import InputError
from fog_offload_env.scenarios import resolve_settings


def recipe(scenario="paper", settings=None, seed=0, mix=False):
    return make_recipe("ppo-general", scenario, settings or {}, {}, None, seed, mix)


@pytest.fixture(scope="module")
def drawn():
    return recipe(settings={"max_latency": 30, "num_tasks": 5000}).training_settings()


def test_the_worlds_vary_in_all_the_ways_that_the_manual_names(drawn):
    assert len(drawn) == 128
    assert {one.arrivals for one in drawn} == {"periodic", "poisson", "bursty"}
    assert {one.num_users for one in drawn} == {1, 2, 4}
    assert len({one.num_nodes for one in drawn}) > 15
    for name in "drift", "breakpoints", "size_tail", "complexity_tail", "feedback_delay":
        assert {bool(getattr(one, name)) for one in drawn} == {False, True}, name


def test_what_is_held_out_is_never_drawn_and_the_rest_is_kept(drawn):
    for one in drawn:
        assert not (one.traces or one.outage_share or one.energy_weight or one.cloud)
        assert one.task_window == one.queue_period == 1
        assert one.num_nodes <= 40
        assert one.max_latency == one.failure_penalty == 30


def test_each_run_draws_its_own_settings_and_repeats_them():
    first, again, other = (recipe(seed=seed).training_settings() for seed in (0, 0, 1))
    assert first == again != other


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"scenario": "large"}, "ignore the setting num_nodes"),
        ({"settings": {"num_nodes": 10}}, "ignore the setting num_nodes"),
        ({"scenario": "v1"}, "one scenario at most"),
        ({"mix": True}, "Leave out --mix"),
    ],
)
def test_a_choice_that_it_would_override_is_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        recipe(**keywords)


def test_ppo_full_meets_real_servers_and_prices_but_nothing_that_is_held_out():
    rng = np.random.default_rng(0)
    drawn = [resolve_settings(**full_settings(rng, 10_000)) for _ in range(600)]
    assert {one.service for one in drawn} == {"fifo", "shared", "per-user"}
    assert {one.visibility for one in drawn} == {"full", "own", "round-trip"}
    for name in "cores", "classes", "single_uplink", "energy_weight", "cloud", "queue_period":
        assert len({repr(getattr(one, name)) for one in drawn}) > 1, name
    for one in drawn:
        assert not (one.traces or one.outage_share or one.task_window < 1)
        assert one.num_nodes <= 40 and one.num_users <= 4
        assert not (one.cores > 1 and one.service == "shared" and one.visibility == "round-trip")


def test_ppo_full_refuses_a_setting_that_it_draws():
    with pytest.raises(InputError, match="ppo-full trains on randomly drawn settings"):
        make_recipe("ppo-full", "multi-core", {}, {}, None, 0, False)
