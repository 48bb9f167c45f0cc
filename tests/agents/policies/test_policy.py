"""Functions as agents, against a plain loop over the Gymnasium env."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from scipy import special, stats

from fog_offload_agents import Policy, make_agent, play
from fog_offload_benchmarks import AgentsFailed, bench
from fog_offload_env import ENV_ID, InputError
from fog_offload_env.parallel import parallel_env

SMALL = {"num_tasks": 60}


def shortest(observations):
    return -observations[:, 1::10] - 0.1 * observations[:, 8::10]


def rewards(agent, scenario="paper", **options):
    options = {"settings": SMALL, "seeds": 3, "jobs": 0} | options
    return bench(scenario, {"a": agent}, **options)["mean_reward"].tolist()


def by_hand(choose, scenario="paper"):
    means = []
    for seed in range(3):
        env, total = gym.make(ENV_ID, scenario=scenario, **SMALL), 0
        observation, info = env.reset(seed=seed)
        for _ in range(60):
            observation, reward, _, _, info = env.step(choose(observation, info))
            total += reward
        means.append(total / 60)
    return pytest.approx(means)


def test_an_observation_of_other_nodes_than_the_problem_is_refused():
    agent = Policy(lambda seen: np.zeros((len(seen), 10)))
    agent.reset(gym.make(ENV_ID).unwrapped.problem)
    observation, info = gym.make(ENV_ID, num_nodes=4).reset(seed=0)
    with pytest.raises(InputError, match="reset for 10 nodes, but the observation has 4"):
        agent.act(observation, info)


def test_scores_are_masked_and_nodes_are_taken_as_they_are():
    def best_in_reach(observation, info):
        return np.where(info["action_mask"], shortest(observation[None])[0], -np.inf).argmax()

    masked = rewards(shortest, "busy-helpers")
    unmasked = rewards(lambda seen: shortest(seen).argmax(1), "busy-helpers")
    assert masked == by_hand(best_in_reach, "busy-helpers") and masked != unmasked
    one_hot = np.eye(10, dtype=int)
    assert rewards(lambda seen: one_hot[shortest(seen).argmax(1)], "busy-helpers") == unmasked
    assert unmasked == by_hand(lambda seen, _: shortest(seen[None]).argmax(), "busy-helpers")


def test_a_node_in_reach_is_chosen_even_if_every_score_is_minus_infinity():
    for sample in False, True:
        agent = Policy(lambda seen: np.full((len(seen), 10), -np.inf), sample=sample)
        episodes = bench("busy-helpers", agent, settings=SMALL, seeds=9, jobs=0)
        assert not episodes["redirected_ratio"].any()


def test_each_user_is_a_row():
    env, total = parallel_env(**SMALL), 0
    seen, _ = env.reset(seed=2)
    while env.agents:
        seen, paid, *_ = env.step({user: shortest(o[None]).argmax() for user, o in seen.items()})
        total += sum(paid.values())
    assert rewards(shortest, "multi-user")[2] == pytest.approx(total / 240)


def test_every_way_to_give_a_function(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(
        "def scores(seen, weight=0.0): return -seen[:, 1::10] - weight * seen[:, 8::10]\n"
        "def load(weight): return lambda seen: scores(seen, weight)\n"
    )

    class Module(torch.nn.Module):
        def __init__(self):
            super().__init__()
            self.dropout = torch.nn.Dropout(0.9)

        def forward(self, seen):
            return {"value": seen[:, :1], "logits": shortest(self.dropout(seen))}

    expected, module = rewards(shortest), Module()
    for agent in (
        "mine.py:scores(weight=0.1)",
        "mine.py:load(0.1)",
        "mine.py:load(weight=0.1)",
        module,
        lambda: module,
        lambda seen: (shortest(seen), None),
        lambda seen: [shortest(seen), seen[:, 0]],
        lambda seen: torch.distributions.Categorical(logits=torch.tensor(shortest(seen)).double()),
        Policy(lambda seen: (-shortest(seen), shortest(seen)), output=1),
    ):
        assert rewards(agent) == expected
    assert module.dropout.training
    assert rewards("mine.py:load(0.1, sample=true)") == rewards(Policy(shortest, sample=True))
    swept = rewards("mine.py:scores", sweep={"weight": [0.1, 5]}, jobs=1)
    assert swept[:3] == expected != swept[3:]


@pytest.mark.parametrize("kind", [True, "probabilities"])
def test_sampling_follows_the_softmax_of_the_nodes_in_reach(kind):
    logits = np.array([0.0, 1, 2, 0.5])
    scores = special.softmax(logits) if kind == "probabilities" else logits
    agent = Policy(lambda seen: np.tile(scores, (len(seen), 1)), sample=kind)
    env = gym.make(ENV_ID, num_nodes=4)
    observation = env.reset(seed=0)[0]
    observation[1 + 2 * 10 + 2] = 0  # node 2 is out of reach
    agent.reset_batch(env.unwrapped.problem, range(200))
    nodes = [agent.act_on_batch(np.tile(observation, (200, 1))) for _ in range(50)]
    counts = np.bincount(np.ravel(nodes), minlength=4)
    assert counts[2] == 0
    assert (
        stats.chisquare(counts[[0, 1, 3]], 1e4 * special.softmax(logits[[0, 1, 3]])).pvalue > 0.01
    )


def test_a_sample_depends_on_its_seed_alone():
    agent = Policy(shortest, sample=True)
    sampled = rewards(agent)
    assert sampled != rewards(shortest) and rewards(agent, seeds=1, first_seed=2) == sampled[2:]
    assert play(gym.make(ENV_ID, **SMALL), agent, 1) / 60 == pytest.approx(sampled[1])
    uniform = Policy(lambda seen: np.zeros((len(seen), 10)), sample=True)
    herding = bench("multi-user", uniform, settings={"num_tasks": 500}, seeds=2)["herding"]
    assert herding.tolist() == pytest.approx([1, 1], abs=0.25)


def test_a_function_with_a_memory_is_reset():
    class Turns:
        def reset(self):
            self.turn = -1

        def __call__(self, seen):
            self.turn += 1
            return np.full(len(seen), self.turn % 10)

    assert rewards(Turns(), seeds=35) == rewards("round-robin", seeds=35)


@pytest.mark.parametrize(
    ("agent", "message"),
    [
        (lambda seen: seen[:, :7], r"shape \(3, 7\).*scores of shape \(3, 10\)"),
        (lambda seen: seen[:, 0], "float32 of shape.*integer nodes"),
        (lambda seen: np.full(len(seen), 10), "the node 10.*from 0 to 9"),
        (lambda seen: np.full(len(seen), -1), "the node -1"),
        (lambda seen: shortest(seen) * np.nan, "NaN"),
        (
            lambda seen: seen @ np.zeros((51, 10)),
            r"shape \(101,\), which 10 nodes give.*ValueError",
        ),
        (lambda seen: (shortest(seen),) * 2, "0 and 1 could each decide.*output=0"),
        (lambda seen: special.softmax(shortest(seen), axis=0), "depends on the others"),
        (lambda s: (shortest(s) - shortest(s).mean(0)).argmax(1), "depends on the others"),
        (Policy(lambda seen: {"a": shortest(seen)}, output="b"), "Unknown output 'b'"),
        (Policy(lambda seen: shortest(seen).argmax(1), sample=True), "sampling needs scores"),
        (Policy(lambda s: special.softmax(shortest(s), 1), sample=True), "may be probabilities"),
        (Policy(shortest, sample="probabilities"), "no probabilities"),
    ],
)
def test_a_function_that_cannot_play_is_refused_before_anything_runs(agent, message, tmp_path):
    with pytest.raises(InputError, match=f"(?s)does not fit the scenario paper.*{message}"):
        rewards(agent, out=tmp_path / "o")
    assert not (tmp_path / "o").exists()


@pytest.mark.parametrize("scenario", ["paper", "multi-user"])
def test_a_later_bad_node_fails_the_episode(scenario):
    def overflowing(seen):
        return np.where(seen[:, 0] > 0.7, 10**9, 0)  # larger than any task of the trial

    with pytest.raises(AgentsFailed, match=r"step \d+\. It chose the node 1000000000"):
        rewards(overflowing, scenario, settings=SMALL | {"size_range": (1, 900), "size_tail": 1})


def test_random_numbers_that_no_seed_controls_are_pointed_out(capsys):
    rng = np.random.default_rng(0)
    rewards(lambda seen: torch.rand(len(seen), 10))
    assert "no seed controls" not in capsys.readouterr().err
    rewards(lambda seen: rng.random((len(seen), 10)))
    assert "no seed controls" in capsys.readouterr().err


def test_bad_arguments(tmp_path):
    (tmp_path / "p.py").write_text("from fog_offload_agents import Policy\np = Policy(abs)")
    with pytest.raises(InputError, match="takes no arguments"):
        make_agent(f"{tmp_path}/p.py:p(sample=true)")
    with pytest.raises(InputError, match="Unknown argument 'sample'"):
        make_agent("tod(sample=true)")
    with pytest.raises(InputError, match="Bad sample='often'"):
        Policy(shortest, sample="often")
    with pytest.raises(InputError, match="Give a function"):
        Policy("policy.onnx")
