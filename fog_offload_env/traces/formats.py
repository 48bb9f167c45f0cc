"""The formats that are recognised by their content. docs/traces.md cites their sources."""

import csv
import json
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from fog_offload_env.errors import InputError, refuse_unknown
from fog_offload_env.traces.containers import JSON
from fog_offload_env.traces.spec import ANY, PLAIN, Question, Source

PACKET_BITS, MAHIMAHI_ROW_MS, FEWEST_MAHIMAHI_TIMES = 12_000, 200, 15


class Format(NamedTuple):
    """How to recognise and read one file format.

    `columns` maps patterns to units. The first pattern that matches any heading selects the columns
    to read, and gives their unit. `keys` are defaults for the file's entry in `[traces]`.
    """

    kinds: tuple[str, ...]
    mark: str  # a pattern that is searched for in the start of the file
    columns: Mapping[str, str] = {}
    keys: Mapping[str, Any] = {}
    tidy: Callable[[str], str] = str  # converts the file's text to a plain table


def _sysstat(text: str) -> str:
    """Keep only the CPU rows: those for all cores together if there are any, else each core's."""
    header, host, rows = None, "", dict[int, list[str]]()
    sadf = re.search(r"hostname[^;,\t]*([;,\t])", text[:100_000], re.IGNORECASE)
    for number, line in enumerate(text.split("\n")):
        fields = next(csv.reader([line], delimiter=sadf[1]), []) if sadf else line.split()
        cells = [cell for cell in (field.strip(' "') for field in fields) if cell]
        lower = [cell.lower() for cell in cells]
        if banner := re.match(r"Linux \S+ \((.+?)\)", line):
            host = banner[1]
        elif "cpu" in lower and "%idle" in lower:
            header = lower[lower.index("cpu") :]
            rows = rows or {number: ["host", "time", *header]}
        elif re.search(r"%\w|\w/s\b|runq-sz|MHz", line) and "COM " not in line:
            header = None  # another report follows
        elif header and len(cells) > 1 and not re.search("COM |RESTART", line):
            start, values = cells[: -len(header)], cells[-len(header) :]
            host, time = (start[0], start[-1]) if sadf and start else (host, " ".join(start))
            # An interval of 0 has no meaning, and sar's averages start with a word.
            if cells[1] != "0" if sadf else cells[0][0].isdigit():
                rows[number] = [host, re.sub(r"[時分시분] ?", ":", time).rstrip("秒초"), *values]
    cores = {row[2] for row in rows.values() if len(row) > 2} - {"cpu"}
    for row in list(rows.values())[1:]:
        if cores & {"all", "-1"} and row[2] not in ("all", "-1"):
            row.clear()
        elif len(cores) > 1 and not cores & {"all", "-1"}:
            row[0] = f"{row[0]} CPU {row[2]}".strip()
    return "\n".join(";".join(rows.get(n, ())) for n in range(max(rows, default=0) + 1))


def _mahimahi(text: str) -> str:
    """Convert Mahimahi's packet times, in ms, to rates. The last time is the trace's length."""
    words = [word.strip('",;') for word in text.split()]
    times = np.array(words if all(map(str.isdecimal, words)) else [], float)
    if not len(times) or (np.diff(times) < 0).any() or not 0 < times[-1] < 1e9:
        raise InputError(
            "a Mahimahi trace must have a whole number of milliseconds on each line, and the "
            "numbers must never decrease. Correct the file, or choose another format."
        )
    edges = np.linspace(0, times[-1], max(round(times[-1] / MAHIMAHI_ROW_MS), 1) + 1)
    packets = np.diff(np.searchsorted(times, edges[1:], "right"), prepend=0)
    rows = zip(packets * PACKET_BITS / edges[1] / 1000, edges, strict=False)
    return "rate [Mbit/s],time [ms]\n" + "".join(f"{rate:.6e},{ms:.6e}\n" for rate, ms in rows)


def _perfmon(text: str) -> str:
    """Leave out the messages that typeperf prints around its rows."""
    return re.sub(r"(?mi)^(?![^\w\n]*\d|.*PDH).*$", "", text)


def _iperf(text: str) -> str:
    """Keep each interval's rate, summed over the streams. Several tests follow each other."""
    try:
        sums = [one["sum"] for one in json.loads(text)["intervals"]] if JSON.match(text) else []
        kept = (one for one in sums if not one.get("omitted"))
        rows = [(one["end"] - one["start"], float(one["bits_per_second"])) for one in kept]
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError("it is not the whole JSON output of one run of iperf3.") from None
    intervals, test, latest = dict[tuple[int, float], tuple[float, float]](), 0, 0.0
    for stream, *times, rate, prefix, unit, rest in re.findall(_IPERF_LINE, text):
        start, end = map(float, times)
        # Version 2 marks a summary only by its span.
        if re.search("omitted|sender|receiver", rest) or start == 0 < latest < end - 0.05:
            continue
        if start == 0 < latest:
            test += 1
        latest = start
        base, bits = (1000, 1) if unit == "bits" else (1024, 8)
        others = 0.0 if stream == "SUM" else intervals.get((test, start), (0, 0.0))[1]
        own = float(rate) * bits * base ** " KMGT".index(prefix or " ")
        intervals[test, start] = end - start, others + own
    if len(rows := rows or list(intervals.values())) < 2:
        raise InputError("it has no rates over time. Run iperf with -i 1, to report each second.")
    return "rate [bit/s],duration [s]\n" + "".join(f"{r:.15g},{s:.6e}\n" for s, r in rows)


def _access_log(text: str) -> str:
    """Make the fourth column a whole time stamp, and leave the others in their places."""
    return re.sub(r"\[(\d\d/\w+/\d{4}:\S+) ([-+]\d+)]", r'"\1 \2" \2', text.replace('\\"', "'"))


_NUMBER = r"(\d+(?:\.\d+)?)"
_IPERF_LINE = (  # of a test in both directions, this matches only the one that sends
    rf"\[ *(\d+|SUM)](?:\[TX-\w])? +{_NUMBER} ?- *{_NUMBER} +sec .*? {_NUMBER} ([KMGT]?)"
    r"(bits|Bytes)/sec(.*)"
)
_SYSSTAT = {r"^%idle$": "idle%"}, {"time_column": "time", "machine_column": ["host"]}, _sysstat
_COUNTERS = {
    rf"\\{name}\({instance}\)\\({counter})$": unit
    for instance in ("_Total", r"[\d,]+")
    for counter, unit in ((r"% Processor Time|Prozessorzeit \(%\)", "%"), ("% Idle Time", "idle%"))
    for name in ("Pro[cz]essor", r"Pro[cz]essor[^\\(]+")
}
FORMATS = {
    "sadf": Format(("cpu",), r"hostname\W+interval\W+timestamp\W+CPU\W.*%idle", *_SYSSTAT),
    "sar": Format(("cpu",), r"^\d.*\sCPU\s+%use?r\s.*%idle", *_SYSSTAT),
    "perfmon": Format(
        ("cpu", "link"), r"PDH.?[CT]SV", _COUNTERS, {"date_order": "month-first"}, _perfmon
    ),
    "bitbrains": Format(
        ("cpu",),
        r"^\W*Timestamp \[ms]\W+CPU.*\s+\W*\d{10}\D",
        {r"CPU usage \[%": "%"},
        {"time_unit": "s"},
    ),
    "alibaba": Format(
        ("cpu",),
        r"\A\W*m_\d+(\"?[,;\t][^,;\t\n]*){8}[,;\t]?$",
        keys={
            "machine_column": [1],
            "time_column": 2,
            "time_unit": "s",
            "column": [3],
            "unit": "%",
        },
    ),
    "mahimahi": Format(("link",), r"\A(\s*+\d++ *+$)++\s*+\Z", {"^rate": "Mbit/s"}, tidy=_mahimahi),
    "iperf": Format(
        ("link",),
        rf'{_IPERF_LINE}|\A\s*{{[\s\S]*"intervals"\s*:\s*\[\s*{{',
        {"^rate": "bit/s"},
        {"time_column": "duration [s]"},
        _iperf,
    ),
    "access-log": Format(
        ("task",),
        r'^\S+ \S+ \S+ \[\d\d/\w+/\d{4}:\S+ [-+]\d+] "',
        keys={"time_column": 4, "size_column": 8},
        tidy=_access_log,
    ),
    # This pattern never matches: the format is recognised by a column of units beside the values.
    "unit-column": Format(("link", "task"), "(?!)"),
    "llm-requests": Format(
        ("task",), r"(context|request|prompt|input|prefill)[ _]?tokens|input_length.*output_length"
    ),
    PLAIN: Format(("cpu", "link", "task"), ""),
}


def format_of(text: str, kind: str, source: Source) -> str:
    """Return the format that the source names, or else the first whose mark the file has."""
    names = [name for name, one in FORMATS.items() if kind in one.kinds]
    if source.format and source.format != ANY:
        refuse_unknown("format", [source.format], names)
        return source.format
    name = next(n for n in names if re.search(FORMATS[n].mark, text[:100_000], re.I | re.M))
    if name == "iperf" and getattr(source, "column", None):
        return PLAIN  # a column that is given is one of the file's own
    if name != "mahimahi" or {".up", ".down"} & {*source.file.suffixes}:
        return name
    # A column of whole-number rates looks the same, but Mahimahi's times never decrease.
    numbers = [float(digits) for digits in re.findall(r"\d+", text[:100_000].rpartition("\n")[0])]
    if numbers != sorted(numbers) or len(set(numbers)) < 4:
        return PLAIN
    if len(set(numbers)) < FEWEST_MAHIMAHI_TIMES:
        raise Question(
            "its numbers may be link rates, or Mahimahi's times of packets", "format", [name, PLAIN]
        )
    return name
