"""Training an agent."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from os import PathLike
from typing import Annotated, Any

import pandas as pd
from pydantic import BaseModel, Field

from fog_offload_agents.model_files import is_training_folder
from fog_offload_agents.policies.wrapping import Wrapper
from fog_offload_agents.rl_extra import require_rl_extra
from fog_offload_agents.specs.labels import MAX_RUNS
from fog_offload_benchmarks.display.terminal import say
from fog_offload_benchmarks.display.user_text import printable
from fog_offload_benchmarks.planning.plan import Scenario
from fog_offload_benchmarks.storage.out_path import out_path
from fog_offload_benchmarks.training.recipe import make_recipe
from fog_offload_benchmarks.training.several_runs import write_joint_curve
from fog_offload_env import InputError
from fog_offload_env.support.validation import Whole, validated


class Runs(BaseModel):
    runs: Annotated[Whole, Field(ge=1, le=MAX_RUNS)] | None


def train(
    algorithm: str,
    scenarios: Scenario | Iterable[Scenario] = "paper",
    *,
    out: str | PathLike[str],
    settings: Mapping[str, Any] | None = None,
    params: Mapping[str, Any] | None = None,
    steps: int | None = None,
    seed: int = 0,
    mix: bool = False,
    tensorboard: bool = False,
    progress: bool = True,
    runs: int | None = None,
    wrappers: str | Wrapper | Iterable[str | Wrapper] | None = None,
    draw_settings: str | Callable[..., Mapping[str, Any]] | None = None,
) -> pd.DataFrame:
    """Train an agent into the folder `out`, and return its learning curve.

    If the folder holds an unfinished run of the same call, that run is resumed. As with any
    Stable-Baselines3 model, training seeds the global generators of Python, NumPy and PyTorch.

    - `algorithm`: `ppo`, `ppo-general`, `ppo-full`, `ppo-mlp`, `dqn`, `a2c` or `recurrent-ppo`.
    - `scenarios`: one or several names or TOML files. `settings` override each of them.
    - `params`: hyperparameters to override, by name.
    - `steps`: the number of tasks to learn from. Each algorithm has its own default.
    - `seed`: which run this is. The training worlds never come from evaluation seeds.
    - `mix`: gives half of the envs other loads, task sizes and numbers of nodes.
    - `tensorboard`: also writes TensorBoard logs in the folder.
    - `runs`: trains this many runs, with the seeds from `seed` up. Each gets a folder such as
      `ppo-0` within `out`, their joint curve is drawn there, and the result has a column `run`.
    - `wrappers`: Gymnasium wrappers of the observation or the reward, innermost first. Each is a
      class, a function that takes an env and returns it wrapped, or text such as
      `"FrameStackObservation(4)"` or `"mine.py:Shaped"`. The folder keeps them for `bench`.
    - `draw_settings`: a function, or text such as `"mine.py:draw"`, that takes a NumPy generator
      and returns a dict of settings for a training episode. Validation uses the scenarios as given.
    """
    scenarios = scenarios if isinstance(scenarios, str | PathLike) else list(scenarios)
    given: dict[str, Any] = {
        "params": params or {},
        "steps": steps,
        "mix": mix,
        "wrappers": wrappers,
        "draw_settings": draw_settings,
    }
    make = partial(make_recipe, algorithm, scenarios, settings or {}, **given)
    count = validated(Runs, {"runs": runs}, "option").runs
    recipes = [make(seed=seed)]
    recipes += [make(seed=recipes[0].seed + more) for more in range(1, count or 1)]
    require_rl_extra()
    if tensorboard and not find_spec("tensorboard"):
        raise InputError("TensorBoard logs need its package: pip install tensorboard")
    # Imported after the checks, since torch takes seconds to load.
    from fog_offload_benchmarks.training.folder import TrainingFolder
    from fog_offload_benchmarks.training.session import run_session

    recipe_for = import_module("fog_offload_benchmarks.compat.training_folders").recipe_for
    if count is None:
        return run_session(recipe_for(out, recipes[0], make), out, tensorboard, progress)
    folder, curves = out_path(out), []
    if is_training_folder(str(folder)):
        raise InputError(f"{folder} holds a single run. Give another folder for several.")
    homes = [folder / f"{algorithm}-{recipe.seed}" for recipe in recipes]
    recipes = [recipe_for(home, one, make) for home, one in zip(homes, recipes, strict=True)]
    for home, recipe in zip(homes, recipes, strict=True):
        TrainingFolder(home, recipe).refuse_other_work()
    for place, (home, recipe) in enumerate(zip(homes, recipes, strict=True), 1):
        if progress:
            say(f"Run {place} of {count}, in {printable(home)}")
        curves.append(run_session(recipe, home, tensorboard, progress).assign(run=home.name))
    write_joint_curve(folder, algorithm, joined := pd.concat(curves, ignore_index=True))
    return joined
