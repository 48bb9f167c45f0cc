"""The units that traces come in, and how people spell them."""

import re
import unicodedata
from collections.abc import Collection

# Factors to the internal units: a share of the node, a CPU, Mbit/s, KB and seconds.
IDLE, OF_CAPACITY = "idle%", "of-capacity"  # the second is a usage divided by its capacity
BUSY_SHARE, IDLE_SHARE = {"%": 0.01, "fraction": 1.0}, {IDLE: 0.01, "idle-fraction": 1.0}
UTILISATION = BUSY_SHARE | IDLE_SHARE | {OF_CAPACITY: 1.0}
SPEED = {"speed": 1.0, "GHz": 1.0, "MHz": 1e-3, "MIPS": 1e-3}
CPU = UTILISATION | SPEED
RATE = {"bit/s": 1e-6, "kbit/s": 1e-3, "Mbit/s": 1.0, "Gbit/s": 1e3}
RATE |= {"B/s": 8e-6, "KB/s": 8e-3, "MB/s": 8.0, "GB/s": 8e3}
RATE |= {"KiB/s": 8.192e-3, "MiB/s": 8.388608}
RELATIVE = "relative"
SIZE = {"B": 1e-3, "KB": 1.0, "MB": 1e3, "KiB": 1.024, "MiB": 1048.576, RELATIVE: 1.0}
COMPLEXITY = {"absolute": 1.0, RELATIVE: 1.0}
TIME = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "days": 86400.0}

SPELLINGS = {
    "%": r"per ?cent(age)?|pct",
    "fraction": r"ratio|share|0-1",
    "B": r"bytes?",
    "KB": r"k(ilo)?bytes?",
    "MB": r"m(ega)?bytes?",
    "ns": r"nanoseconds?",
    "us": r"μs|usecs?|microseconds?",
    "ms": r"msecs?|millis(econds?)?",
    "s": r"secs?|seconds?",
    "min": r"mins|minutes?",
    "h": r"hours?",
    "days": r"day",
}
_RATE = re.compile(r"([kmg]?)(bits?|bytes?|b)(ps|(?:/| per | )s(?:ec|econd)?)", re.IGNORECASE)
_BRACKETS = re.compile(r"[\[(]([^\[\]()]*)[\])]")


def unit_named(text: str, units: Collection[str]) -> str | None:
    """Return the one of `units` that `text` spells."""
    text = unicodedata.normalize("NFKC", text).strip()
    if rate := _RATE.fullmatch(text):
        unit = _rate_unit(*rate.groups())
        return unit if unit in units else None
    for unit in units:
        if re.fullmatch(f"{re.escape(unit)}|{SPELLINGS.get(unit, '(?!)')}", text, re.IGNORECASE):
            return unit
    return None


def unit_in_name(name: str, units: Collection[str]) -> str | None:
    """Return the unit in a heading such as `rate [Mbit/s]`, `size_kb` or `%CPU`."""
    name = unicodedata.normalize("NFKC", name)
    words = re.findall(r"%|[a-zA-Zμ\d/]+", name)
    endings = [" ".join(words[start:]) for start in range(len(words))]
    # A final single letter is more often a node's name, as in `node_b`, than a unit.
    rest = [text for text in [*endings, *words] if len(text) > 1 or text in "%s"]
    named = (unit_named(text, units) for text in [*_BRACKETS.findall(name), *rest])
    found = [unit for unit in named if unit]
    return min(found, key=lambda unit: unit == "speed", default=None)  # `speed_mhz` is in MHz


def without_unit(name: str) -> str:
    return _BRACKETS.sub("", unicodedata.normalize("NFKC", name)).strip()


def _rate_unit(prefix: str, amount: str, per_second: str) -> str | None:
    if amount.lower() != "b":
        in_bytes = amount.lower().startswith("byte")
    elif per_second in ("ps", "/s", "/sec") and (prefix.isupper() or amount == "B"):
        in_bytes = amount == "B"
    elif per_second.lower() == "ps":
        in_bytes = False  # mbps and MBPS
    else:
        return None  # mb/s and MB/S have lost the letter case that tells bits from bytes
    return f"{prefix.upper()}B/s" if in_bytes else f"{prefix.upper().replace('K', 'k')}bit/s"
