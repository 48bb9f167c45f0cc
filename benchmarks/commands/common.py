"""What several commands share."""

import os
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

from fog_offload_benchmarks.options import parse_assignments

Assignments = Annotated[list[str] | None, Parameter(name="--set")]


def settings_of(assignments: list[str] | None) -> dict[str, Any]:
    return parse_assignments(assignments, "--set", "num_nodes=20")


def new_folder() -> Path:
    # The process id keeps apart runs that start in the same second.
    return Path("results", f"{datetime.now():%Y-%m-%d-%H%M%S}-{os.getpid()}")
