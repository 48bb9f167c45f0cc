"""`fog-offload bench`."""

from fog_offload_benchmarks.commands.common import (
    DEFAULT_FLAGS,
    Assignments,
    RunFlags,
    print_folder,
    settings_of,
)


def bench(
    *,
    scenario: list[str] | None = None,
    agent: list[str] | None = None,
    assignments: Assignments = None,
    sweep: list[str] | None = None,
    metric: list[str] | None = None,
    flags: RunFlags = DEFAULT_FLAGS,
    first_seed: int = 0,
    ceiling: bool = False,
    figures: bool = False,
    tasks: bool = False,
    replace_changed: bool = False,
) -> None:
    """Run agents on the same worlds, print a ranked table and write a report.

    Examples:

    ```
    fog-offload bench
    fog-offload bench --agent tod --agent "Ours=mine.py:MyAgent(step=0.1)"
    fog-offload bench --agent tod --agent bayes --sweep load=0.2,0.4,0.6 --figures
    fog-offload bench --agent tod --agent "PPO=runs/ppo-*" --scenario v2 --jobs 2
    ```

    Parameters
    ----------
    scenario
        A scenario's name, a TOML file, or a suite: `v1` (also called `all`), `v2` or `v3`. Repeat
        the option for several. Default: paper.
    agent
        The agent to run. It may be a built-in one (`tod` or `"tod(gamma=0.98)"`), your own class
        or scoring function (`file.py:MyAgent` or `package.module:MyAgent`), a training folder, or
        a model's file from ONNX, torch.export, TorchScript or Stable-Baselines3. Loading any of the
        last three can run code. Repeat the option for several agents. Write `LABEL=SPEC` to name
        one. Several under one label, as in `"PPO=runs/ppo-*"`, count as the training runs of one
        method. Default: `all`, which is every built-in agent except `hindsight` and `ppo-full`.
    assignments
        KEY=VALUE, a setting to override in every scenario. Repeat the option for several.
    sweep
        KEY=VALUE,VALUE,... runs each value on the same seeds. The key is a setting, an agent's
        argument, LABEL.ARGUMENT for one agent's, or world_function.ARGUMENT. Repeat it to run
        every combination.
    metric
        A metric of your own, as `mine.py:function` or `NAME=mine.py:function`. The function takes
        an episode's task log as a DataFrame and returns a number. Repeat the option for several.
    first_seed
        The seed of the first world. Seeds from 1000000 up are for tuning and training.
    ceiling
        Also run `hindsight`, which knows the future, and show how far each agent is from its plan
        and from a proven upper bound. This takes from one to several seconds for each world.
    figures
        Also write each figure as a PDF for a paper, with its data, in the folder figures/.
    tasks
        Also write tasks.csv, with a row for each task and its agent's diagnostics.
    replace_changed
        Drop the folder's episodes of agents or scenarios that have changed, and run those again.
    """
    from fog_offload_benchmarks import runner
    from fog_offload_benchmarks.commands.assignments import parse_grid

    keywords = flags.keywords()
    try:
        runner.bench(
            scenario or "paper",
            agent,
            settings=settings_of(assignments),
            first_seed=first_seed,
            sweep=parse_grid(sweep or [], "--sweep", "num_nodes=5,10,20"),
            metrics=metric,
            ceiling=ceiling,
            figures=figures,
            tasks=tasks,
            replace_changed=replace_changed,
            **keywords,
        )
    except runner.AgentsFailed as failed:
        if failed.written:
            print_folder(keywords["out"])
        raise
    print_folder(keywords["out"])
