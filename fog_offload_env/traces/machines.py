"""Splitting a table with a row for each machine and time into one series for each machine."""

import re
from collections.abc import Iterable
from itertools import islice

import numpy as np
import pandas as pd

from fog_offload_env.errors import unknown_name
from fog_offload_env.support.validation import MAX_NODES
from fog_offload_env.traces.columns import ASPECT, REMARK, UNWANTED, WANTED, numeric_places
from fog_offload_env.traces.layout import DATE_OR_CLOCK, MISSING, SAMPLE_LINES, words_of
from fog_offload_env.traces.spec import NO_COLUMN, SeriesSource
from fog_offload_env.traces.table import Table, folded
from fog_offload_env.world import Floats, Integers

MACHINE = (
    r"^(name|series|(machine|host|node|vm|instance|server|device|container|pod|worker|helper|peer"
    r"|interface|iface) ?(id|name|no|nr|index)?|link (id|name))$"
)
_CALENDAR = r"^(sec|min|hour|day|week|dow|month)"  # these repeat in a cycle, as machine ids do
_RADIO = r"cell|hex$|\b(enb|gnb|pci|lac|tac|operator|bssid)"
_ADDRESS = re.compile(r"(?!\d+(\.\d{3}){3}$)\d+(\.\d+){3}(:\d+)?")

Names = tuple[Integers, list[str]]  # each row's name as a number, and the names


def label_places(table: Table, taken: list[int]) -> list[int]:
    """Return the columns that may tell series apart, by their text or by their headings."""
    unwanted = {*table.named(f"{REMARK}|{UNWANTED[table.kind]}")} - {*table.named(MACHINE)}
    free = [place for place in table.places if place not in {*taken, *unwanted}]
    measured = numeric_places(table, [*taken, *unwanted])
    wanted = table.named(WANTED[table.kind])
    no_ids = wanted + table.named(_CALENDAR) if wanted else free

    def is_label(place: int) -> bool:
        if table.named("^(cpu|core|link)$", [place]) and table.holds(place):
            # Beside a measurement, such a column may number the cores or the links.
            counts = pd.Series(table.sample(place)).value_counts()
            is_index = set(counts.index) <= set(map(str, range(len(counts) + 1)))
            return is_index and len(counts) > 1 and counts.min() > 1 and measured != [place]
        is_text = not (table.holds(place) or table.holds(place, DATE_OR_CLOCK))
        is_text &= bool(table.sample(place))
        is_headed = bool(table.named(rf"{MACHINE}|\b(id|pid|ue)$", [place]))
        cells = table.sample(place)
        is_polled = place not in no_ids and _takes_turns(cells) and all(map(str.isdigit, cells))
        return is_text or is_headed or is_polled or table.holds(place, _ADDRESS)

    return list(filter(is_label, free))


def _takes_turns(labels: Iterable[object]) -> bool:
    """Return whether a few labels repeat in a cycle, as the ids of polled machines do."""
    count = len(set(first := list(islice(labels, SAMPLE_LINES))))
    return 1 < count <= len(first) / 3 and first[count:] == first[:-count]


def _names_in(cells: "pd.Series[str]") -> Names:
    """Number the distinct names in a column, ignoring letter case and Unicode form."""
    codes, texts = pd.factorize(cells.to_numpy(object))
    tidy = [re.sub(r"\x1b\[[\d;]*\w|\ufffd", "", text).strip().rstrip(".") for text in texts]
    same, _ = pd.factorize(np.array([*map(folded, tidy)], object))
    return same[codes], [tidy[first] for first in np.unique(same, return_index=True)[1]]


def _joined(parts: Iterable[Names]) -> Names:
    (codes, names), *others = parts
    for own_codes, own in others:
        codes, pairs = pd.factorize(codes * len(own) + own_codes)
        names = [f"{names[pair // len(own)]}/{own[pair % len(own)]}" for pair in pairs]
    return codes, names


def _describes_one_machine(table: Table, place: int, codes: Integers, steps: Floats) -> bool:
    """Tell whether a label is more likely the state of one device, such as its radio cell."""
    if abs(steps.sum()) <= 0.9 * abs(steps).sum():
        return False  # the time starts again, as it does for another machine
    if table.named(_RADIO, [place]):
        return (steps == 0).mean() < 0.4 and not _takes_turns(codes)
    changes = int(np.count_nonzero(np.diff(codes)))
    return 3 * changes < len(steps) and not table.named(MACHINE, [place])


def machine_places(table: Table, given: list[int], labels: list[int], steps: Floats) -> list[int]:
    """Return the columns that together name a machine, or ask if another one may matter too.

    `steps` has the time from each row to the next, and is empty if the rows have no times.
    """
    found = {place: _names_in(table[place]) for place in {*given, *labels}}
    headed = sorted(table.named(MACHINE, labels), key=lambda p: not table.named("name", [p]))
    keys, repeats = list(given), len(set(steps.cumsum()) | {0}) <= len(steps)

    def splits(place: int) -> bool:
        codes, names = found[place]
        # A label that is new in every row, as a request's id is, makes no series.
        if len(set(names) - MISSING) < 2 or (len(names) == len(codes) > 3 and place not in headed):
            return False
        before = len(_joined(map(found.__getitem__, keys))[1]) if keys else 1
        return len(_joined(map(found.__getitem__, [*keys, place]))[1]) > before

    def names_measures(place: int) -> bool:
        each = [set(words_of(name).split()) for name in found[place][1]]
        differing = " ".join(each[0].union(*each) - each[0].intersection(*each))
        is_measure = re.search(f"{ASPECT}|{UNWANTED[table.kind]}", differing)
        return bool(is_measure and (table.named("^(name|series)$", [place]) or place not in headed))

    def is_plain(place: int) -> bool:
        codes, names = found[place]
        # A speed test names the server at the far end, which it picks anew each time.
        if table.kind == "link" and table.named("server", [place]) and (steps > 0).all():
            return _takes_turns(codes)
        is_numbered = all(
            re.fullmatch(r"[a-zA-Z]\D*\d+", n) or _ADDRESS.fullmatch(n) for n in names
        )
        return not names_measures(place) and (place in headed or is_numbered)

    def is_state(place: int) -> bool:
        is_doubtful = table.named(_RADIO, [place]) or not (is_plain(place) or names_measures(place))
        return bool(is_doubtful) and _describes_one_machine(table, place, found[place][0], steps)

    states = [] if given else [place for place in labels if splits(place) and is_state(place)]
    labels = [place for place in labels if place not in states]
    for place in headed + labels:
        if not given and is_plain(place) and splits(place):
            keys.append(place)
    others = [p for p in labels if splits(p) and (not given or is_plain(p) or names_measures(p))]
    if states and not (keys or others):
        table.notes.append(
            f"Column {table.labels(*states)} changes, but all the rows were read as one machine's. "
            f"If it names machines, give it with {table.option('machine_column')}."
        )
    if not others:
        return keys
    line = table[others[0]].index[int((found[others[0]][0] > 0).argmax())]
    doubt = f"column {table.labels(others[0])} changes{' and the time repeats' if repeats else ''}"
    if any(map(names_measures, others)):
        raise table.error(
            f"{doubt}. It seems to name what each row measures, so the file mixes several kinds "
            "of measurement. Keep only the rows of one kind.",
            line,
        )
    answers: list[object] = [[*map(table.reference, keys + others)]]
    if not given:
        answers += [[*map(table.reference, keys)], NO_COLUMN] if keys else [NO_COLUMN]
        if len(steps) and not (repeats or keys or _takes_turns(found[others[0]][0])):
            answers.reverse()
    raise table.ask(f"{doubt}, so it may name several machines", "machine_column", answers, line)


def rows_by_machine(table: Table, places: list[int], source: SeriesSource) -> dict[str, Integers]:
    """Return each machine's rows, in the order in which they are asked for or first appear."""
    codes, names = _joined(_names_in(table[place]) for place in places)
    if "" in names and any(names):
        cells = table[places[0]]
        table.refuse(
            cells.str.strip() == "", cells, "names no machine. Fill in the machine's name."
        )
    counts = np.bincount(codes)
    rows = dict(
        zip(names, np.split(np.argsort(codes, kind="stable"), counts.cumsum()), strict=False)
    )
    if counts.min() == 1 and counts.max() > 4:
        table.notes.append(
            f"{names[counts.argmin()]!r} has only one row. Check whether that name is misspelt."
        )
    wanted = [str(name) for name in source.machines or rows]
    if unknown := [name for name in wanted if name not in rows]:
        raise table.error(unknown_name("machine", unknown[0], names)[:2000])
    if len(wanted) > MAX_NODES:
        doubt = (
            f"it has {len(rows):,} machines, and a scenario can use at most {MAX_NODES:,} of them"
        )
        raise table.ask(doubt, "machines", [wanted[:10]])
    return {name: rows[name] for name in wanted}
