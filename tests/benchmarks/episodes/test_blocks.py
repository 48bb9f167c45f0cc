"""A policy's block of seeds is cut short only where that changes no score."""

import numpy as np
import pytest

from fog_offload_agents import Policy
from fog_offload_agents.networks.player import NetworkPlayer
from fog_offload_agents.specs.spec import make_player
from fog_offload_benchmarks.episodes.policy_episodes import block_size, choose_nodes, seeds_to_play
from fog_offload_env.scenarios import resolve_settings


def in_tiles_of_six(observations):
    """Round the rows of an incomplete last tile in another way, as a BLAS kernel may."""
    scores = observations[:, :10].copy()
    rest = slice(len(scores) // 6 * 6, None)
    scores[rest] = np.nextafter(scores[rest], np.float32(2))
    return scores


@pytest.mark.parametrize(
    ("users", "needed", "played"),
    [(1, 1, 6), (1, 6, 6), (1, 10, 12), (1, 31, 31), (1, 32, 32), (4, 1, 2), (4, 2, 3)],
)
def test_a_block_ends_where_the_needed_rows_are_rounded_as_in_a_whole_one(users, needed, played):
    settings = resolve_settings(num_users=users)
    assert seeds_to_play(NetworkPlayer(in_tiles_of_six), settings, needed) == played


def test_another_policy_plays_the_whole_block_and_sees_no_random_input():
    seen = []
    assert seeds_to_play(Policy(seen.append), resolve_settings(), 1) == 32
    assert not seen


@pytest.mark.parametrize("scenario", ["paper", "busy-helpers", "multi-user"])
@pytest.mark.parametrize("name", ["ppo", "ppo-general"])
def test_a_shipped_network_scores_real_episodes_alike_in_a_shorter_block(name, scenario):
    settings, network = resolve_settings(scenario, num_tasks=200), make_player(name).function

    def scores_of_two_seeds(seeds):
        steps = []

        def recorded(observations):
            scores = network(observations)
            if (observations == 1).any():  # which the random inputs never are
                steps.append(scores[: 2 * settings.num_users].copy())
            return scores

        choose_nodes(NetworkPlayer(recorded), settings, range(seeds))
        return np.array(steps[:200])

    few, whole = scores_of_two_seeds(2), scores_of_two_seeds(block_size(settings))
    assert len(few) == 200 and np.array_equal(few, whole)
