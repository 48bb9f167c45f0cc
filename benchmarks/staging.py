"""Writing a folder's files aside and moving them in together."""

import os
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Self

from fog_offload_env import InputError


class StagedFolder:
    """Files go to `draft` until `publish`, so a failed run spoils no earlier one."""

    def __init__(self, path: str | os.PathLike[str], files: Sequence[str], overwrite: bool) -> None:
        self._path = path = Path(os.path.expanduser(path)).absolute()
        self._files, self._existed = files, path.exists()
        present = [name for name in files if (path / name).exists()]
        if present and not overwrite:
            raise InputError(
                f"{path} already holds {present[0]}. Choose another folder, or replace its "
                "results with --overwrite (overwrite=True in Python)."
            )

    def __enter__(self) -> Self:
        try:
            self._path.mkdir(parents=True, exist_ok=True)
            self.draft = Path(tempfile.mkdtemp(prefix=".writing-", dir=self._path))
        except OSError as error:
            raise InputError(
                f"Cannot write results to {self._path}: {error.strerror}. Choose another folder."
            ) from None
        return self

    def __exit__(self, *_: object) -> None:
        shutil.rmtree(self.draft)
        if not self._existed and not any(self._path.iterdir()):
            self._path.rmdir()

    def publish(self) -> None:
        """Move the draft's files in, and remove those of an earlier run that it lacks."""
        for name in self._files:
            if (self.draft / name).exists():
                (self.draft / name).replace(self._path / name)
            else:
                (self._path / name).unlink(missing_ok=True)
