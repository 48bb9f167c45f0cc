"""Describing what was read from the trace files, and how the scenario uses it."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from fog_offload_benchmarks.display.tables import TextTable
from fog_offload_benchmarks.display.user_text import printable
from fog_offload_benchmarks.trace_import.load import slots_of_a_mean_task, tasks_by_slot
from fog_offload_env.generation.trace_windows import slowest_rate
from fog_offload_env.settings import Settings
from fog_offload_env.traces import units
from fog_offload_env.traces.loaded import ABRUPT_FACTOR, Series, wraps
from fog_offload_env.traces.reading import Reading
from fog_offload_env.traces.series import SeriesFile
from fog_offload_env.traces.spec import Spec
from fog_offload_env.traces.tasks import TaskFile
from fog_offload_env.world import Floats

GAP_STEPS = 1.75  # above the jitter of a regular trace, and below one lost row
NAMED_FILES = 3


def columns_read(reading: Reading) -> pd.DataFrame:
    rows = [*_series_rows(reading.cpu, "cpu"), *_series_rows(reading.links, "link")]
    return pd.DataFrame(rows + (list(_task_rows(reading.tasks)) if reading.tasks else []))


def outcome(reading: Reading) -> str:
    """Say in a few words what a reading gives."""
    traces, parts = reading.traces, []
    for noun, files, series in (
        ("CPU", reading.cpu, traces.cpu),
        ("link", reading.links, traces.links),
    ):
        if series:
            mean = float(np.mean([one.mean for one in series]))
            level = f"{mean:,.2f} Mbit/s" if mean >= 0.1 else f"{mean:.2g} Mbit/s"
            if noun == "CPU":
                level = f"free share {mean:.2f}" if series[0].relative else f"speed {mean:.3g}"
            span = _duration(files[0].stop, files[0])
            parts.append(f"{_counted(len(series), noun)} over {span}, {level} on average")
    if sizes := traces.sizes:
        times = (
            "" if traces.arrivals is None else f" at {len(set(traces.arrivals)):,} different times"
        )
        size = f"size {sizes.mean:,.5g}{'' if sizes.relative else ' KB'}"
        parts.append(f"{_counted(traces.num_tasks, 'task')}{times}, {size} on average")
    return "; ".join(parts)


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def columns_table(columns: pd.DataFrame) -> TextTable:
    def cell(value: object) -> str:
        if isinstance(value, float):
            return f"{value:,.0f}" if value >= 1000 else f"{value:.3g}"
        return f"{value:,}" if isinstance(value, int) else printable(value)

    rows = [[cell(value) for value in row.values()] for row in columns.to_dict("records")]
    return TextTable("What was read", list(columns.columns), rows)


def remarks(spec: Spec, reading: Reading, settings: Settings) -> list[str]:
    said = list(_notes(reading))
    traces, nodes = reading.traces, settings.num_nodes
    if traces.cpu:
        said += _about_series("CPU", reading.cpu, traces.cpu, nodes, settings)
        if any(series.relative for series in traces.cpu):
            said.append(
                "CPU: a node's speed is its randomly drawn CPU speed times the share of it that "
                f"is free. That share is at least {spec.floor:g} (--floor)."
            )
        said.append(
            f"CPU: speeds change by a factor of {ABRUPT_FACTOR} or more about "
            f"{traces.abrupt_moves(nodes, settings.expected_slots):,} times an episode. Agents "
            "are given this as the number of breakpoints."
        )
    if traces.links:
        said += _about_series("Links", reading.links, traces.links, nodes - 1, settings)
        said.append(_about_slow_links(traces.links, spec.link_scale, settings))
    if reading.tasks:
        said += _about_tasks(reading.tasks, settings)
    if spec.training_share:
        said.append(
            f"Training and tuning seeds draw from the first {spec.training_share:.0%} of each "
            "trace, and evaluation seeds from the rest."
        )
    said.append(
        f"{nodes:,} nodes, of which node {nodes - 1} is the task node. time_scale "
        f"{settings.time_scale:g} gives them a load of {settings.offered_load:.2f} (--load)."
    )
    if (needed := slots_of_a_mean_task(settings)) > settings.max_latency / 2:
        said.append(
            f"An average task takes {needed:.3g} slots at a mean node speed, and the deadline is "
            f"{settings.max_latency:g} slots, so many tasks will fail. Lower --load, or raise the "
            "setting max_latency."
        )
    return said


def _series_rows(files: list[SeriesFile], kind: str) -> Iterator[dict[str, Any]]:
    each = ((f, *own) for f in files for own in zip(f.names, f.times, f.columns, strict=True))
    for node, (file, name, times, values) in enumerate(each):
        present = ~np.isnan(values)
        # Pad with a step at both ends, so that missing first or last values count as gaps.
        pauses = np.diff(np.concatenate([[-file.step], times[present], [file.stop]]))
        gaps = pauses[pauses > GAP_STEPS * file.step]
        longest = f" (to {_duration(gaps.max(), file)})" if len(gaps) else ""
        is_machine = name not in file.source.column
        yield {
            "file": file.source.file.name,
            "drives": f"{kind} {node}",
            "column": f"{file.source.column[0]} of {name}" if is_machine else name,
            "unit": file.source.unit,
            "rows": len(values),
            "gaps": f"{len(gaps):,}{longest}",
            **_spread(values[present], np.diff(times[present], append=file.stop)),
        }


def _task_rows(file: TaskFile) -> Iterator[dict[str, Any]]:
    source = file.source
    for role, column, name, unit in (
        ("size", file.sizes, source.size_column, source.size_unit),
        ("complexity", file.complexities, source.complexity_column, source.complexity_unit),
    ):
        if column:
            yield {
                "file": source.file.name,
                "drives": role,
                "column": name,
                "unit": unit,
                "rows": file.rows,
                "gaps": f"{file.rows - len(column.values):,}",
                **_spread(column.values / units.SIZE.get(str(unit), 1)),
            }


def _spread(values: np.ndarray, durations: np.ndarray | None = None) -> dict[str, float]:
    mean = float(np.average(values, weights=durations if np.any(durations) else None))
    return {"least": float(values.min()), "mean": mean, "most": float(values.max())}


def _duration(time: float, file: SeriesFile) -> str:
    if not file.is_timed:
        return f"{time:,.0f} rows"
    unit = next((u for u in ("days", "h", "min", "s") if time >= 2 * units.TIME[u]), "s")
    return f"{time / units.TIME[unit]:.3g} {unit}"


def _notes(reading: Reading) -> Iterator[str]:
    files: list[SeriesFile | TaskFile] = [*reading.cpu, *reading.links]
    names = defaultdict(list)
    if reading.tasks:
        files.append(reading.tasks)
    for file in files:
        for note in file.notes:
            names[note].append(file.source.file.name)
    for note, some in names.items():
        yield f"{_listed(some)}: {note}"


def _listed(names: list[str]) -> str:
    if len(names) <= NAMED_FILES:
        return ", ".join(names)
    return f"{names[0]} and {len(names) - 1:,} more files"


def _about_series(
    kind: str, files: list[SeriesFile], traces: tuple[Series, ...], nodes: int, settings: Settings
) -> Iterator[str]:
    clocks = defaultdict(list)
    for file in files:
        row = f"a row lasts {file.slots_per_step:.3g} slots"
        clock = f"There is no time column, so {row} (--slots-per-row)."
        if file.is_timed:
            clock = (
                f"The time is column {file.source.time_column!r}, and the usual step is "
                f"{_duration(file.step, file)}. A slot stands for "
                f"{file.source.seconds_per_slot:.4g} s, so {row} (--slots-per-row, "
                "--seconds-per-slot). During a gap, the last value is kept."
            )
        clocks[clock].append(file.source.file.name)
    for clock, names in clocks.items():
        yield f"{kind if len(clocks) == 1 else _listed(names)}: {clock}"
    lengths = [series.length for series in traces]
    yield f"{kind}: {_windows(lengths, 'slots', settings.expected_slots)}"
    if nodes > len(traces):
        yield (
            f"{kind}: {len(traces):,} series serve {nodes:,} nodes. Nodes that share a series use "
            "different windows of it."
        )
    elif nodes < len(traces):
        yield (
            f"{kind}: only the first {nodes:,} of {len(traces):,} series are used, one for each "
            "node."
        )


def _windows(lengths: list[int], unit: str, count: int) -> str:
    least, most = min(lengths), max(lengths)
    span = f"{least:,}" if least == most else f"{least:,} to {most:,}"
    text = f"{span} {unit}, of which each seed picks a window of {count:,}."
    if wraps(least, count):
        text += " A trace this short goes round: after its end it starts again."
    return text


def _about_slow_links(links: tuple[Series, ...], scale: float, settings: Settings) -> str:
    least = slowest_rate(settings)
    share = np.mean([np.average(one.values < least, weights=one.durations) for one in links])
    if settings.slow_links:
        return (
            f"Links: the measured rates are used as they are. For {share:.1%} of the time, the "
            "largest task takes more than a slot to send."
        )
    return (
        f"Links: without slow_links, a rate below {least / scale:.3g} Mbit/s is raised to that. It "
        f"is so for {share:.1%} of the time."
    )


def _about_arrivals(arrivals: Floats, settings: Settings) -> str:
    (slots, counts), gaps = tasks_by_slot(arrivals, settings), np.diff(arrivals)
    length = slots[-1] + 1
    dispersion = (counts @ counts) / len(arrivals) - len(arrivals) / length
    return (
        f"Tasks: their arrival times are scaled to {settings.arrival_rate:g} task(s) per slot "
        "(--arrival-rate). The gaps between arrivals have a coefficient of variation of "
        f"{gaps.std() / gaps.mean():.3g}, and the tasks in a slot have a variance of "
        f"{dispersion:.3g} times their mean. Both are 1 for Poisson arrivals, and higher for "
        f"burstier ones. The fullest slot has {counts.max():,} tasks, and {length - len(slots):,} "
        f"of the {length:,} slots have none."
    )


def _about_tasks(file: TaskFile, settings: Settings) -> Iterator[str]:
    if file.arrivals is None:
        yield (
            "Tasks: one row is one task, in the file's order. To use their arrival times too, "
            "give --arrivals."
        )
    else:
        yield _about_arrivals(file.arrivals, settings)
    yield f"Tasks: {_windows([len(file.sizes.values)], 'rows', settings.num_tasks)}"
    if file.sizes.relative:
        yield (
            f"Tasks: sizes are scaled to a mean of {settings.mean_size:.3g} KB, and the largest "
            f"is {settings.largest_size:.3g} KB. To use them unscaled, give their unit with "
            "--size-unit."
        )
    if not file.complexities:
        yield (
            "Tasks: complexities are drawn at random. To read them from the file, give "
            "--complexity-column."
        )
    elif file.complexities.relative:
        yield f"Tasks: complexities are scaled to a mean of {settings.mean_complexity:.3g}."
