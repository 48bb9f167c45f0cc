"""The `fog-offload` command. Each command imports what it needs, to keep `--help` quick."""

import ast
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
        A name or a TOML file. Repeat it for several. Default: paper.
    agent
        `tod`, `"tod(gamma=0.98)"`, `file.py:MyAgent`, `package.module:MyAgent`, a training folder,
        or an SB3 .zip (loading one runs its pickle). Repeat it for several.
        Default: every built-in agent.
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
    from fog_offload_benchmarks import runner, summary, tables, terminal

    # The process id keeps apart runs that start in the same second.
    out = out or Path("results", f"{datetime.now():%Y-%m-%d-%H%M%S}-{os.getpid()}")
    episodes = runner.bench(
        scenario or "paper",
        agent,
        settings=_parse_assignments(assignments, "--set", "num_nodes=20"),
        seeds=seeds,
        first_seed=first_seed,
        jobs=jobs,
        out=out,
        tasks=tasks,
        overwrite=overwrite,
    )
    ranking = summary.summarise(episodes)
    for _, rows in ranking.groupby("scenario", sort=False):
        for table in tables.scenario_tables(rows):
            terminal.print_table(table)
    print("", *tables.footnotes(ranking), f"Report: {printable(out / 'report.html')}", sep="\n")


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
    from fog_offload_benchmarks.training import run

    try:
        curve = run.train(
            algorithm,
            scenario or "paper",
            out=out,
            settings=_parse_assignments(assignments, "--set", "num_nodes=20"),
            params=_parse_assignments(param, "--param", "gamma=0.9"),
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


def _parse_assignments(texts: list[str] | None, flag: str, example: str) -> dict[str, Any]:
    from fog_offload_env import InputError

    values = {}
    for text in texts or []:
        key, equals, value = (part.strip() for part in text.partition("="))
        if not (key and equals):
            raise InputError(f"Cannot read {flag} {text}. Write KEY=VALUE, as in {flag} {example}.")
        try:
            values[key] = ast.literal_eval(value)
        except (SyntaxError, ValueError, TypeError):
            values[key] = value
    return values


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
