"""Running a user's Gymnasium wrappers beside a simulation that they cannot reach.

The compiled simulator steps many worlds at once, so no wrapper can hold it. Each row's wrappers
hold a relay instead, which hands them the step that the simulator has just made.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.envs.registration import EnvSpec
from gymnasium.wrappers import NormalizeObservation

from fog_offload_env import ENV_ID, InputError, Problem
from fog_offload_env.env import Info
from fog_offload_env.errors import abridged
from fog_offload_env.scenarios.configuration import choices_in
from fog_offload_env.simulator.layouts import LAYOUTS

Env = gymnasium.Env[Any, Any]
Wrapper = Callable[..., Env]
Statistics = Sequence[dict[str, Any]]  # the mean and the variance of each NormalizeObservation

HIDDEN = {"simulation", "world", "settings", "task_log", "export_world"}
ONLY_THESE = "Only wrappers that change the observation, the reward or info can be used here."


class _Hidden(InputError, AttributeError):
    pass


class Relay(Env):
    def __init__(self, problem: Problem) -> None:
        self.problem, self.spec = problem, EnvSpec(ENV_ID, max_episode_steps=problem.num_tasks)
        self.action_space = spaces.Discrete(problem.num_nodes)
        self.observation_space = LAYOUTS[problem.observation].space(problem.num_nodes)
        self.waiting: tuple[Any, ...] | None = None  # the action, and what it gave

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Any, Info]:
        if choices_in(options):
            raise InputError(f"A wrapper gives settings to reset. {ONLY_THESE}")
        super().reset(seed=seed)
        observation, _, _, info = self._hand_over(None)
        return observation, info

    def step(self, action: Any) -> tuple[Any, float, bool, bool, Info]:
        observation, reward, over, info = self._hand_over(action)
        return observation, reward, False, over, info

    def action_masks(self) -> np.ndarray:
        return np.asarray(self._mask, bool)

    def _hand_over(self, action: Any) -> tuple[Any, ...]:
        if self.waiting is None or self.waiting[0] != action:
            raise InputError(f"A wrapper changes or repeats an action. {ONLY_THESE}")
        given, self.waiting = self.waiting[1:], None
        self._mask = given[-1]["action_mask"]
        return given

    def __getattr__(self, name: str) -> Any:
        if name in HIDDEN:
            raise _Hidden(
                f"A wrapper reads the env's {name}, which is hidden from an agent. It may use the "
                "observation, the reward, info, problem and action_masks()."
            )
        raise AttributeError(f"The env that wrappers get here has no attribute {name!r}.")


def checked_wrappers(
    given: Any, from_text: Callable[[str], Wrapper] | None = None
) -> tuple[Wrapper, ...]:
    """Return the wrappers of an argument that may be one wrapper, a list of them, or None."""
    if given is None:
        return ()
    wrappers = []
    for one in given if isinstance(given, list | tuple) else [given]:
        if from_text and isinstance(one, str):
            one = from_text(one)
        if not callable(one):
            raise InputError(
                f"Bad wrapper {abridged(repr(one))}. Give a class or a function that takes an env "
                "and returns it wrapped, such as lambda env: FrameStackObservation(env, 4)."
            )
        wrappers.append(one)
    return tuple(wrappers)


def _wrapped(env: Env, wrappers: Sequence[Wrapper]) -> Env:
    relay = env
    for wrap in wrappers:
        env = wrap(env)
        if not (isinstance(env, gymnasium.Env) and env.unwrapped is relay):
            raise InputError(
                f"A wrapper returned {abridged(repr(env))}. It must return the env that it is "
                "given, wrapped in a gymnasium.Wrapper. A wrapper for vector envs does not fit "
                "here."
            )
    if env.action_space != relay.action_space:
        raise InputError(f"A wrapper changes the action space. {ONLY_THESE}")
    if not isinstance(env.observation_space, spaces.Box):
        raise InputError(
            f"The wrappers give observations of a {type(env.observation_space).__name__} space, "
            "and a policy takes a Box. Add the wrapper FlattenObservation."
        )
    return env


def _normalisers(env: Env) -> "Iterator[NormalizeObservation[Any, Any]]":
    while isinstance(env, gymnasium.Wrapper):
        if isinstance(env, NormalizeObservation):
            yield env
        env = env.env


class WrappedStep(NamedTuple):
    """What the wrappers make of a step, with a row for each episode."""

    observations: np.ndarray
    rewards: np.ndarray
    infos: list[Info]


class WrappedRows:
    """A set of wrappers for each row of a batch."""

    def __init__(self, wrappers: Sequence[Wrapper], problem: Problem, num_rows: int) -> None:
        self._relays = [Relay(problem) for _ in range(num_rows)]
        self._envs = [_wrapped(relay, wrappers) for relay in self._relays]
        self.observation_space: Any = self._envs[0].observation_space

    def describe(self, problem: Problem) -> None:
        """Tell the wrappers of the next episode's problem, which has the same number of nodes."""
        for relay in self._relays:
            relay.problem = problem

    def share_statistics(self, first: "WrappedRows") -> None:
        """Make every row update the normalisation statistics of the first row of `first`."""
        for env in self._envs:
            for own, shared in zip(_normalisers(env), _normalisers(first._envs[0]), strict=True):
                own.obs_rms = shared.obs_rms

    def statistics(self) -> Statistics:
        moments = (one.obs_rms for one in _normalisers(self._envs[0]))
        return [{"mean": one.mean.tolist(), "var": one.var.tolist()} for one in moments]

    def freeze(self, statistics: Statistics = ()) -> None:
        """Stop the normalisation from changing, after giving it any stored statistics."""
        for env in self._envs:
            found = list(_normalisers(env))
            if statistics and len(found) != len(statistics):
                raise InputError(
                    f"The policy was trained under {len(statistics)} NormalizeObservation "
                    f"wrapper(s), but the given wrappers include {len(found)}. Give the wrappers "
                    "that it was trained with."
                )
            for one, stored in zip(found, statistics, strict=False):
                for name, values in stored.items():
                    setattr(one.obs_rms, name, np.array(values, one.obs_rms.mean.dtype))
            for one in found:
                one.update_running_mean = False
                if not one.obs_rms.mean.any() and (one.obs_rms.var == 1).all():
                    raise InputError(
                        "The NormalizeObservation wrapper has no statistics. Give a function "
                        "that creates that wrapper and sets its obs_rms to the one saved from "
                        "training."
                    )

    def reset(
        self, observations: np.ndarray, infos: Sequence[Info], seeds: Sequence[int | None]
    ) -> WrappedStep:
        seen, told = [], []
        for row, (relay, env) in enumerate(zip(self._relays, self._envs, strict=True)):
            relay.waiting = None, observations[row].copy(), 0.0, False, infos[row]
            observation, info = env.reset(seed=seeds[row])
            seen.append(observation)
            told.append(info)
        return WrappedStep(self._stacked(seen), np.zeros(len(seen)), told)

    def step(
        self,
        nodes: np.ndarray,
        observations: np.ndarray,
        rewards: Sequence[float],
        over: bool,
        infos: Sequence[Info],
    ) -> WrappedStep:
        seen, paid, told = list[Any](), np.empty(len(nodes)), list[Info]()
        for row, node in enumerate(nodes.tolist()):
            relay = self._relays[row]
            relay.waiting = node, observations[row].copy(), rewards[row], over, infos[row]
            observation, paid[row], terminated, truncated, info = self._envs[row].step(node)
            if relay.waiting or (not over and (terminated or truncated)):
                raise InputError(f"A wrapper skips a step or ends the episode early. {ONLY_THESE}")
            seen.append(observation)
            told.append(info)
        return WrappedStep(self._stacked(seen), paid, told)

    def allowed(self, infos: Sequence[Info]) -> np.ndarray:
        """Return the nodes that the wrappers leave in both `action_masks()` and these infos."""
        masks = np.ones((len(infos), self._relays[0].problem.num_nodes), bool)
        for mask, env, info in zip(masks, self._envs, infos, strict=True):
            own = env.get_wrapper_attr("action_masks")()
            for given in own, info.get("action_mask", own):
                if np.shape(given) != mask.shape:
                    raise InputError(
                        f"A wrapper gives an action mask of shape {np.shape(given)}. Give one "
                        f"value for each of the {len(mask)} nodes."
                    )
                mask &= np.asarray(given, bool)
        return masks

    def _stacked(self, seen: list[Any]) -> np.ndarray:
        stacked = np.array(seen, np.float32)
        if stacked.shape[1:] != self.observation_space.shape:
            raise InputError(
                f"The wrappers give observations of shape {stacked.shape[1:]}, but their "
                f"observation_space has {self.observation_space.shape}. Set it in your wrapper."
            )
        return stacked
