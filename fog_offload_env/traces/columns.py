"""Choosing the columns and units that the user did not name, or asking for them."""

import re
from collections.abc import Collection

from fog_offload_env.traces import units
from fog_offload_env.traces.cells import Numbers
from fog_offload_env.traces.layout import DATE_OR_CLOCK, TIME_NAME, words_of
from fog_offload_env.traces.spec import NO_COLUMN, TaskSource, how_to_give
from fog_offload_env.traces.table import Table

# Each is searched for in the words of a heading.
WANTED = {
    "cpu": r"\b(v?cpu|util|speed|processor)|^value$",
    "link": r"\b(rate|bitrate|bandwidth|throughput|bw|link|[kmg]?bps|[kmg]bits?)\b|^value$",
    "size": r"\b(size|bytes|length|input|context|prompt|payload)",
    "complexity": r"\b(complexity|intensity|generated|output|completion)",
}
SPARE = r"\b(idle|free|avail|available|spare|unused|headroom)\b"
UNWANTED = {
    "cpu": rf"\b(mem|memory|ram|swap|disk|net|network|gpu|cores|provisioned|temp\w*)\b|{SPARE}",
    "link": r"\b(loss|error|latency|delay|rtt|jitter|signal|rssi|cpu|mem|memory|disk)\b",
}
MACHINE = r"(machine|host|node|vm|instance|server|device) ?(id|name)?"
COUNTER = r"^(|index|row|no|nr|unnamed 0)$|\bid$"
# Columns with such names measure one node in several ways.
ASPECT = (
    r"\b(user|usr|sys|system|iowait|steal|min|max|avg|mean|average|total|std|[rt]x|[du]l|in|out"
)
ASPECT += r"|up|down|upload|download|uplink|downlink|received|transmitted|minimum|maximum)\b"
MAX_PER_CENT = 110  # monitors overshoot 100 a little
MAX_UNMARKED_MBITS = 200


def series_places(table: Table, time: list[int], kind: str) -> list[int]:
    """Return the columns to read as nodes."""
    numeric = _numeric_places(table, time)
    possible = [place for place in numeric if not _named(table, [place], UNWANTED[kind])]
    places = _named(table, possible, WANTED[kind]) or possible
    known = units.CPU if kind == "cpu" else units.RATE
    stated = {place: units.unit_in_name(table.names[place], known) for place in places}
    # Per cent goes before the same in MHz, and any unit before none.
    in_per_cent = [place for place in places if stated[place] == "%"]
    places = in_per_cent or [place for place in places if stated[place]] or places
    aspects = len(places) > 1 and _named(table, places, ASPECT)
    # Without names, a link's file more likely has other measurements than other links.
    nameless = len(places) > 1 and kind == "link" and not any(table.names)
    unrelated = possible != numeric and not _named(table, places, WANTED[kind])
    if not places or aspects or nameless or unrelated:
        raise table.error(
            f"cannot tell which column to read of {table.labels(numeric)}. Name one or more with "
            f"{how_to_give('column', kind)}."
        )
    for place, name in enumerate(table.names):
        is_label = place not in numeric and re.fullmatch(MACHINE, words_of(name))
        if is_label and len(set(table.sample(place))) > 1:
            raise table.error(
                f"column {table.label(place)} names several machines. Give each its own file or "
                f"column, or read them as one by naming {how_to_give('column', kind)}."
            )
    if left := [place for place in numeric if place not in places]:
        table.notes.append(f"Columns not used: {table.labels(left)}.")
    return places


def task_places(table: Table, source: TaskSource, time: list[int]) -> tuple[int, int | None]:
    """Return the columns of the sizes and, if there is one, of the complexities."""
    size = None if source.size_column is None else table.place_of(source.size_column)
    told = source.complexity_column
    complexity = None if told is None or told == NO_COLUMN else table.place_of(told)
    free = [place for place in _numeric_places(table, time) if place not in (size, complexity)]
    if size is None:
        sizes = _named(table, free, WANTED["size"])
        others = [place for place in free if place not in _named(table, free, WANTED["complexity"])]
        size = _only(table, sizes or others, "size_column")
        free.remove(size)
    if told is None:
        everywhere = [place for place in range(len(table.names)) if place != size]
        if named := _named(table, everywhere, WANTED["complexity"]):
            complexity = _only(table, named, "complexity_column")
    if left := [place for place in free if place != complexity]:
        table.notes.append(f"Columns not used: {table.labels(left)}.")
    return size, complexity


def stated_unit(table: Table, place: int, suffix: str, known: Collection[str]) -> str | None:
    """Return the unit that a column's cells or its heading give."""
    in_cells, in_name = (
        units.unit_named(suffix, known),
        units.unit_in_name(table.names[place], known),
    )
    if in_cells and in_name not in (None, in_cells, "speed"):
        raise table.error(
            f"column {table.label(place)} has values in {suffix}. Mend the heading or the values."
        )
    return in_cells or in_name


def series_unit(table: Table, columns: dict[int, Numbers], kind: str) -> str:
    """Return the one unit of a file's nodes."""
    known = units.CPU if kind == "cpu" else units.RATE
    option = how_to_give("unit", kind)
    stated = {stated_unit(table, place, one.suffix, known) for place, one in columns.items()}
    if len(stated) > 1 and (None not in stated or len(stated) > 2):
        raise table.error(
            f"columns {table.labels(columns)} differ in unit. Choose among them with "
            f"{how_to_give('column', kind)}."
        )
    unit = next(filter(None, stated), None)
    if kind == "cpu" and (doubt := _doubt_about_cpu(table, list(columns), unit)):
        raise table.error(f"{doubt}. Give one of {', '.join(known)} with {option}.")
    if unit:
        return unit
    highest = max((one.values for one in columns.values()), key=lambda values: values.max())
    top = highest.max()
    cause = f"cannot tell the unit of column {table.labels(columns)}, which reaches {top:g} on "
    cause += f"line {highest.idxmax()}"
    if not any(one.suffix or "[" in table.names[place] for place, one in columns.items()):
        if kind == "cpu" and 0 < top <= MAX_PER_CENT / 100:
            cause += " and so may hold fractions or per cent"
        elif kind == "cpu" and top <= MAX_PER_CENT:
            table.notes.append(f"No unit is stated, and the values fit per cent. {option} sets it.")
            return "%"
        elif kind == "link" and table.names == ["", ""] and top <= MAX_UNMARKED_MBITS:
            table.notes.append(
                f"No unit is stated, so the usual Mbit/s is taken. {option} sets it."
            )
            return "Mbit/s"
    raise table.error(f"{cause}. Give one of {', '.join(known)} with {option}.")


def _doubt_about_cpu(table: Table, places: list[int], unit: str | None) -> str | None:
    """Say why a heading speaks against the reading that its unit, or the lack of one, implies."""
    if unit in units.SPEED:
        used = _named(table, places, r"\b(usage|used|util\w*)\b")
        return f"column {table.labels(used)} is the CPU in use, not a speed" if used else None
    if unit != units.IDLE and (spare := _named(table, places, SPARE)):
        return f"column {table.labels(spare)} is the share that is left, as in {units.IDLE}"
    other = [p for p in places if re.search(r"freq|clock|cores|loadavg", table.names[p].lower())]
    return f"column {table.labels(other)} may not be in per cent" if other and not unit else None


def _numeric_places(table: Table, time: list[int]) -> list[int]:
    places = [
        place
        for place, name in enumerate(table.names)
        if place not in time
        and not TIME_NAME.fullmatch(words_of(name))
        and not table.holds(place, DATE_OR_CLOCK)
        # A node's column may be empty or broken for long, and must not vanish for that.
        and (table.holds(place) or (name and _is_node(name) and _may_measure(table.sample(place))))
    ]
    if any(table.names) and len(places) > 1:
        places = [place for place in places if not _named(table, [place], COUNTER)] or places
    if not places:
        raise table.error("it has no column of measurements. Check that it is the right file.")
    return places


def _may_measure(cells: list[str]) -> bool:
    return not cells or any(re.fullmatch(r"[\W\d]*\d[\W\d]*|#\S+[!?]", c) for c in cells)


def _is_node(name: str) -> bool:
    return not re.search(r"note|comment|remark|status|flag|error", name.lower())


def _named(table: Table, places: list[int], pattern: str) -> list[int]:
    return [place for place in places if re.search(pattern, words_of(table.names[place]))]


def _only(table: Table, places: list[int], key: str) -> int:
    if len(places) != 1:
        raise table.error(
            f"cannot tell which column holds the {key.removesuffix('_column')}. Name one of "
            f"{table.labels(places or range(len(table.names)))} with {how_to_give(key)}."
        )
    return places[0]
