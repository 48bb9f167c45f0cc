"""Speed and scale. These experiments need an idle machine."""

import re
from functools import partial

from docs.regenerate.experiment import Experiment
from docs.regenerate.folder import Folder
from docs.regenerate.markdown import code, table
from docs.regenerate.outputs import Output, Table

FIRST_RELEASE = Experiment(
    "first-release", ["python docs/regenerate/first_release.py"], 0.3, verbatim=True
)
STEPS, WAITS, TRAINING = (
    Experiment(
        f"speed-{name}",
        [f"fog-offload speed {parts} --against first-release/bin/python"],
        minutes,
        needs=[FIRST_RELEASE],
        verbatim=True,
    )
    for name, parts, minutes in (
        ("steps", "steps", 3),
        ("waits", "start bench", 7),
        ("training", "train", 7),
    )
)
PLAIN_NUMBA = Experiment(
    "speed-speedups",
    [
        "python docs/regenerate/plain_numba.py",
        "fog-offload speed start steps --against ./plain-numba",
    ],
    30,
    verbatim=True,
)
SPEEDUP_CASES = [
    "first step, after an install",
    "first step, in a later process",
    "FogOffload-v0, single",
    "FogOffload-v0, 256 envs",
    "harness, compiled tod",
    "harness, a plain Python agent",
]
SIZES = [
    "--agent tod --seeds 1000 --jobs 1",
    "--agent tod --seeds 5000 --jobs 1",
    "--agent tod --seeds 5000 --jobs 2",
    "--agent tod --seeds 10 --set num_tasks=1000000 --jobs 1",
    "--agent tod --seeds 100 --set num_nodes=1000 --jobs 1",
    "--agent tod --seeds 300 --scenario multi-user --jobs 1",
    "--agent tod --seeds 100 --scenario tang-wong --jobs 1",
    "--agent tod --seeds 20 --scenario tang-wong --set num_users=250 --set num_nodes=26 --jobs 1",
    *(
        f"--agent local --seeds 1 --scenario shared-nodes --set max_latency={deadline} --jobs 1"
        for deadline in (200, 10_000)
    ),
    "--agent ppo --seeds 1 --set num_nodes=1000 --jobs 1",
]
SCALE = Experiment(
    "speed-scale",
    [f"python docs/regenerate/cost.py bench {one}" for one in SIZES],
    2,
    verbatim=True,
)


def printed_rows(folder: Folder, experiment: Experiment, command: int = 0) -> list[list[str]]:
    """Return the cells of the rows that `fog-offload speed` printed."""
    lines = folder.printed(experiment, command).splitlines()
    rows = (re.split(r"\s{2,}", line.strip()) for line in lines)
    return [row for row in rows if len(row) > 1 and re.fullmatch(r"[\d.]+|nan", row[1])]


def steps(folder: Folder) -> str:
    rows = [
        [name, time, ratio, spread, *(other or ["", ""])]
        for name, time, _, _, ratio, spread, *other in printed_rows(folder, STEPS)
    ]
    headings = ["case", "µs a step", "times the rate of as many CartPoles", "range of that ratio"]
    return table([*headings, "µs in 0.1.0", "times as fast as 0.1.0"], rows)


def waits(experiment: Experiment, folder: Folder) -> str:
    headings = ["case", "seconds", "seconds in 0.1.0", "times as fast as 0.1.0"]
    return table(headings, printed_rows(folder, experiment))


def speedups(folder: Folder) -> str:
    rows = [
        [
            f"{name} ({'seconds' if name.startswith('first step') else 'µs a step'})",
            time,
            *rest[-2:],
        ]
        for name, time, *rest in printed_rows(folder, PLAIN_NUMBA, command=1)
        if name in SPEEDUP_CASES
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
    Table("speed-waits", [WAITS], partial(waits, WAITS)),
    Table("speed-training", [TRAINING], partial(waits, TRAINING)),
    Table("speed-steps", [STEPS], steps),
    Table("speed-speedups", [PLAIN_NUMBA], speedups),
    Table("speed-scale", [SCALE], scale, show_commands=False),
]
