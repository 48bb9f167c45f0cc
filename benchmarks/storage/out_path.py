"""Reading the path that a command writes to."""

import os
from pathlib import Path

from fog_offload_env import InputError


def out_path(given: str | os.PathLike[str]) -> Path:
    if not os.fspath(given).strip():
        raise InputError(
            "--out is empty, perhaps because a shell variable is not set. Give a path, or a dot "
            "for the current folder."
        )
    return Path(os.path.expanduser(given)).absolute()
