import inspect
import math
import re
import sys
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import vowpalwabbit
from episodes import EASY_WORLD, EXAMPLE_ACTIONS, EXAMPLE_WORLD, make, rollout
from gymnasium.utils.env_checker import check_env
from mabwiser.mab import MAB, LearningPolicy
from river import bandit

from fog_offload_agents import Wrapped, make_agent, play
from fog_offload_agents.adapters import Bandit, MABWiser, River, VowpalWabbit
from fog_offload_benchmarks import bench
from fog_offload_benchmarks.cli import main
from fog_offload_env import InputError
from fog_offload_env.bandit import ClassicalBandit

pytestmark = pytest.mark.full_size

SMALL = {"num_nodes": 3, "num_tasks": 200, "time_scale": 0.15}


def played(agent, seed=0, **settings):
    """Return the task log in order of reporting, and the observation of each slot."""
    env = make(**SMALL | settings)
    play(env, agent, seed)
    log = env.unwrapped.task_log()
    return np.sort(log, order=["done", "task"]), [
        step[0] for step in rollout(env, log["node"], seed)
    ]


def scaled(tasks):
    return (tasks["reward"] + 20) / 40


@pytest.mark.expensive
@pytest.mark.parametrize(
    "spec",
    [
        "river('EpsilonGreedy', epsilon=0.1)",
        "river('UCB', delta=0.3)",
        "river('Exp3', gamma=0.2, burn_in=3)",
        "river('ThompsonSampling')",
        "river('BayesUCB')",
        "river('LinUCBDisjoint')",
        "mabwiser('EpsilonGreedy')",
        "mabwiser('UCB1', alpha=0.3)",
        "mabwiser('Softmax', tau=0.1)",
        "mabwiser('ThompsonSampling')",
        "mabwiser('LinUCB', alpha=0.3)",
        "vw",
        "vw('--squarecb')",
    ],
)
def test_it_learns_an_easy_world_and_repeats_by_seed(spec):
    first, again = (bench(agents=spec, settings={"world": EASY_WORLD}, seeds=1) for _ in range(2))
    assert first.equals(again)
    assert first["success_ratio"][0] > 0.65  # random gets a third


def test_river_gets_each_arms_own_scaled_rewards():
    template = bandit.UCB(delta=1)
    agent = River(template)
    tasks, _ = played(agent)
    for arm in range(3):
        assert agent.bandit._rewards[arm].get() == pytest.approx(
            scaled(tasks[tasks["node"] == arm]).mean()
        )
    assert template.ranking == []


def test_rivers_beta_gets_trials_and_not_truth_values():
    agent = River("ThompsonSampling")
    tasks, _ = played(agent, num_tasks=2000)
    wins = sum(beta.alpha - 1 for beta in agent.bandit._rewards.values())
    assert wins == pytest.approx(scaled(tasks).sum(), abs=60)
    assert tasks["success"].sum() > wins + 120


def test_rivers_exp3_divides_by_the_chance_at_sending():
    agent = River("Exp3", gamma=0.3)
    tasks, _ = played(agent)
    warm = max(math.ceil(tasks["done"][tasks["node"] == arm][0]) for arm in range(3))
    weights, history = np.ones(3), [(0, np.ones(3))]
    for task in tasks:
        then = [old for done, old in history if done <= task["task"]][-1]
        chance = 0.7 * then[task["node"]] / then.sum() + 0.1 if task["task"] >= warm else 1 / 3
        weights[task["node"]] *= math.exp(0.1 * scaled(task) / chance)
        history.append((task["done"], weights.copy()))
    assert [agent.bandit._weights[arm] for arm in range(3)] == pytest.approx(
        weights / weights.max()
    )


def test_rivers_exp3_does_not_overflow():
    agent = River("Exp3", gamma=0.9)
    played(agent, num_tasks=8000, time_scale=0.001)
    assert max(agent.bandit._weights.values()) == 1


def test_mabwiser_ends_as_one_fit_on_the_contexts_at_sending():
    agent, model = MABWiser(LearningPolicy.LinUCB()), MAB([0, 1, 2], LearningPolicy.LinUCB())
    tasks, seen = played(agent)
    rows = np.array([[1, *seen[task][[0, 1, 11, 21, 2, 12, 22]]] for task in tasks["task"]])
    model.fit(tasks["node"], scaled(tasks), rows)
    assert agent.bandit.predict_expectations(rows[:1]) == pytest.approx(
        model.predict_expectations(rows[:1])
    )


def test_vowpal_wabbit_learns_from_the_example_and_chance_of_the_decision(monkeypatch):
    asked, taught, real = [], [], vowpalwabbit.Workspace

    class Spy:
        def __init__(self, options):
            self.workspace = real(options)

        def predict(self, lines):
            asked.append((lines, self.workspace.predict(lines)))
            return asked[-1][1]

        def learn(self, lines):
            taught.append(lines)
            self.workspace.learn(lines)

    monkeypatch.setattr(vowpalwabbit, "Workspace", Spy)
    tasks, _ = played(VowpalWabbit("--epsilon 0.3"))
    warm = len(tasks) - len(asked)
    for task, lines in zip(tasks, taught, strict=True):
        label, bar, features = lines[1 + task["node"]].partition(" |")
        _, cost, chance = map(float, label.split(":"))
        assert cost == pytest.approx(-scaled(task))
        if task["task"] >= warm:
            shown, chances = asked[task["task"] - warm]
            assert chance == pytest.approx(chances[task["node"]])
            assert [line.removeprefix(label) for line in lines] == shown
            assert bar + features == shown[1 + task["node"]]


class Recorder:
    def __init__(self, num_arms, seed, fixed):
        self.fixed, self.seed, self.chosen, self.updates = fixed, seed, [], []

    def pull(self, context):
        assert {arm for arm, *_ in self.updates} == {0, 1, 2}
        self.chosen.append(context)
        return self.fixed, context.size

    def update(self, arm, reward, context, probability):
        self.updates.append((arm, reward, context.queue[arm], probability))


def test_a_plain_bandit_is_warmed_up_and_gets_its_own_decision_back():
    agent = Bandit(Recorder, choose="pull", fixed=1)
    tasks, seen = played(agent)
    warm = len(tasks) - len(agent.bandit.chosen)
    for task, update in zip(tasks, agent.bandit.updates, strict=True):
        slot = task["task"]
        arm, chance = (slot % 3, 1 / 3) if slot < warm else (1, seen[slot][0])
        assert update == pytest.approx((arm, scaled(task), seen[slot][1 + 10 * arm], chance))


class Stubborn:
    def __init__(self, num_arms):
        self.asked, self.arms = 0, []

    def choose(self):
        self.asked += 1
        return 1

    def update(self, arm, reward):
        self.arms.append(arm)


LATE = {"feedback_delay": 100}


def test_the_warm_up_has_a_switch_and_its_share_is_measured():
    agents = {"on": Bandit(Stubborn), "off": Bandit(Stubborn, warm_up=False)}
    factories = {label: lambda agent=agent: agent for label, agent in agents.items()}
    episodes = bench(agents=factories | {"tod": "tod"}, settings=SMALL | LATE, seeds=1, jobs=0)
    on, off, tod = episodes["adapter_warm_up_ratio"]
    assert on == 1 - agents["on"].bandit.asked / 200 and on > 0.5
    assert off == 0 and agents["off"].bandit.asked == 200 and math.isnan(tod)


@pytest.mark.parametrize("delay", [0, 500])
def test_the_tables_say_when_the_warm_up_took_over_a_twentieth(delay, tmp_path):
    agents = {"mine": lambda: Bandit(Stubborn), "wrapped": lambda: Wrapped(Bandit(Stubborn), [])}
    settings = SMALL | {"num_tasks": 1000, "feedback_delay": delay}
    episodes = bench(agents=agents, settings=settings, seeds=1, jobs=0, out=tmp_path)
    for file in "table.md", "table.tex", "report.html":
        notes = re.findall(r"placed (\d+)\\?% of the tasks of (\w+)", (tmp_path / file).read_text())
        share = round(100 * episodes["adapter_warm_up_ratio"][0])
        assert sorted(notes) == ([(str(share), one) for one in agents] if delay else [])


def test_the_warm_up_can_be_swept(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("arms.py").write_text(inspect.getsource(Stubborn))
    episodes = bench(
        agents="B=bandit('arms.py:Stubborn')",
        sweep={"warm_up": [False, True]},
        settings=SMALL,
        seeds=1,
        jobs=0,
    )
    assert (episodes["adapter_warm_up_ratio"] > 0).tolist() == episodes["warm_up"].tolist()


@pytest.mark.parametrize(
    "call", ["river('UCB', delta=1, ", "mabwiser('UCB1', ", "mabwiser('LinUCB', ", "vw("]
)
def test_every_library_plays_without_the_warm_up(call):
    agent = make_agent(f"{call}warm_up=false)")
    tasks, _ = played(agent, **LATE)
    first = np.sort(tasks, order="task")["node"][:100]
    assert agent.adapter_warm_up_ratio == 0 and not np.array_equal(first, np.arange(100) % 3)


def test_a_bandits_own_warm_up_argument_stays_its_own():
    given = []

    def by_name(num_arms, warm_up):
        given.append(warm_up)
        return Stubborn(num_arms)

    for factory in by_name, lambda num_arms, **others: by_name(num_arms, **others):
        played(agent := Bandit(factory, warm_up=False))
        assert given.pop() is False and agent.adapter_warm_up_ratio > 0
        agent.warm_up = False
        played(agent)
        assert agent.adapter_warm_up_ratio == 0


def test_an_overruled_bandit_is_told_of_the_arm_that_was_pulled():
    class Overruled(Bandit):
        def act(self, observation, info):
            return (super().act(observation, info) + info["slot"]) % 3

    tasks, _ = played(agent := Overruled(Stubborn, warm_up=False))
    assert agent.bandit.arms == tasks["node"].tolist()


@pytest.mark.expensive
def test_adapters_run_from_the_command_line_in_workers(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("arms.py").write_text(
        "class Last:\n def __init__(s, n): s.choose = lambda: n - 1\n"
        " def update(s, arm, reward): pass"
    )
    specs = ["bandit('arms.py:Last')", "vw", "river('UCB', delta=1)", "mabwiser('UCB1')"]
    options = [f"--agent={spec}" for spec in specs]
    assert main(["bench", *options, "--set=num_tasks=60", "--seeds=2", "--jobs=2"]) == 0
    printed = capsys.readouterr().out
    assert all(spec in printed for spec in specs)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("river('ucb')", "Did you mean 'UCB'"),
        ("river('UCB')", "delta.*as keywords"),
        ("river(3)", "not a river policy"),
        ("river", "Choose from: .*UCB"),
        ("mabwiser('UCB1', alpha=-1)", "alpha"),
        ("mabwiser('UCB')", "Did you mean 'UCB1'"),
        ("vw('--no_such_option')", "refuses these options"),
        ("bandit('Mine')", "file.py:MyBandit"),
    ],
)
def test_a_bad_spec_names_its_cause(spec, message):
    with pytest.raises(InputError, match=message):
        make_agent(spec)


def test_a_missing_library_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "vowpalwabbit", None)
    with pytest.raises(InputError, match=r"fog-offload\[bandits\]"):
        make_agent("vw")


@pytest.mark.parametrize("timing", ["delayed", "immediate"])
def test_the_classical_bandit_pays_each_task_at_once(timing):
    env = ClassicalBandit(
        make(world=EXAMPLE_WORLD, max_latency=6, failure_penalty=4, reward_timing=timing)
    )
    _, *steps = rollout(env, EXAMPLE_ACTIONS)
    assert [step[1] for step in steps] == pytest.approx([0.78, 0, 0.9, 0, 0.925])


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
def test_rivers_evaluate_runs_on_the_classical_bandit():
    env = gym.make(ClassicalBandit(make(world=EASY_WORLD)).spec)
    check_env(env, skip_render_check=True)
    policies = [bandit.UCB(delta=0.3, seed=0), bandit.RandomPolicy(seed=0)]
    *_, learner, guesser = bandit.evaluate(policies, env, n_episodes=1, seed=0)
    assert learner["step"] == len(EASY_WORLD["sizes"]) - 1
    assert learner["reward_stat"] > 2 * guesser["reward_stat"]


def test_a_constructor_that_asks_is_told_the_horizon_and_the_delay():
    class Asking:
        def __init__(self, num_arms, horizon, delay=None):
            self.told, self.under_way, self.most = (horizon, delay), 0, 0

        def choose(self):
            self.under_way += 1
            self.most = max(self.most, self.under_way)
            return 0

        def update(self, arm, reward):
            self.under_way -= 1

    def bandit_after(factory, **arguments):
        agent = Bandit(factory, warm_up=False, **arguments)
        played(agent, feedback_delay=5, time_scale=100)  # so that every task takes the longest time
        return agent.bandit

    assert (bandit_after(Asking).told, bandit_after(Asking).most) == ((200, 25), 25)
    assert bandit_after(Asking, horizon=7).told == (7, 25)
    assert bandit_after(partial(Asking, delay=1)).told == (200, 1)
