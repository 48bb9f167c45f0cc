"""`fog-offload train`."""

import glob
import os
import shlex
from pathlib import Path
from typing import Annotated

from fog_offload_benchmarks.commands.common import OUT, Assignments, settings_of
from fog_offload_benchmarks.display.user_text import printable


def train(
    algorithm: str,
    /,
    *,
    out: Annotated[Path | None, OUT] = None,
    scenario: list[str] | None = None,
    assignments: Assignments = None,
    mix: bool = False,
    steps: int | None = None,
    seed: int = 0,
    runs: int | None = None,
    param: list[str] | None = None,
    wrapper: list[str] | None = None,
    draw_settings: str | None = None,
    tensorboard: bool = False,
) -> None:
    """Train a Stable-Baselines3 agent. The same command resumes an interrupted run.

    Examples:

    ```
    fog-offload train ppo --out runs/first
    fog-offload train ppo --runs 5
    fog-offload train dqn --scenario drift --param gamma=0.9 --out runs/drift
    fog-offload train ppo --scenario multi-user --out runs/shared
    fog-offload train ppo-mlp --wrapper "FrameStackObservation(4)"
    ```

    Parameters
    ----------
    algorithm
        ppo, ppo-mlp, dqn, a2c or recurrent-ppo; or ppo-general or ppo-full, which train on
        randomised worlds and use their scenario for validation.
    out
        The training folder, which `bench --agent` takes. Default: runs/ALGORITHM. With --runs,
        it is the folder that holds the training folders. Default: runs.
    scenario
        A name or a TOML file. Repeat it to train on several at once. Default: paper.
    assignments
        KEY=VALUE, a setting to override in every scenario. Repeat it for several.
    mix
        Give half of the envs other loads, sizes and numbers of nodes.
    steps
        How many tasks to learn from. Each algorithm has its own default.
    seed
        The number of this run. Its worlds always come from seeds above 1000000.
    runs
        How many runs to train, with the seeds from --seed up, for one learning curve with a band.
    param
        KEY=VALUE, a hyperparameter to override, such as gamma=0.9. Repeat it for several.
    wrapper
        A Gymnasium wrapper of the observation or the reward: file.py:MyWrapper, or one of
        Gymnasium's by name. Repeat it for several, innermost first.
    draw_settings
        Your own domain randomisation, as `mine.py:function`. The function takes a NumPy generator,
        and returns a dict of settings for a training episode.
    tensorboard
        Also write TensorBoard logs in the folder.
    """
    from fog_offload_benchmarks.commands.assignments import parse_assignments
    from fog_offload_benchmarks.training import run
    from fog_offload_benchmarks.training.several_runs import curve_path

    out = out or Path("runs", "" if runs is not None else algorithm)
    try:
        curve = run.train(
            algorithm,
            scenario or "paper",
            out=out,
            settings=settings_of(assignments),
            params=parse_assignments(param, "--param", "gamma=0.9"),
            steps=steps,
            seed=seed,
            mix=mix,
            runs=runs,
            wrappers=wrapper,
            draw_settings=draw_settings,
            tensorboard=tensorboard,
        )
    except KeyboardInterrupt as interrupt:
        interrupt.add_note("The same command resumes this run.")
        raise
    if runs is not None:
        pattern = os.path.join(glob.escape(str(out)), f"{algorithm}-*")
        method = shlex.quote(printable(f"{algorithm.upper()}={pattern}"))
        print(f"Learning curve: {printable(curve_path(out, algorithm, '.png'))}")
        print(f"Evaluate the runs as one method: fog-offload bench --agent tod --agent {method}")
        return
    best = curve.nlargest(1, "mean_reward").iloc[0]
    folder = shlex.quote(printable(os.path.join(os.curdir, out)))
    print(
        f"Kept the weights of step {best['steps']:,.0f}: mean reward {best['mean_reward']:.2f} "
        "on the validation seeds.",
        f"Learning curve: {printable(out / 'curve.png')}",
        f"Evaluate it: fog-offload bench --agent tod --agent {folder}",
        sep="\n",
    )
