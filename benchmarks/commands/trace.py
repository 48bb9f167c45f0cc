"""`fog-offload trace`."""

import shlex
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from fog_offload_benchmarks.commands.common import OUT, Assignments, settings_of
from fog_offload_benchmarks.display.user_text import printable

SEVERAL = Parameter(consume_multiple=True)  # so that `--cpu *.csv` works


def trace(
    *,
    out: Annotated[Path, OUT],
    cpu: Annotated[list[Path] | None, SEVERAL] = None,
    links: Annotated[list[Path] | None, SEVERAL] = None,
    tasks: Path | None = None,
    format: list[str] | None = None,
    cpu_column: Annotated[list[str] | None, SEVERAL] = None,
    cpu_unit: str | None = None,
    cpu_time_column: str | None = None,
    cpu_time_unit: str | None = None,
    cpu_machine_column: Annotated[
        list[str] | None, SEVERAL, Parameter(alias="--machine-column")
    ] = None,
    cpu_machines: Annotated[list[str] | None, SEVERAL, Parameter(alias="--machines")] = None,
    cores: float | None = None,
    capacity: str | None = None,
    link_column: Annotated[list[str] | None, SEVERAL] = None,
    link_unit: str | None = None,
    link_time_column: str | None = None,
    link_time_unit: str | None = None,
    link_machine_column: Annotated[list[str] | None, SEVERAL] = None,
    link_machines: Annotated[list[str] | None, SEVERAL] = None,
    size_column: str | None = None,
    size_unit: str | None = None,
    complexity_column: str | None = None,
    complexity_unit: str | None = None,
    arrivals: bool = False,
    arrival_rate: float | None = None,
    task_time_column: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    slots_per_row: float | None = None,
    seconds_per_slot: float | None = None,
    floor: float | None = None,
    link_scale: float | None = None,
    training_share: float | None = None,
    load: float | None = None,
    assignments: Assignments = None,
    confirm: bool = False,
    overwrite: bool = False,
) -> None:
    """Build a scenario from your own traces of CPU load, link rates or tasks.

    The command also prints what it read from the files, and plots the traces.

    Examples:

    ```
    fog-offload trace --cpu cpu/*.csv --out measured.toml
    fog-offload trace --cpu cpu/*.csv --tasks requests.csv --load 0.4 --out measured.toml
    fog-offload trace --cpu cluster.csv.gz --machines web db phone --out measured.toml
    fog-offload trace --tasks requests.jsonl --arrivals --load 0.2 --out bursts.toml
    ```

    Parameters
    ----------
    out
        The scenario file to write, ending in .toml. A plot of the traces is saved beside it as a
        .png file.
    cpu
        Files of CPU utilisation or speed over time. Each node gets one series, which can be a file,
        a column, or one machine in a table of several. The last series is for the task node.
    links
        Files of link rates over time. Each helper gets one series, which can be a file, a column,
        or one machine in a table of several.
    tasks
        A file with one row for each task.
    format
        The format of the files, if it is not detected automatically: sar, sadf, perfmon, bitbrains,
        alibaba, mahimahi, iperf, access-log, unit-column, llm-requests, or `table` for a plain
        table. Repeat it if the CPU, link and task files have different formats.
    cpu_column
        The columns to read from the CPU files, by name or by position (the first is 1).
    cpu_unit
        The unit of the CPU values: % or fraction for the share in use, idle% or idle-fraction for
        the share that is free, and speed, GHz, MHz or MIPS for a speed.
    cpu_time_column
        The column of the CPU files that holds the time. Give `none` to use the row number instead.
    cpu_time_unit
        The unit of that time column: ns, us, ms, s, min, h or days.
    cpu_machine_column
        For a table with one row for each machine and time: the columns that identify the machine.
        Give `none` if all the rows belong to one machine.
    cpu_machines
        The machines to read from such a table, in the order of the nodes. Default: all of them.
    cores
        The machine's number of cores. Give it if the utilisation counts each core as 100%, as
        docker stats does.
    capacity
        The machine's capacity, if the CPU values are a usage in MHz or another such unit. Give a
        number in the same unit, or the name of a column.
    link_column
        The columns to read from the link files, by name or by position (the first is 1).
    link_unit
        The unit of the link rates: bit/s, kbit/s, Mbit/s, Gbit/s, B/s, KB/s, MB/s, GB/s, KiB/s or
        MiB/s.
    link_time_column
        Like --cpu-time-column, for the link files.
    link_time_unit
        Like --cpu-time-unit, for the link files.
    link_machine_column
        Like --cpu-machine-column, for the link files.
    link_machines
        Like --cpu-machines, for the link files.
    size_column
        The column of the task file that holds the task sizes.
    size_unit
        The unit of the task sizes: B, KB, MB, KiB or MiB. With `relative`, the sizes are scaled so
        that their mean is the middle of the setting size_range.
    complexity_column
        The column of the task file that holds the task complexities. Give `none` to draw them at
        random instead.
    complexity_unit
        `absolute` uses the complexities as they are. `relative` scales them so that their mean is
        the middle of the setting complexity_range.
    arrivals
        Also read the tasks' arrival times from the task file.
    arrival_rate
        The mean number of tasks per slot. The arrival times are scaled to give this rate. Default:
        1.
    task_time_column
        The column of the task file that holds the arrival times.
    date_order
        How to read an ambiguous date such as 01/02/2024: day-first or month-first.
    decimal
        The decimal mark (a point or a comma), for ambiguous numbers such as 1.234.
    slots_per_row
        The number of slots that the usual time step between two rows lasts. Default: 10.
    seconds_per_slot
        The number of seconds in the traces that one slot stands for. Give this or --slots-per-row,
        not both.
    floor
        The smallest share of a node's CPU that stays free, however high its measured utilisation
        is. Default: 0.05.
    link_scale
        Multiply every link rate by this factor. Default: 1.
    training_share
        Reserve this share at the start of each trace for the training and tuning seeds. The
        evaluation seeds then use only the rest. By default, all seeds use the whole trace.
    load
        The work of the tasks divided by the capacity of the nodes. The setting time_scale is chosen
        to give this load. Default: 0.6, or less if the arrival rate is below 1.
    assignments
        KEY=VALUE, a setting to write into the scenario. Repeat it for several.
    confirm
        Accept the units and columns that you gave, although the heading or the result speaks
        against them.
    overwrite
        Replace the scenario and its plot if they exist.
    """
    options = {
        k: value for k, value in locals().items() if value is not None and value is not False
    }
    from fog_offload_benchmarks.display.terminal import print_table
    from fog_offload_benchmarks.trace_import import description, run
    from fog_offload_benchmarks.trace_import.options import entries, with_whole_commands

    rate = {} if arrival_rate is None else {"arrival_rate": arrival_rate}
    with with_whole_commands(options):
        traced = run.trace(
            out,
            **entries(options),
            floor=floor,
            link_scale=link_scale,
            training_share=training_share,
            load=load,
            settings=settings_of(assignments) | rate,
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
