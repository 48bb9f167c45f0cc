"""Carrying a training run from its last checkpoint to its end."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from os import PathLike

import pandas as pd
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat

from fog_offload_agents.policies.functions import one_thread
from fog_offload_agents.sb3.weights import has_finite_weights
from fog_offload_benchmarks.display.terminal import compile_notice, progress_display, say
from fog_offload_benchmarks.storage.staged_folder import locked
from fog_offload_benchmarks.training.checkpoint import load_checkpoint, save_checkpoint
from fog_offload_benchmarks.training.curve import PANELS
from fog_offload_benchmarks.training.folder import TrainingFolder
from fog_offload_benchmarks.training.model import new_model
from fog_offload_benchmarks.training.recipe import Recipe
from fog_offload_benchmarks.training.validation import CURVE, Validator
from fog_offload_env import InputError

CHECKPOINT, FINAL = "checkpoint.zip", "final.zip"
SECONDS_BETWEEN_CHECKPOINTS = 30


def _refuse_divergence(model: BaseAlgorithm) -> None:
    if not has_finite_weights(model.policy):
        raise InputError(
            f"The training diverged by step {model.num_timesteps:,}. Lower learning_rate or "
            "reward_scale with --param, and choose a new folder."
        )


class _Supervisor(BaseCallback):
    """Validates and saves between rollouts, when the model's state is whole."""

    def __init__(
        self,
        recipe: Recipe,
        folder: TrainingFolder,
        validator: Validator,
        started: float,
        show: Callable[[int], None] | None,
    ) -> None:
        super().__init__()
        self._recipe, self._folder, self._validator = recipe, folder, validator
        self._started, self._show = started, show
        self._saved = time.monotonic()

    def _on_step(self) -> bool:
        if self._show:
            self._show(self.num_timesteps)
        return True

    def _on_rollout_start(self) -> None:
        rows = self._validator.rows
        due = self._stage(self.model.num_timesteps) > self._stage(rows[-1]["steps"] if rows else 0)
        if due:
            self._validate()
        if due or time.monotonic() - self._saved > SECONDS_BETWEEN_CHECKPOINTS:
            progress = {"curve": rows, "seconds": time.monotonic() - self._started}
            with self._folder.writing(CHECKPOINT) as draft:
                save_checkpoint(draft, self.model, progress, self._recipe.wrappers)
            self._saved = time.monotonic()

    def _on_training_end(self) -> None:
        self._validate()

    def _stage(self, steps: int) -> int:
        return steps * self._recipe.hyperparameters.validations // self._recipe.steps

    def _validate(self) -> None:
        _refuse_divergence(self.model)
        best = self._validator.validate(self.model, time.monotonic() - self._started)
        row = self._validator.rows[-1]
        for metric in PANELS:
            self.logger.record(f"validation/{metric}", row[metric])
        self.logger.dump(row["steps"])
        if self._show:
            say(
                f"{row['steps']:,} steps, {row['seconds']:.0f} s: mean reward "
                f"{row['mean_reward']:.2f} (tod {row['tod_mean_reward']:.2f}, "
                f"greedy* {row['greedy_mean_reward']:.2f}){', the best so far' if best else ''}"
            )


def run_session(
    recipe: Recipe, out: str | PathLike[str], tensorboard: bool, progress: bool
) -> pd.DataFrame:
    folder = TrainingFolder(out, recipe)
    folder.refuse_other_work()
    with locked(folder.path):
        if not (folder.path / FINAL).exists():
            _learn(recipe, folder, tensorboard, progress)
        elif progress:
            say("This run is complete already.")
        return pd.read_csv(folder.path / CURVE)


def _learn(recipe: Recipe, folder: TrainingFolder, tensorboard: bool, progress: bool) -> None:
    started, rows, checkpoint = time.monotonic(), [], folder.path / CHECKPOINT
    with ExitStack() as stack:
        stack.enter_context(one_thread())
        stack.enter_context(compile_notice(progress))
        if checkpoint.exists():
            model, saved = load_checkpoint(checkpoint, recipe)
            started, rows = started - saved["seconds"], saved["curve"]
            if progress:
                say(f"Resuming at {model.num_timesteps:,} of {recipe.steps:,} steps.")
        else:
            model = new_model(recipe)
            folder.write_record()
        writers = [TensorBoardOutputFormat(str(folder.path / "tensorboard"))] if tensorboard else []
        model.set_logger(Logger(None, list(writers)))
        stack.callback(model.logger.close)
        show = stack.enter_context(progress_display(recipe.steps, "steps")) if progress else None
        supervisor = _Supervisor(recipe, folder, Validator(recipe, folder, rows), started, show)
        try:
            model.learn(recipe.steps - model.num_timesteps, supervisor, reset_num_timesteps=False)
        except (RuntimeError, ValueError):  # how torch meets a distribution of NaNs
            _refuse_divergence(model)
            raise
    with folder.writing(FINAL) as draft:
        model.save(draft)
    checkpoint.unlink(missing_ok=True)
