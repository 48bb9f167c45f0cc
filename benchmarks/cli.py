"""The `fog-offload` command. Each command imports what it needs, to keep `--help` quick."""

import os
import shlex
import signal
import sys
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any

from cyclopts import App, Parameter

from fog_offload_benchmarks.user_text import agent_label, printable

app = App(
    name="fog-offload",
    help="Benchmark task offloading in fog networks.",
    version=lambda: version("fog-offload"),
    default_parameter=Parameter(negative=(), json_list=False),
    result_action="return_value",
    suppress_keyboard_interrupt=False,
)
SEVERAL = Parameter(consume_multiple=True)  # so that `--cpu *.csv` works


@app.command
def bench(
    *,
    scenario: list[str] | None = None,
    agent: list[str] | None = None,
    assignments: Annotated[list[str] | None, Parameter(name="--set")] = None,
    seeds: int = 30,
    first_seed: int = 0,
    jobs: int = 1,
    out: Path | None = None,
    tasks: bool = False,
    overwrite: bool = False,
) -> None:
    """Run agents on the same worlds, print a ranked table and write a report.

    Parameters
    ----------
    scenario
        A name, a TOML file, or `all` for the suite. Repeat it for several. Default: paper.
    agent
        `tod`, `"tod(gamma=0.98)"`, `file.py:MyAgent`, `package.module:MyAgent`, a training folder,
        or an SB3 .zip (loading one runs its pickle). Repeat it for several.
        Default: `all`, every built-in agent.
    assignments
        KEY=VALUE, a setting to override in every scenario. Repeat it for several.
    seeds
        How many worlds.
    first_seed
        The first world's seed. Tune and train from 1000000 up.
    jobs
        How many processes.
    out
        The result folder. Default: a new one under results/.
    tasks
        Also write tasks.csv, with a row for each task.
    overwrite
        Replace results that the folder already holds.
    """
    from fog_offload_benchmarks import runner, terminal

    out = out or _new_folder()
    episodes = runner.bench(
        scenario or "paper",
        agent,
        settings=_settings(assignments),
        seeds=seeds,
        first_seed=first_seed,
        jobs=jobs,
        out=out,
        tasks=tasks,
        overwrite=overwrite,
    )
    terminal.print_results(episodes)
    print(f"Report: {printable(out / 'report.html')}")


@app.command
def tune(
    agent: str,
    /,
    *,
    grid: list[str],
    metric: str = "mean_reward",
    scenario: list[str] | None = None,
    assignments: Annotated[list[str] | None, Parameter(name="--set")] = None,
    tuning_seeds: int = 30,
    seeds: int = 30,
    jobs: int = 1,
    out: Path | None = None,
    overwrite: bool = False,
) -> None:
    """Search an agent's parameters on tuning seeds, then score the winner on evaluation seeds.

    Parameters
    ----------
    agent
        `tod`, `"tod(xi=0.1)"`, `file.py:MyAgent` or `package.module:MyAgent`.
    grid
        KEY=VALUE,VALUE,... as in gamma=0.99,0.999. Repeat it to try every combination.
    metric
        mean_reward or success_ratio, to raise; mean_latency, p95_latency, regret or
        pseudo_regret, to lower.
    scenario
        A name or a TOML file. Repeat it to tune for the mean over several. Default: paper.
    assignments
        KEY=VALUE, a setting to override in every scenario. Repeat it for several.
    tuning_seeds
        How many worlds for each point, from seed 1000000 up.
    seeds
        How many worlds for the winner, from seed 0 up.
    jobs
        How many processes.
    out
        The result folder. Default: a new one under results/.
    overwrite
        Replace results that the folder already holds.
    """
    from fog_offload_benchmarks import options, summary, tables, terminal, tuning

    out, values = out or _new_folder(), options.parse_grid(grid)
    found = tuning.tune(
        agent,
        values,
        scenario or "paper",
        metric=metric,
        settings=_settings(assignments),
        tuning_seeds=tuning_seeds,
        seeds=seeds,
        jobs=jobs,
        out=out,
        overwrite=overwrite,
    )
    terminal.print_table(tables.grid_table(found.grid, metric, tuning_seeds))
    terminal.print_ranking(summary.summarise(found.episodes))
    for name in tuning.on_the_edge(values, found.parameters):
        print(f"The best {printable(name)} is at the edge of the grid. A wider one may do better.")
    print(f"Best: {printable(found.best)}", f"Report: {printable(out / 'report.html')}", sep="\n")


@app.command
def paper(
    *, seeds: int = 50, jobs: int | None = None, out: Path | None = None, overwrite: bool = False
) -> None:
    """Reproduce the paper's figures, and judge each of its claims.

    Parameters
    ----------
    seeds
        How many evaluation worlds. Searches get half as many, and the longest episodes a fifth.
    jobs
        How many processes. Default: one for each core, up to 8.
    out
        The folder to write. Default: a new one under results/.
    overwrite
        Replace results that the folder already holds.
    """
    from fog_offload_benchmarks.paper import run, tables
    from fog_offload_benchmarks.terminal import print_table

    out = out or _new_folder()
    findings = run.reproduce_paper(out, seeds=seeds, jobs=jobs, overwrite=overwrite)
    print_table(tables.claims_table(findings.claims), numbers=False)
    print_table(tables.sensitivity_table(findings.sensitivity))
    print(f"\nReport: {printable(out / 'report.html')}")


@app.command
def train(
    algorithm: str,
    /,
    *,
    out: Path,
    scenario: list[str] | None = None,
    assignments: Annotated[list[str] | None, Parameter(name="--set")] = None,
    mix: bool = False,
    steps: int | None = None,
    seed: int = 0,
    param: list[str] | None = None,
    tensorboard: bool = False,
) -> None:
    """Train a Stable-Baselines3 agent. The same command resumes an interrupted run.

    Parameters
    ----------
    algorithm
        ppo, ppo-mlp, dqn, a2c or recurrent-ppo.
    out
        The training folder, which `bench --agent` takes.
    scenario
        A name or a TOML file. Repeat it to train on several at once. Default: paper.
    assignments
        KEY=VALUE, a setting to override in every scenario. Repeat it for several.
    mix
        Give half of the envs other loads, sizes and numbers of nodes.
    steps
        How many tasks to learn from. Each algorithm has its own default.
    seed
        Which run this is. Whatever it is, the worlds come from seeds above 1000000.
    param
        KEY=VALUE, a hyperparameter to override, such as gamma=0.9. Repeat it for several.
    tensorboard
        Also write TensorBoard logs in the folder.
    """
    from fog_offload_benchmarks.options import parse_assignments
    from fog_offload_benchmarks.training import run

    try:
        curve = run.train(
            algorithm,
            scenario or "paper",
            out=out,
            settings=_settings(assignments),
            params=parse_assignments(param, "--param", "gamma=0.9"),
            steps=steps,
            seed=seed,
            mix=mix,
            tensorboard=tensorboard,
        )
    except KeyboardInterrupt:
        print("The same command resumes this run.", file=sys.stderr)
        raise
    best = curve.nlargest(1, "mean_reward").iloc[0]
    folder = shlex.quote(printable(os.path.join(os.curdir, out)))
    print(
        f"Kept the weights of step {best['steps']:,.0f}: mean reward {best['mean_reward']:.2f} "
        "on the validation seeds.",
        f"Learning curve: {printable(out / 'curve.png')}",
        f"Evaluate it: fog-offload bench --agent tod --agent {folder}",
        sep="\n",
    )


@app.command
def trace(
    *,
    out: Path,
    cpu: Annotated[list[Path] | None, SEVERAL] = None,
    links: Annotated[list[Path] | None, SEVERAL] = None,
    tasks: Path | None = None,
    cpu_column: Annotated[list[str] | None, SEVERAL] = None,
    cpu_unit: str | None = None,
    cpu_time_column: str | None = None,
    cpu_time_unit: str | None = None,
    link_column: Annotated[list[str] | None, SEVERAL] = None,
    link_unit: str | None = None,
    link_time_column: str | None = None,
    link_time_unit: str | None = None,
    size_column: str | None = None,
    size_unit: str | None = None,
    complexity_column: str | None = None,
    complexity_unit: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    slots_per_row: float | None = None,
    seconds_per_slot: float | None = None,
    floor: float | None = None,
    link_scale: float | None = None,
    load: float | None = None,
    assignments: Annotated[list[str] | None, Parameter(name="--set")] = None,
    overwrite: bool = False,
) -> None:
    """Make a scenario of measured files, say what was read, and plot it.

    Parameters
    ----------
    out
        The scenario to write, a .toml. Its plot goes beside it, as a .png.
    cpu
        Utilisation or speed: a file or a column for each node. The last is the task node.
    links
        Link rates: a file or a column for each helper.
    tasks
        A file with a row for each task.
    cpu_column
        The columns to read, by name or by position from 1.
    cpu_unit
        % or fraction for utilisation; speed, GHz, MHz or MIPS for speed.
    cpu_time_column
        The column of times, or `none` to count rows.
    cpu_time_unit
        ns, us, ms, s, min, h or days.
    link_column
        As --cpu-column.
    link_unit
        bit/s, kbit/s, Mbit/s, Gbit/s, B/s, KB/s, MB/s or GB/s.
    link_time_column
        As --cpu-time-column.
    link_time_unit
        As --cpu-time-unit.
    size_column
        The column of task sizes.
    size_unit
        B, KB, MB, KiB, MiB, or `relative` to scale the mean to the middle of size_range.
    complexity_column
        The column of task complexities, or `none` to draw them.
    complexity_unit
        `absolute`, or `relative` to scale the mean to the middle of complexity_range.
    date_order
        day-first or month-first, for dates such as 01/02/2024.
    decimal
        The decimal mark, a point or a comma, for numbers such as 1.234.
    slots_per_row
        How many slots a row's usual step lasts. Default: 10.
    seconds_per_slot
        How much of the traces' time a slot stands for, in place of --slots-per-row.
    floor
        The least share of a node that stays free. Default: 0.05.
    link_scale
        A factor on every link rate. Default: 1.
    load
        The tasks' work over the nodes' capacity, which sets time_scale. Default: 0.6.
    assignments
        KEY=VALUE, a setting to write into the scenario. Repeat it for several.
    overwrite
        Replace the scenario and its plot if they exist.
    """
    from fog_offload_benchmarks.terminal import print_table
    from fog_offload_benchmarks.tracing import description, run

    def entries(files: list[Path] | None, **keys: object) -> list[dict[str, object]]:
        given = {key: value for key, value in keys.items() if value is not None}
        return [{"file": file, "decimal": decimal, **given} for file in files or []]

    clock = {
        "date_order": date_order,
        "slots_per_row": slots_per_row,
        "seconds_per_slot": seconds_per_slot,
    }
    traced = run.trace(
        out,
        cpu=entries(
            cpu,
            column=cpu_column,
            unit=cpu_unit,
            time_column=cpu_time_column,
            time_unit=cpu_time_unit,
            **clock,
        ),
        links=entries(
            links,
            column=link_column,
            unit=link_unit,
            time_column=link_time_column,
            time_unit=link_time_unit,
            **clock,
        ),
        tasks=tasks
        and entries(
            [tasks],
            size_column=size_column,
            size_unit=size_unit,
            complexity_column=complexity_column,
            complexity_unit=complexity_unit,
        )[0],
        floor=floor,
        link_scale=link_scale,
        load=load,
        settings=_settings(assignments),
        overwrite=overwrite,
    )
    print_table(description.columns_table(traced.columns))
    print(
        "",
        *map(printable, traced.remarks),
        f"\nPlot: {printable(traced.plot)}",
        f"Run it: fog-offload bench --scenario {shlex.quote(printable(out))}",
        sep="\n",
    )


@app.command(name="list")
def list_choices() -> None:
    """List the scenarios, agents and settings."""
    from fog_offload_benchmarks.catalogue import list_agents, list_scenarios
    from fog_offload_benchmarks.tables import TextTable
    from fog_offload_benchmarks.terminal import print_table
    from fog_offload_env.settings import Settings

    agents = [
        [agent_label(name, privileged), *rest]
        for name, privileged, *rest in list_agents().to_numpy()
    ]
    settings = [[name, str(value)] for name, value in Settings()]
    for table in (
        TextTable("Scenarios", ["scenario", "description"], list_scenarios().to_numpy().tolist()),
        TextTable("Agents (* privileged)", ["agent", "arguments", "description"], agents),
        TextTable("Settings, for --set", ["setting", "value in paper"], settings),
    ):
        print_table(table, numbers=False)


@app.command
def speed() -> None:
    """Measure steps per second beside CartPole's. Run it on an idle machine."""
    from fog_offload_benchmarks.speed import measure_speed
    from fog_offload_benchmarks.terminal import print_table

    print_table(measure_speed())


def _settings(assignments: list[str] | None) -> dict[str, Any]:
    from fog_offload_benchmarks.options import parse_assignments

    return parse_assignments(assignments, "--set", "num_nodes=20")


def _new_folder() -> Path:
    # The process id keeps apart runs that start in the same second.
    return Path("results", f"{datetime.now():%Y-%m-%d-%H%M%S}-{os.getpid()}")


def main(arguments: list[str] | None = None) -> int:
    from fog_offload_env import InputError

    # A scheduler's stop signal cleans up as Ctrl-C does.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        app(arguments)
    except (InputError, OSError) as error:
        print("Error:", printable(error, keep="\n"), file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130
    finally:
        signal.signal(signal.SIGTERM, previous)
    return 0
