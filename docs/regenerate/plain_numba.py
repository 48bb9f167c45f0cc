"""Time a few cases with the speed-ups and without them, side by side."""

import shlex
import sys
import tempfile
from pathlib import Path

from fog_offload_benchmarks.display.terminal import print_table
from fog_offload_benchmarks.speed import measure_speed
from fog_offload_benchmarks.wall_times import measure_waits
from fog_offload_env.support.speedups import SWITCH

# Without the speed-ups, the other cases would take far longer.
CASES = [
    "CartPole-v1, single",
    "CartPole-v1, 256 envs",
    "FogOffload-v0, single",
    "FogOffload-v0, 256 envs",
    "harness, compiled tod",
    "harness, a plain Python agent",
]

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        python = Path(folder, "python")
        script = f'#!/bin/sh\n{SWITCH}=0 exec {shlex.quote(sys.executable)} "$@"\n'
        python.write_text(script, encoding="utf-8")
        python.chmod(0o755)
        print_table(measure_speed(str(python), CASES))
        print_table(measure_waits(["start"], str(python)))
