"""A training folder."""

import json
import os
import reprlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fog_offload_agents.model_files import RUN_RECORD, STORED_WRAPPERS
from fog_offload_benchmarks.reports.result_folder import package_versions
from fog_offload_benchmarks.storage.out_path import out_path
from fog_offload_benchmarks.training.model import arguments_of
from fog_offload_benchmarks.training.recipe import Recipe
from fog_offload_env import ENV_ID, InputError
from fog_offload_env.settings import Settings
from fog_offload_env.support.files import read_file

# Version 2 adds wrappers, which an older release would ignore. Other runs are still written as 1.
FORMAT_VERSION = 2
CODE = {
    "wrappers": "other wrappers, or other code in their files",
    "world_function": "another world function, or another version of it",
    "draw_settings": "another function that draws its settings, or another version of it",
}


class TrainingFolder:
    """The folder of one training run."""

    def __init__(self, path: str | os.PathLike[str], recipe: Recipe) -> None:
        self.path = out_path(path)
        self._recipe = recipe

    @contextmanager
    def writing(self, name: str) -> Iterator[Path]:
        """Yield a temporary path, which replaces the named file once it is fully written."""
        draft = self.path / f".writing-{name}"
        try:
            yield draft
            draft.replace(self.path / name)
        finally:
            draft.unlink(missing_ok=True)

    def write_record(self) -> None:
        recipe = self._recipe
        record = {
            "format_version": FORMAT_VERSION if recipe.wrappers else 1,
            "env": ENV_ID,
            "command": recipe.command,
            **recipe.record(),
            "sb3_arguments": arguments_of(recipe),
            "first_world_seed": recipe.first_world_seed,
            "versions": package_versions("torch", "stable-baselines3", "sb3-contrib"),
        }
        with self.writing(RUN_RECORD) as draft:
            draft.write_text(json.dumps(record, indent=2, default=repr) + "\n")
        if recipe.wrappers:
            with self.writing(STORED_WRAPPERS) as draft:
                draft.write_bytes(recipe.stored_wrappers)

    def refuse_other_work(self) -> None:
        path = self.path / RUN_RECORD
        if not path.exists():
            if self.path.is_dir() and any(self.path.glob("[!.]*")):
                raise InputError(f"{self.path} holds other files. Choose a new or empty folder.")
            return
        stored = read_file(path, json.loads, "JSON")
        if not (isinstance(stored, dict) and isinstance(stored.get("format_version"), int)):
            raise InputError(f"{path} is not from fog-offload train. Choose another folder.")
        if stored["format_version"] > FORMAT_VERSION:
            raise InputError(f"{self.path} is from a newer release. Upgrade fog-offload.")
        for name, wanted in self._recipe.record().items():
            if difference := _difference(name, stored.get(name), wanted):
                raise InputError(
                    f"{self.path} holds a run with {difference}. Choose another folder, or resume "
                    f"that run with: {stored.get('command')}"
                )


def _difference(name: str, stored: Any, wanted: Any) -> str | None:
    if name in CODE:
        return None if stored == wanted else CODE[name]
    if not (isinstance(stored, dict) and isinstance(wanted, dict)):
        same = stored == wanted
        return None if same else f"{name}={reprlib.repr(stored)}, not {reprlib.repr(wanted)}"
    if name == "scenarios":
        if list(stored) != list(wanted):
            return _difference(name, list(stored), list(wanted))
        defaults = Settings().model_dump(mode="json")  # for settings that are newer than the folder
        each = (_difference("", defaults | stored[key], wanted[key]) for key in wanted)
    else:  # a hyperparameter or a part of a world may be newer too
        each = (_difference(key, stored[key], wanted[key]) for key in wanted if key in stored)
    return next(filter(None, each), None)
