"""Writing a folder's files aside and moving them in together."""

import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout

from fog_offload_env import InputError

LOCK = ".lock"
REPLACE = (
    "Choose another folder, or replace its results with --overwrite (overwrite=True in Python)."
)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make a folder, and keep other runs out of it. The lock ends with the process, however."""
    lock = FileLock(folder / LOCK, timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(
            f"{folder} is in use: another command is running there. Wait for it, or choose "
            "another folder."
        ) from None
    except OSError as error:
        raise InputError(
            f"Cannot write results to {folder}: {error.strerror}. Choose another folder."
        ) from None
    try:
        yield
    finally:
        lock.release()


class StagedFolder:
    """Files go to `draft` until `publish`, so a failed run spoils no earlier one."""

    def __init__(self, path: str | os.PathLike[str], files: Sequence[str], overwrite: bool) -> None:
        self.path = path = Path(os.path.expanduser(path)).absolute()
        self._files, self._overwrite, self._existed = files, overwrite, path.exists()
        self.draft = path / ".writing"

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.callback(self._remove_if_unused)
            stack.enter_context(locked(self.path))
            if self.published() and not self._overwrite:
                raise InputError(f"{self.path} already holds {self.published()[0]}. {REPLACE}")
            shutil.rmtree(self.draft, ignore_errors=True)  # left by a run that was killed
            self.draft.mkdir()
            stack.callback(shutil.rmtree, self.draft)
            self._prepare(stack)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def _prepare(self, stack: ExitStack) -> None:
        """Open what a kind of folder needs besides, once it is locked."""

    def _remove_if_unused(self) -> None:
        with suppress(OSError, InputError):
            if not self._existed and {entry.name for entry in self.path.iterdir()} <= {LOCK}:
                with locked(self.path):
                    (self.path / LOCK).unlink()
                self.path.rmdir()

    def published(self) -> list[str]:
        return [name for name in self._files if (self.path / name).exists()]

    def publish(self) -> None:
        """Move the draft's files in, and remove those of an earlier run that it lacks."""
        for name in self._files:
            if (self.draft / name).exists():
                (self.draft / name).replace(self.path / name)
            else:
                (self.path / name).unlink(missing_ok=True)
