"""`fog-offload tune`."""

import shlex

from fog_offload_benchmarks.commands.common import DEFAULT_FLAGS, Assignments, RunFlags, settings_of
from fog_offload_benchmarks.display.user_text import printable


def tune(
    agent: str,
    /,
    *,
    grid: list[str],
    metric: str = "mean_reward",
    scenario: list[str] | None = None,
    assignments: Assignments = None,
    tuning_seeds: int = 30,
    flags: RunFlags = DEFAULT_FLAGS,
) -> None:
    """Find an agent's best parameters by grid search, then evaluate them on separate seeds.

    Examples:

    ```
    fog-offload tune tod --grid gamma=0.99,0.999 --grid xi=0.003,0.6
    fog-offload tune "Ours=mine.py:MyAgent" --grid step=0.1,0.3 --reference Ours
    ```

    Parameters
    ----------
    agent
        The agent to tune: `tod`, `"tod(xi=0.1)"`, `file.py:MyAgent` or `package.module:MyAgent`.
        Put `LABEL=` in front to give it a name.
    grid
        A parameter and the values to try, as KEY=VALUE,VALUE,... For example: gamma=0.99,0.999.
        Repeat it for several parameters, and every combination is tried.
    metric
        The metric to optimise: a column of episodes.csv, such as mean_latency, or your own, as
        mine.py:function. It is maximised if higher is better, and minimised otherwise.
    scenario
        A scenario's name or a TOML file. Repeat it to optimise the mean over several scenarios.
        Default: paper.
    assignments
        KEY=VALUE, a setting to override in every scenario. Repeat it for several.
    tuning_seeds
        The number of seeds (worlds) on which each combination is tried. They start at 1000000, so
        they differ from the evaluation seeds.
    """
    from fog_offload_agents.specs.labels import split_label
    from fog_offload_agents.specs.spec import with_arguments
    from fog_offload_benchmarks import tuning
    from fog_offload_benchmarks.commands.assignments import parse_grid
    from fog_offload_benchmarks.display import tables, terminal
    from fog_offload_benchmarks.reports.provenance import with_provenance
    from fog_offload_benchmarks.statistics import summary
    from fog_offload_benchmarks.storage.opening import open_store

    keywords, values = flags.keywords(), parse_grid(grid)
    out = keywords["out"]
    found = tuning.tune(
        agent,
        values,
        scenario or "paper",
        metric=metric,
        settings=settings_of(assignments),
        tuning_seeds=tuning_seeds,
        **keywords,
    )
    with open_store(out) as store:
        goal = store.facts()["tuning"]["metric"]
        cautions, reference = store.cautions(), store.reference()
        episodes = with_provenance(found.episodes, store)
    terminal.print_table(tables.grid_table(found.grid, goal, tuning_seeds))
    terminal.print_ranking(summary.summarise(episodes, reference), reference)
    for caution in cautions:
        print(printable(caution))
    for name in tuning.on_the_edge(values, found.parameters):
        print(
            f"The best {printable(name)} is at the edge of the grid. A wider grid may find a "
            "better value."
        )
    label, spec = split_label(agent)
    if label:
        tuned = shlex.quote(printable(f"{label}={with_arguments(spec, found.parameters)}"))
        print(f"To use the best in bench: --agent {tuned}")
    print(f"Best: {printable(found.best)}", f"Report: {printable(out / 'report.html')}", sep="\n")
