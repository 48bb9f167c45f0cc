"""Scoring a policy on seeds of its own, and keeping the best."""

import time
from typing import Any

import pandas as pd
from stable_baselines3.common.base_class import BaseAlgorithm

from fog_offload_agents import Policy
from fog_offload_agents.model_files import BEST_WEIGHTS
from fog_offload_agents.networks.stored import WRAPPING
from fog_offload_agents.sb3 import PolicyAgent
from fog_offload_agents.sb3.scores import Scores
from fog_offload_agents.sb3.weights import weights_bytes
from fog_offload_benchmarks.display.plots import agent_styles, plain_text
from fog_offload_benchmarks.display.user_text import printable
from fog_offload_benchmarks.episodes.entrant import Entrant, make_entrant
from fog_offload_benchmarks.execution.dispatch import Workers
from fog_offload_benchmarks.planning.plan import Plan
from fog_offload_benchmarks.planning.run_options import RunOptions
from fog_offload_benchmarks.training.curve import PANELS, learning_curve
from fog_offload_benchmarks.training.folder import TrainingFolder
from fog_offload_benchmarks.training.model import architecture_of, note_wrapping
from fog_offload_benchmarks.training.recipe import Recipe
from fog_offload_env.generation.generator import FIRST_TUNING_SEED

BASELINES = ["tod", "greedy"]
CURVE = "curve.csv"
SECONDS_BETWEEN_DRAWINGS = 20


class Validator:
    """`rows` is the learning curve so far."""

    def __init__(self, recipe: Recipe, folder: TrainingFolder, rows: list[dict[str, Any]]) -> None:
        self._recipe, self._folder, self.rows = recipe, folder, rows
        self._drawn = time.monotonic()
        count = recipe.hyperparameters.validation_seeds
        self._seeds = range(FIRST_TUNING_SEED, FIRST_TUNING_SEED + count)
        self._baselines = [make_entrant(name, f"{name}()", recipe.scenarios) for name in BASELINES]
        self._levels = {
            f"{entrant.name}_{metric}": value
            for entrant in self._baselines
            for metric, value in self._score(entrant).items()
        }

    def validate(self, model: BaseAlgorithm, seconds: float) -> bool:
        """Add a point to the curve. If it is the best, keep the model and return True."""
        recipe, wrapping = self._recipe, note_wrapping(model, self._recipe)

        def agent() -> Policy:
            if not wrapping:
                return PolicyAgent(model)
            statistics = wrapping[WRAPPING]["statistics"]
            return Policy(Scores(model.policy), wrappers=recipe.wrappers, statistics=statistics)

        learner = make_entrant(recipe.algorithm, agent, recipe.scenarios)
        point = {"steps": model.num_timesteps, "seconds": round(seconds, 1), **self._score(learner)}
        best = all(point["mean_reward"] > row["mean_reward"] for row in self.rows)
        if best:
            origin = {"command": recipe.command, "steps": model.num_timesteps, **wrapping}
            with self._folder.writing(BEST_WEIGHTS) as draft:
                draft.write_bytes(weights_bytes(model.policy, architecture_of(recipe), origin))
            with self._folder.writing("best.zip") as draft:
                model.save(draft)
        self.rows.append(point | self._levels)
        self._write_curve(learner)
        return best

    def _score(self, entrant: Entrant) -> dict[str, float]:
        options = RunOptions(jobs=0, progress=False)
        plan = Plan(self._recipe.scenarios, [entrant], self._seeds, options)
        with Workers(plan.num_episodes, options) as workers:
            metrics = pd.DataFrame(outcome.metrics for _, outcome in workers.outcomes(plan))
        return {metric: float(metrics[metric].mean()) for metric in PANELS}

    def _write_curve(self, learner: Entrant) -> None:
        curve = pd.DataFrame(self.rows)
        with self._folder.writing(CURVE) as draft:
            curve.to_csv(draft, index=False)
        is_last = self.rows[-1]["steps"] >= self._recipe.steps
        if not is_last and time.monotonic() < self._drawn + SECONDS_BETWEEN_DRAWINGS:
            return
        self._drawn = time.monotonic()
        scenarios = printable(", ".join(self._recipe.scenarios))
        title = f"{learner.name} on {scenarios}: {len(self._seeds)} validation seeds (* privileged)"
        with plain_text(), self._folder.writing("curve.png") as draft:
            figure = learning_curve(curve, agent_styles([learner, *self._baselines]), title)
            figure.savefig(draft, dpi=110)
