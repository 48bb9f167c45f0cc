"""Reading a trace that a test has made up."""

from pathlib import Path

import numpy as np
import pandas as pd

from fog_offload_env.traces.reading import read_traces
from fog_offload_env.traces.spec import checked_spec

VMSTAT = """procs ---memory--- ------cpu-----
 r  b   free  cache us sy id wa st
 1  0 700100 200300  5  1 94  0  0
 3  0 700050 200300 20  5 75  0  0
"""


def phone_log(rng, cell="CellID", count=60):
    """Return a phone's rates as it moves among radio cells. A few time stamps repeat."""
    seconds = np.cumsum(rng.random(count) > 0.1)
    stamps = pd.Timestamp("2024-05-01 10:00") + pd.to_timedelta(seconds, "s")
    cells = rng.permutation(9)[np.arange(count) // 12]
    return pd.DataFrame(
        {
            "Timestamp": stamps.strftime("%Y.%m.%d_%H.%M.%S"),
            cell: cells if cell == "CellID" else np.array(list("abcdefghi"))[cells],
            "NODEHEX": [f"A{number}" for number in cells // 2],
            "DL_bitrate": rng.integers(100, 90_000, count),
            "UL_bitrate": rng.integers(10, 900, count),
        }
    )


def read(content, kind="cpu", **keys):
    Path("my trace").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_traces(checked_spec({kind: {"file": "my trace", **keys}}))


def plain(series):
    return series.slots.tolist(), series.values.tolist(), series.length
