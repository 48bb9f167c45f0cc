"""Taking DataFrames in place of files, by saving their numbers beside the scenario."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from fog_offload_env.traces.layout import is_value
from fog_offload_env.traces.times import UNIX_SECONDS

FRAMES = pd.DataFrame, pd.Series


def entries_of(given: Any, stem: str, frames: dict[str, pd.DataFrame]) -> Any:
    """Return the entries for `[traces]`. Each frame gets a file's name, and joins `frames`."""
    is_one = isinstance(given, (str, Mapping, *FRAMES)) or not isinstance(given, Iterable)
    entries = []
    for number, one in enumerate([given] if is_one else given, 1):
        entry = dict(one) if isinstance(one, Mapping) else {"file": one}
        if isinstance(entry.get("file"), FRAMES):
            frames[name := f"{stem}-{number}.csv"] = pd.DataFrame(entry["file"])
            entry = {"decimal": "."} | entry | {"file": name}
        entries.append(entry)
    return entries


def save(frame: pd.DataFrame, path: Path) -> None:
    """Write a frame so that it reads back as it is. An index that means something is a column."""
    if isinstance(frame.index, pd.IntervalIndex):
        frame = frame.set_axis(frame.index.left.rename("time"))
    is_whole = frame.index.names == [None] and pd.api.types.is_integer_dtype(frame.index)
    counts_rows = is_whole and not (frame.index > UNIX_SECONDS[0]).any()
    if frame.index.names == [None] and not counts_rows:
        frame = frame.rename_axis("time" if frame.index.dtype.kind in "mMfiu" else "name")
    frame = frame.reset_index(drop=counts_rows, allow_duplicates=True)
    names = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame]
    for place, kind in enumerate(frame.dtypes):
        if kind.kind == "m":
            frame.isetitem(place, frame.iloc[:, place].dt.total_seconds().to_numpy())
            names[place] += " [s]"
    header = [f"column {name}" if is_value(name) else name for name in names]
    frame.to_csv(path, index=False, header=header, na_rep="nan")
