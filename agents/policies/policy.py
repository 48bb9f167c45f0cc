"""Any function from a batch of observations to scores or nodes, as an agent."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from fog_offload_agents.policies import outputs
from fog_offload_agents.policies.functions import OfShape, function_of
from fog_offload_agents.policies.viewpoint import SAMPLING, Viewpoint, seed_for
from fog_offload_agents.policies.wrapping import Statistics, Wrapper, checked_wrappers
from fog_offload_agents.protocol import RESET_FIRST
from fog_offload_env import InputError, Problem, Report
from fog_offload_env.env import Info
from fog_offload_env.errors import abridged, refuse_unknown
from fog_offload_env.feedback import with_observation
from fog_offload_env.generation.generator import FIRST_TUNING_SEED
from fog_offload_env.lockstep import Lockstep
from fog_offload_env.settings import Settings
from fog_offload_env.simulator.layouts import LAYOUTS, in_layout, in_reach
from fog_offload_env.simulator.observation import Observation
from fog_offload_env.user_code.importing import user_frames

TRIAL_STEPS = 20


class Policy:
    """Plays a trained policy, given as a function or a torch module, without further learning.

    - `function`: takes a batch of observations, with one row for each episode. The batch is a
      float32 array, or a tensor for a torch module. It returns either a score for each node, in
      which case the best node in reach is chosen, or an integer node for each row. If it has a
      method `reset()`, that is called when the episodes begin.
    - `sample`: with `True` or `"logits"`, the node is drawn from the softmax of the scores. With
      `"probabilities"`, the scores themselves are the distribution. The draws are seeded by the
      episode's seed. `True` raises an error if the scores look like probabilities.
    - `wrappers`: the Gymnasium wrappers that the policy was trained with, innermost first. A node
      that they mask, in `info` or in `action_masks()`, counts as out of reach.
    - `statistics`: a dict with the `mean` and `var` of each `NormalizeObservation` among the
      wrappers, outermost first.
    - `output`: the name or the index of the output to use, if the function returns several.
    - `observation_layout`: the layout that the function needs, `"basic"` or `"full"`. By default it
      is the one that a model's file shows, or else that of the env.
    """

    _wrappers: Sequence[Wrapper] = ()
    _sample: bool | str = False
    _output: str | int | None = None
    _layout: str | None = None
    _viewpoint: Viewpoint | None = None
    _chance: Sequence[np.random.RandomState] = ()
    _num_nodes = 0  # until a reset, the observations tell

    def __init__(
        self,
        function: Any,
        *,
        sample: bool | str = False,
        wrappers: Wrapper | Iterable[Wrapper] | None = None,
        statistics: Statistics = (),
        output: str | int | None = None,
        observation_layout: str | None = None,
    ) -> None:
        if sample not in outputs.SAMPLING:
            raise InputError(
                f"Bad sample={abridged(repr(sample))}. Give true, false, logits or probabilities."
            )
        self._wrappers, self._statistics = checked_wrappers(wrappers), statistics
        self.function = function_of(function)
        self._sample, self._output = sample, output
        if observation_layout is not None:  # result folders know an agent by its attributes
            refuse_unknown("observation_layout", [observation_layout], LAYOUTS)
            if (own := self.observation_layout) not in (None, observation_layout):
                raise InputError(
                    f"The model was made for the {own} observation. Leave out observation_layout."
                )
            self._layout = observation_layout

    @property
    def observation_layout(self) -> str | None:
        """The layout of observation that it needs, or None if it takes whichever it is given."""
        if self._wrappers and isinstance(self.function, OfShape):  # they may have made that shape
            return self._layout
        return self._layout or getattr(self.function, "observation_layout", None)

    @property
    def needs_infos(self) -> bool:
        """Whether `act_on_batch` must be given the infos, which wrappers may read."""
        return bool(self._wrappers)

    def reset(self, problem: Problem, seed: int | None = None) -> None:
        self.reset_batch(problem, [seed])

    def act(self, observation: Observation, info: Info | None = None) -> int:
        return int(self.act_on_batch(np.asarray(observation)[None], [info])[0])

    def learn(self, report: Report) -> None:
        pass

    def reset_batch(self, problem: Problem, seeds: Sequence[int | None]) -> None:
        """Start an episode for each seed."""
        self._num_nodes, self._viewpoint = problem.num_nodes, None
        if self._wrappers:
            problem = with_observation(problem, self.observation_layout or problem.observation)
            self._viewpoint = Viewpoint(self._wrappers, problem, seeds, self._statistics)
        self._chance = []
        if self._sample:
            # Unlike a Generator's, its stream is the same in every version of NumPy.
            self._chance = [np.random.RandomState(seed_for(SAMPLING, seed)) for seed in seeds]
        self._reset_function()

    def act_on_batch(
        self,
        observations: Observation,
        infos: Sequence[Info | None] = (),
        idle: np.ndarray | None = None,
    ) -> np.ndarray:
        """Return a node for each row of `observations`: one for each episode of `reset_batch`.

        `infos` has each row's info, and is needed only with wrappers. `idle` marks the rows that
        have no task in this step. Their scores are ignored.
        """
        return self._act(*self._seen(observations, infos), idle)

    def _act(
        self, seen: np.ndarray, reachable: np.ndarray, idle: np.ndarray | None = None
    ) -> np.ndarray:
        num_nodes = self._num_nodes or reachable.shape[1]
        decisive = self._decisive(seen, num_nodes)
        if idle is None or not np.count_nonzero(idle):  # which is quicker than `any`
            nodes = self._chosen(decisive, reachable, range(len(seen)), num_nodes)
        else:
            nodes, rows = np.full(len(seen), num_nodes - 1), np.flatnonzero(~idle)
            if len(rows):
                nodes[rows] = self._chosen(decisive[rows], reachable[rows], rows, num_nodes)
        if self._viewpoint:
            self._viewpoint.nodes = nodes
        return nodes

    def misfit(self, num_nodes: int, observation: str = "basic") -> str | None:
        """Play a few trial steps with `num_nodes` nodes. Return what went wrong, or else None."""
        try:
            refuse_mixed_rows(self._output_after_reset, self._trial(num_nodes, observation)[0])
        except Exception as error:
            cause = user_frames(error)
            if observation != "basic" and not self.observation_layout:
                cause += " If it needs the basic observation, give it observation_layout=basic."
            return cause
        return None

    def _trial(self, num_nodes: int, observation: str) -> tuple[list[np.ndarray], list[list[int]]]:
        """Return what the function saw in each step, and what was chosen."""
        layout: Any = self.observation_layout or observation
        settings = Settings(num_nodes=num_nodes, observation=layout)
        worlds = Lockstep(settings, 2 if num_nodes == 3 else 3, reports=True)
        worlds.seed(FIRST_TUNING_SEED)
        step, seen, chosen = worlds.reset(), [], []
        self.reset_batch(worlds.settings.problem, range(worlds.num_rows))
        for _ in range(TRIAL_STEPS):
            batch, reachable = self._seen(step.observations, worlds.infos(step))
            seen.append(batch)
            chosen.append((nodes := self._act(batch.copy(), reachable)).tolist())
            step = worlds.step(nodes)
        return seen, chosen

    def _output_after_reset(self, seen: np.ndarray) -> np.ndarray:
        self._reset_function()
        return self._decisive(seen.copy(), self._num_nodes)

    def _reset_function(self) -> None:
        if callable(reset := getattr(self.function, "reset", None)):
            reset()

    def _seen(
        self, observations: Observation, infos: Sequence[Info | None]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the function's input, and the nodes among which its scores choose."""
        if (self._wrappers and not self._viewpoint) or (self._sample and not self._chance):
            raise InputError(RESET_FIRST)
        observations = in_layout(observations, self.observation_layout)
        reachable = in_reach(observations)
        if not self._viewpoint:
            return observations, reachable
        step = self._viewpoint(observations, infos)
        return step.observations, reachable & self._viewpoint.allowed(step)

    def _call_function(self, observations: np.ndarray) -> Any:
        return self.function(observations)

    def _decisive(self, seen: np.ndarray, num_nodes: int) -> np.ndarray:
        try:
            returned = self._call_function(seen)
        except Exception as error:
            cause = user_frames(error, libraries=False)
            through = " through its wrappers" if self._wrappers else ""
            raise InputError(
                f"It fails on observations of shape {seen.shape[1:]}, which {num_nodes} "
                f"nodes give{through}. {cause}"
            ) from error
        return outputs.decisive_output(returned, self._output, len(seen), num_nodes)

    def _chosen(
        self, decisive: np.ndarray, reachable: np.ndarray, rows: Iterable[int], num_nodes: int
    ) -> np.ndarray:
        if decisive.ndim == 1:
            if self._sample:
                raise InputError(
                    "The policy returns nodes, but sampling needs scores. Leave out sample, or "
                    "return a score for each node."
                )
            return outputs.checked_nodes(decisive, num_nodes)
        if self._viewpoint and not reachable.any(axis=1).all():
            raise InputError("A wrapper masks every node that is in reach. Leave at least one.")
        if not self._sample:
            nodes: np.ndarray = outputs.masked(decisive, reachable).argmax(axis=1)
            return nodes
        if self._sample == "probabilities":
            decisive = outputs.logits_of(decisive)
        elif self._sample != "logits" and outputs.look_like_probabilities(decisive):
            raise InputError(
                "Its scores add up to 1, so they may be probabilities. Say which they are, with "
                "sample=probabilities or sample=logits."
            )
        uniforms = np.array([self._chance[row].random_sample() for row in rows])
        return outputs.drawn(outputs.masked(decisive, reachable), uniforms)


def refuse_mixed_rows(
    decide: Callable[[np.ndarray], np.ndarray], batches: list[np.ndarray]
) -> None:
    """Raise an error if a row's output depends on the other rows of the batch.

    Those rows belong to other seeds and other users, about which an agent must know nothing.
    """
    first, again = (np.array([decide(batch) for batch in batches]) for _ in range(2))
    if not np.array_equal(first, again):  # a random function cannot be checked
        return
    alone = np.array([decide(batch[:1].repeat(len(batch), axis=0))[0] for batch in batches])
    if first.ndim == 2:
        mixed = int((first[:, 0] != alone).sum()) > 1  # rounding may tip one choice
    else:
        mixed = not np.allclose(first[:, 0].astype(float), alone, rtol=1e-2, atol=1e-3)
    if mixed:
        raise InputError(
            "Its output for one observation depends on the others in the batch. Check the axis of "
            "any softmax or mean, and export the model in evaluation mode, with a batch."
        )
