"""Wrappers in the harness, against the same wrappers around the real env."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

from fog_offload_agents import Local, Policy, Wrapped, make_agent, play
from fog_offload_agents.sb3 import FogOffloadVecEnv, as_policy
from fog_offload_benchmarks import bench
from fog_offload_env import ENV_ID, InputError

SMALL = {"num_tasks": 40}
EVEN = np.arange(10) % 2 == 0
STACK = "['FrameStackObservation(3, padding_type=zero)', 'FlattenObservation']"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rewards(agent, **options):
    options = {"settings": SMALL, "seeds": 2, "jobs": 0} | options
    return bench(agents={"a": agent}, **options)["mean_reward"].tolist()


def mixed(seen):
    flat = seen.reshape(len(seen), -1).astype(float)
    return flat @ np.random.default_rng(0).normal(size=(flat.shape[1], 10))


def normalised(env):
    env = wrappers.NormalizeObservation(env)
    env.obs_rms.mean, env.obs_rms.var = np.linspace(0, 1, 101), np.linspace(0.1, 2, 101)
    return env


def frozen(env):
    (env := normalised(env)).update_running_mean = False
    return env


class WithFeedback(gym.Wrapper):
    """Reads the action, the reward, the info and the mask, and changes the reward."""

    def step(self, action):
        seen, reward, *ends, info = self.env.step(action)
        seen[:4] = (
            action,
            reward,
            info["queue"].sum(),
            self.get_wrapper_attr("action_masks")().sum(),
        )
        return seen, 100 * reward, *ends, info


def stacked(env):
    return wrappers.FrameStackObservation(env, 4)


@pytest.mark.parametrize(
    ("given", "real"),
    [
        ([stacked], [stacked]),
        ([normalised, stacked], [frozen, stacked]),
        ([wrappers.TimeAwareObservation], [wrappers.TimeAwareObservation]),
        ([WithFeedback, stacked], [WithFeedback, stacked]),
    ],
)
def test_an_agent_sees_what_the_wrapped_env_shows_and_scores_the_envs_reward(given, real):
    expected = []
    for seed in range(2):
        env = gym.make(ENV_ID, **SMALL)
        for wrap in real:
            env = wrap(env)
        seen, _ = env.reset(seed=seed)
        for _ in range(40):
            seen = env.step(mixed(seen[None]).argmax())[0]
        expected.append(env.unwrapped.task_log()["reward"].mean())

    class Mine(Local):
        def act(self, observation, info):
            return mixed(observation[None]).argmax()

    assert rewards(Policy(mixed, wrappers=given)) == pytest.approx(expected)
    assert rewards(lambda: Wrapped(Mine(), given)) == pytest.approx(expected)
    assert rewards(mixed) != pytest.approx(expected)


def test_a_wrapper_gets_no_hindsight_from_immediate_rewards():
    agent = Policy(mixed, wrappers=WithFeedback)
    assert rewards(agent) == rewards(agent, settings=SMALL | {"reward_timing": "immediate"})


@pytest.mark.full_size
def test_an_sb3_model_plays_as_it_does_under_sb3s_own_stack_and_statistics():
    envs = VecNormalize(VecFrameStack(FogOffloadVecEnv(2, **SMALL), 3), norm_reward=False)
    model = PPO("MlpPolicy", envs, n_steps=32, n_epochs=1, seed=1_000_000).learn(128)
    model.save("m.zip"), envs.save("stats.pkl")
    envs.training = False
    envs.seed(0)
    seen, totals = envs.reset(), 0
    for _ in range(40):
        seen, paid, *_ = envs.step(model.predict(seen, deterministic=True)[0])
        totals += paid
    expected = pytest.approx(totals / 40, rel=1e-5)
    assert rewards(f"m.zip(vecnormalize=stats.pkl, wrappers={STACK})") == expected
    chain = [
        lambda env: wrappers.FrameStackObservation(env, 3, padding_type="zero"),
        wrappers.FlattenObservation,
    ]
    assert rewards(as_policy(model, wrappers=chain)) == expected
    for spec, message in (
        (f"m.zip(wrappers={STACK})", "rescaled observations"),
        ("m.zip(vecnormalize=stats.pkl)", "give that too"),
        ("m.zip(vecnormalize=stats.pkl, wrappers=FlattenObservation)", r"takes the shape \(303,\)"),
    ):
        with pytest.raises(InputError, match=message):
            rewards(spec)


@pytest.mark.full_size
def test_shipped_weights_can_be_sampled_and_wrapped():
    assert (
        rewards("ppo(sample=true)") != rewards("ppo") == rewards("ppo(wrappers=FlattenObservation)")
    )


def test_an_edited_wrapper_is_another_agent(monkeypatch):
    monkeypatch.setattr("fog_offload_benchmarks.reports.result_folder.render_report", lambda *_: "")
    Path("net.py").write_text("def scores(seen): return seen[:, 1::10]")
    source = "import gymnasium as g\nclass Scaled(g.ObservationWrapper):\n"
    source += "    def __init__(self, env, by): super().__init__(env); self.by = by\n"
    Path("w.py").write_text(source + "    def observation(self, seen): return self.by * seen")
    spec = "net.py:scores(wrappers='w.py:Scaled(-1)')"
    assert rewards(spec, out="o") == rewards(lambda seen: -seen[:, 1::10])
    assert rewards("tod(wrappers='w.py:Scaled(2)')") == rewards("tod")  # it reads the info alone
    Path("w.py").write_text(source + "    def observation(self, seen): return seen")
    with pytest.raises(InputError, match="other code"):
        rewards(spec, out="o")


class Peeking(gym.ObservationWrapper):
    def observation(self, seen):
        return seen + self.unwrapped.simulation.queue[0]


class Randomising(gym.Wrapper):
    def reset(self, **keywords):
        return self.env.reset(options={"load": 0.1})


@pytest.mark.parametrize(
    ("wrap", "message"),
    [
        (wrappers.NormalizeObservation, "has no statistics"),
        (Peeking, "simulation, which is hidden"),
        (Randomising, "gives settings to reset"),
        (lambda env: wrappers.MaxAndSkipObservation(env, 2), "changes or repeats an action"),
        (lambda env: wrappers.TransformAction(env, lambda a: 9 - a, None), "changes or repeats"),
        (lambda env: wrappers.TimeLimit(env, 2), "ends the episode early"),
        (lambda env: wrappers.TimeAwareObservation(env, flatten=False), "FlattenObservation"),
        (lambda env: wrappers.TransformObservation(env, lambda o: o[:5], None), "Set it in your"),
        (lambda env: gym.make(ENV_ID), "must return the env that it is given"),
    ],
)
def test_a_wrapper_that_cannot_be_replayed_is_refused(wrap, message):
    with pytest.raises(InputError, match=f"does not fit.*{message}"):
        rewards(Policy(mixed, wrappers=wrap))


class Telling(gym.Wrapper):
    def __init__(self, env, change):
        super().__init__(env)
        self.change = change

    def reset(self, **keywords):
        seen, info = self.env.reset(**keywords)
        return seen, info | self.change(info)

    def step(self, action):
        *rest, info = self.env.step(action)
        return *rest, info | self.change(info)


def only_even(info):
    return {"action_mask": info["action_mask"] * EVEN}


def reversed_queues(info):
    return {"queue": info["queue"][::-1] + np.arange(10)}


def slow_first_half(info):
    rows = info["reports"].copy()
    rows[rows[:, 1] < 5, 4:7] *= 50
    return {"reports": rows}


def slow_in_place(info):
    info["reports"][:] = slow_first_half(info)["reports"]
    return {}


def no_reports(info):
    return {"num_reports": 0}


@pytest.mark.parametrize(
    "change", [only_even, reversed_queues, slow_first_half, slow_in_place, no_reports]
)
def test_an_agent_gets_the_info_and_the_reports_of_the_wrapped_env(change):
    expected = []
    for seed in range(2):
        env = Telling(gym.make(ENV_ID, **SMALL), change)
        play(env, make_agent("tod"), seed)
        expected.append(env.unwrapped.task_log()["reward"].mean())
    found = rewards(lambda: Wrapped(make_agent("tod"), lambda env: Telling(env, change)))
    assert found == pytest.approx(expected)
    assert found != pytest.approx(rewards("tod"))


@pytest.mark.parametrize("settings", [{}, {"num_users": 2, "arrival_rate": 0.5}])
def test_an_agent_learns_of_every_task_once_if_the_wrappers_keep_the_reports(settings):
    def heard(wrap):
        calls = []

        class Listener(Local):
            def act(self, observation, info):
                calls.append((self, "act"))
                return 0

            def learn(self, report):
                calls.append((self, report))

        scenario = settings | {"arrivals": "bernoulli"} if settings else {}
        rewards(lambda: wrap(Listener()), settings=SMALL | scenario, seeds=1)
        agents = dict.fromkeys(agent for agent, _ in calls)
        return sorted(str([call for one, call in calls if one is agent]) for agent in agents)

    assert heard(lambda agent: Wrapped(agent, stacked)) == heard(lambda agent: agent)


def test_reports_that_wrappers_cannot_see_are_not_mixed_with_changed_ones():
    idling = SMALL | {"num_users": 2, "arrivals": "bernoulli", "arrival_rate": 0.5}
    with pytest.raises(InputError, match="while its user is idle"):
        rewards(lambda: Wrapped(Local(), lambda env: Telling(env, no_reports)), settings=idling)


@pytest.mark.parametrize("sample", [False, True])
@pytest.mark.parametrize(
    "wrap",
    [
        lambda env: Telling(env, only_even),
        lambda env: ActionMasker(env, lambda _: EVEN),
    ],
)
def test_a_policy_keeps_to_the_mask_of_its_wrappers(wrap, sample):
    masked = Policy(lambda seen: np.where(EVEN, mixed(seen), -np.inf), sample=sample)
    found = rewards(Policy(mixed, wrappers=wrap, sample=sample))
    assert found == rewards(masked) != rewards(Policy(mixed, sample=sample))


@pytest.mark.parametrize(("mask", "message"), [([0] * 10, "every node"), ([1], r"shape \(1,\)")])
def test_a_mask_that_a_policy_cannot_keep_to_is_refused(mask, message):
    policy = Policy(mixed, wrappers=lambda env: Telling(env, lambda _: {"action_mask": mask}))
    with pytest.raises(InputError, match=message):
        rewards(policy)


@pytest.mark.parametrize(
    "agent",
    [Policy(mixed, wrappers=frozen), Policy(mixed, sample=True), Wrapped(Local(), frozen)],
    ids=["wrappers", "sample", "Wrapped"],
)
def test_an_agent_that_needs_a_reset_does_not_act_without_one(agent):
    with pytest.raises(InputError, match=r"Call agent\.reset"):
        agent.act(*gym.make(ENV_ID).reset(seed=0))


@pytest.mark.parametrize("spec", ["river('UCB', delta=1{})", "mabwiser('UCB1'{})"])
def test_the_adapter_of_a_library_takes_wrappers(spec):
    env = gym.make(ENV_ID, **SMALL)
    wrapped = make_agent(spec.format(", wrappers='RecordEpisodeStatistics'"))
    assert isinstance(wrapped, Wrapped)
    assert play(env, wrapped, 0) == play(env, make_agent(spec.format("")), 0)
