"""Speed and scale. These experiments need an idle machine."""

import re

from docs.regenerate.experiment import Experiment
from docs.regenerate.folder import Folder
from docs.regenerate.markdown import code, table
from docs.regenerate.outputs import Output, Table

STEPS = Experiment("speed-steps", ["fog-offload speed steps"], 2, verbatim=True)
WAITS = Experiment("speed-waits", ["fog-offload speed start bench train"], 6, verbatim=True)
PLAIN_NUMBA = Experiment(
    "speed-speedups", ["python -P docs/regenerate/plain_numba.py"], 20, verbatim=True
)
SIZES = [
    "--agent tod --seeds 1000 --jobs 1",
    "--agent tod --seeds 5000 --jobs 1",
    "--agent tod --seeds 5000 --jobs 2",
    "--agent tod --seeds 10 --set num_tasks=1000000 --jobs 1",
    "--agent tod --seeds 100 --set num_nodes=1000 --jobs 1",
    "--agent tod --seeds 20 --scenario tang-wong --set num_users=250 --set num_nodes=26 --jobs 1",
    "--agent local --seeds 1 --scenario shared-nodes --set max_latency=10000 --jobs 1",
    "--agent ppo --seeds 1 --set num_nodes=1000 --jobs 1",
]
SCALE = Experiment(
    "speed-scale",
    [f"python docs/regenerate/cost.py bench {one}" for one in SIZES],
    2,
    verbatim=True,
)


def printed_rows(folder: Folder, experiment: Experiment) -> list[list[str]]:
    """Return the cells of the rows that `fog-offload speed` printed."""
    lines = folder.printed(experiment).splitlines()
    rows = (re.split(r"\s{2,}", line.strip()) for line in lines)
    return [row for row in rows if len(row) > 1 and re.fullmatch(r"[\d.]+|nan", row[1])]


def steps(folder: Folder) -> str:
    rows = [[name, time, ratio] for name, time, _, _, ratio, _ in printed_rows(folder, STEPS)]
    return table(["case", "µs a step", "times the rate of as many CartPoles"], rows)


def waits(folder: Folder) -> str:
    return table(["case", "seconds"], printed_rows(folder, WAITS))


def speedups(folder: Folder) -> str:
    rows = [
        [
            f"{name} ({'s' if name.startswith('first step') else 'µs'})",
            time,
            *rest[-2:],
        ]
        for name, time, *rest in printed_rows(folder, PLAIN_NUMBA)
        if "CartPole" not in name
    ]
    return table(["case", "with the speed-ups", "without them", "times as fast"], rows)


def scale(folder: Folder) -> str:
    costs = (folder.printed(SCALE, place).split()[-2:] for place in range(len(SIZES)))
    rows = [
        [code(options), f"{float(seconds):.1f}", f"{float(megabytes):.0f}"]
        for options, (seconds, megabytes) in zip(SIZES, costs, strict=True)
    ]
    return table(["options of `fog-offload bench`", "seconds", "peak memory (MB)"], rows)


OUTPUTS: list[Output] = [
    Table("speed-waits", [WAITS], waits),
    Table("speed-steps", [STEPS], steps),
    Table("speed-speedups", [PLAIN_NUMBA], speedups),
    Table("speed-scale", [SCALE], scale),
]
