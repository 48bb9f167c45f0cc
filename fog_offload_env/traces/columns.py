"""Choosing the columns to read and their unit, and asking the user if that is ambiguous."""

import math
import re
from collections.abc import Collection

import pandas as pd

from fog_offload_env.traces import units
from fog_offload_env.traces.cells import Numbers
from fog_offload_env.traces.formats import FORMATS
from fog_offload_env.traces.layout import SAMPLE_LINES, TIME_NAME
from fog_offload_env.traces.spec import OTHER_FORMS
from fog_offload_env.traces.table import Table

# Each pattern is searched for in the words of a column's heading.
WANTED = {
    "cpu": r"\b(v?cpu|util|speed|processor)|^value$",
    "link": r"\b(rate|bitrate|bandwidth|throughput|bw|link|[kmg]?bps|[kmg]bits?)\b|^value$"
    r"|^(down|up)load\b",
    "size": r"\b(size|bytes|length|input|context|prompt|payload|prefill|request tokens)",
    "complexity": r"\b(complexity|intensity|generated|output|completion(?! time)|decode"
    r"|response tokens)",
}
IN_USE = r"\b(usage|used|util\w*|busy|demand)\b"
IDLE = r"idle\b|\bidl\b"
SPARE = rf"{IDLE}|\b(free|avail|available|spare|unused|headroom)\b"
NOT_A_LOAD = r"\b(mem|memory|ram|swap|disk|net|network|gpu|cores|cpus|provisioned|temp\w*)\b"
UNWANTED = {
    "cpu": f"{NOT_A_LOAD}|{SPARE}",
    "link": r"\b(loss|error|latency|delay|rtt|jitter|signal|rssi|cpu|mem|memory|disk|ping)\b"
    r"|^distance$",
}
PART = r"\b(user|usr|sys|system|iowait|steal|privileged|interrupt|nice|irq)\b"  # of a CPU's load
# Columns with such names are different measurements of one node, not different nodes.
ASPECT = (
    rf"{PART}|\b(min(imum)?|max(imum)?|avg|mean|average|total|all|std|limit|requests?|count"
    r"|freq\w*|power|watts|time"
    r"|[rt]x|[du]l|in|out|(up|down)(load|link)?|received|transmitted)\b"
)
WHOLE = r"^(cpu|rate)$|\b(total|all|avg|mean|average)\b"
COUNTER = r"^(|index.*|row|no|nr|unnamed 0)$|\bid$"
REMARK = r"\b(note|comment|remark|status|state|flag|error|event)s?\b|mode$"
KNOWN = {"cpu": units.CPU, "link": units.RATE}
MAX_PER_CENT = 110  # monitors overshoot 100 a little
MAX_UNMARKED_MBITS = 200


def numeric_places(table: Table, taken: Collection[int]) -> list[int]:
    def is_numeric(place: int) -> bool:
        # A node's column may be empty or broken for long, and must not vanish for that.
        cells, name = table.sample(place), table.names[place].lower()
        may_be = not cells or any(re.fullmatch(r"[\W\d]*\d[\W\d]*|#\S+[!?]", c) for c in cells)
        return table.holds(place) or bool(name and may_be and not table.named(REMARK, [place]))

    left_out = {*taken, *table.named(f"^({TIME_NAME.pattern})$"), *table.dated_places()}
    places = [p for p in table.places if p not in left_out and is_numeric(p)]
    if any(table.names) and len(places) > 1:
        places = [place for place in places if not table.named(COUNTER, [place])] or places
    return places


def refuse_matrix(table: Table) -> None:
    places = numeric_places(table, ())
    if not 2 < (count := len(table.rows)) <= len(places):
        return
    cells = pd.DataFrame(table.rows)[places[:count]].replace(",", ".", regex=True)
    values = cells.apply(pd.to_numeric, errors="coerce").fillna(0).to_numpy()
    # A node is near to itself, though a measurement may not say exactly 0.
    is_square = count >= min(len(places), SAMPLE_LINES / 2)
    if values.diagonal().mean() <= (values.mean() / 5 if is_square else 0):
        raise table.error(
            "it looks like a matrix of values between pairs of nodes, not a time series. Give a "
            "file with one row for each point in time. If this is one, name its columns with "
            f"{table.option('column')}."
        )


def series_places(
    table: Table, taken: list[int], given_unit: str | None
) -> tuple[list[int], str | None]:
    """Return the columns to read as nodes, and their unit if the format fixes it."""
    for pattern, unit in FORMATS[table.format].columns.items():
        places = [p for p, name in enumerate(table.names) if re.search(pattern, name, re.I)]
        if places and (table.kind == "cpu" or unit in units.RATE):
            table.note_unused(numeric_places(table, taken + places))
            return places, unit
    if not (numeric := numeric_places(table, taken)):
        raise table.error(f"it has no column of measurements. {OTHER_FORMS}")
    possible = [place for place in numeric if not table.named(UNWANTED[table.kind], [place])]
    wanted = table.named(WANTED[table.kind], possible)
    if given_unit in units.IDLE_SHARE:
        idle = [one for one in table.named(IDLE, numeric) if not table.named(NOT_A_LOAD, [one])]
        wanted = idle or wanted
    # Per cent goes before the same in MHz, and any unit before none.
    stated = {place: units.unit_in_name(table.names[place], KNOWN[table.kind]) for place in wanted}
    wanted = [p for p in wanted if stated[p] == "%"] or [p for p in wanted if stated[p]] or wanted
    places = wanted or (possible if possible == numeric else [])
    # A bare `cpu` beside `cpu 0` and `cpu 1` is their total.
    mixed = table.named(rf"{ASPECT}|^(cpu|rate|)$", places) and any(table.named(".", places))
    if (
        not places
        or table.format == "perfmon"
        or (len(places) > 1 and (mixed or not any(table.names)))
    ):
        places = wanted or possible or numeric
        best = table.named(WHOLE, places) or table.named(IDLE, numeric) or places
        best = [place for place in best if len(set(table.sample(place))) > 1] or best
        each = [table.reference(place) for place in best if not table.named(PART, [place])]
        doubt = "cannot tell which column to read"
        if not each:
            doubt += ", since each holds only a part of the CPU load. Add a column with their sum"
        # Unnamed columns are more often several CPUs than several links.
        answers = [each, *each] if table.kind == "cpu" else [*each, each]
        raise table.ask(doubt, "column", each if any(table.names) else answers)
    table.note_unused([place for place in numeric if place not in places])
    return places, None


def stated_unit(table: Table, place: int, suffix: str, known: Collection[str]) -> str | None:
    """Return the unit that a column's cells or its heading give."""
    in_cells = units.unit_named(suffix, known)
    in_name = units.unit_in_name(table.names[place], known)
    if in_cells and in_name not in (None, in_cells, "speed"):
        raise table.error(
            f"column {table.labels(place)} has values in {suffix}, but its heading names another "
            "unit. Correct the heading."
        )
    return in_cells or in_name


def series_unit(table: Table, columns: dict[int, Numbers]) -> str:
    """Return the unit that all these columns share, or ask the user for it."""
    is_cpu, option, labels = table.kind == "cpu", table.option("unit"), table.labels(*columns)
    known = KNOWN[table.kind]
    stated = {stated_unit(table, p, one.suffix, known) for p, one in columns.items()} - {None}
    if len(stated) > 1:
        answers = [table.reference(place) for place in columns]
        raise table.ask(
            f"columns {labels} differ in unit, and only one can be read", "column", answers
        )
    unit = next(iter(stated), None)
    question_meaning(table, columns, unit)
    if is_cpu and not unit and "cores" in labels.lower():
        raise table.error(
            f"column {labels} counts cores. Set the unit to fraction with {option}, and give the "
            f"machine's number of cores with {table.option('cores')}."
        )
    if is_cpu and not unit and table.named("freq|clock|load ?avg", columns):
        raise table.ask(f"column {labels} may not be in per cent", "unit", list(units.SPEED))
    if unit:
        return unit
    highest = max((one.values for one in columns.values()), key=lambda values: values.max())
    top, unknown = highest.max(), any("[" in table.names[p] for p in columns)
    doubt = f"cannot tell the unit of {labels}, which reaches {top:g} on line {highest.idxmax()}"
    if not (unknown or any(one.suffix for one in columns.values())):
        if is_cpu and 0 < top <= MAX_PER_CENT / 100:
            raise table.ask(
                f"{doubt} and may hold fractions or per cent", "unit", ["fraction", "%"]
            )
        if is_cpu and top <= MAX_PER_CENT:
            table.notes.append(
                "No unit is stated, and the values fit per cent, so that is assumed. Use "
                f"{option} to set another unit."
            )
            return "%"
        if not is_cpu and table.names == ["", ""] and top <= MAX_UNMARKED_MBITS:
            table.notes.append(
                f"No unit is stated, so Mbit/s is taken. Use {option} to set another unit."
            )
            return "Mbit/s"
    if is_cpu:
        speeds = ["MHz", "speed"] if top > MAX_PER_CENT else ["GHz"]
        raise table.ask(doubt, "unit", [*units.BUSY_SHARE, *speeds])
    # Rates are most often in bits, and some tens of Mbit/s.
    typical = {one: abs(math.log10(max(top * factor, 1e-9) / 30)) for one, factor in known.items()}
    likeliest = sorted(known, key=lambda one: typical[one] + ("bit" not in one) + ("iB" in one))
    raise table.ask(doubt, "unit", likeliest)


def question_meaning(table: Table, columns: dict[int, Numbers], unit: str | None) -> None:
    """Ask if the heading of a CPU's column speaks against its unit, or against per cent."""
    if table.kind != "cpu":
        return
    labels, top = table.labels(*columns), max(one.values.max() for one in columns.values())
    # In a long table, the rows may name what they measure.
    named_by_rows = (
        all("idle" in cell.lower() for cell in table.sample(place) or [""])
        for place in set(table.places) - set(table.named("state|status"))
    )
    is_idle = table.named(f"{SPARE}|^id$", columns) or any(named_by_rows)
    if is_idle and unit not in (*units.IDLE_SHARE, *units.SPEED):
        doubt = f"column {labels} seems to hold the share that is left idle, not the share in use"
        raise table.ask(doubt, "unit", sorted(units.IDLE_SHARE, reverse=True))
    is_amount = unit in units.SPEED or (not unit and top > MAX_PER_CENT)
    if is_amount and table.named(IN_USE, columns):
        stated = [table.reference(p) for p in table.named("capacity|provisioned|limit")]
        answers: list[object] = [] if unit else ["%"]  # which fits if the cores are given
        answers += [{"capacity": one} for one in stated or [f"{top:.15g}"]]
        raise table.ask(
            f"column {labels} seems to be the CPU in use, not a speed. A usage needs the machine's "
            f"capacity, which is at least {top:g}, in {table.option('capacity')}, or --cores if "
            "each core counts as 100%",
            "unit",
            [*answers, {"cpu_unit": unit or "MHz", "confirm": True}],
        )
