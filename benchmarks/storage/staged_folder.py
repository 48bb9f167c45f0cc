"""Writing a folder's files to a draft folder first, then moving them in together."""

import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout

from fog_offload_benchmarks.storage.out_path import out_path
from fog_offload_env import InputError

LOCK, DRAFT = ".lock", ".writing-"
REPLACE = (
    "Choose another folder, or replace its results with --overwrite (overwrite=True in Python)."
)


@contextmanager
def _writing_to(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write results to {folder}: {error.strerror}. Choose another folder."
        ) from None


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Create a folder and lock other runs out. The lock is freed even if the process is killed."""
    lock = FileLock(folder / LOCK, timeout=0)
    with _writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire()
        except Timeout:
            raise InputError(
                f"{folder} is in use: another command is running there. Wait for it, or choose "
                "another folder."
            ) from None
    try:
        yield
    finally:
        lock.release()


class StagedFolder:
    """Files go to `draft` until `publish`, so a failed run spoils no earlier one.

    An `exclusive` folder belongs to one run at a time.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        files: Sequence[str],
        overwrite: bool,
        exclusive: bool = False,
    ) -> None:
        self.path = out_path(path)
        self._files, self._overwrite, self._exclusive = files, overwrite, exclusive

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            if not self.path.exists():
                stack.callback(self._remove_if_unused)
            if self._exclusive:
                stack.enter_context(locked(self.path))
                for left_by_a_kill in self.path.glob(f"{DRAFT}*"):
                    shutil.rmtree(left_by_a_kill, ignore_errors=True)
            if self.published() and not self._overwrite:
                raise InputError(f"{self.path} already holds {self.published()[0]}. {REPLACE}")
            with _writing_to(self.path):
                self.path.mkdir(parents=True, exist_ok=True)
                self.draft = Path(tempfile.mkdtemp(prefix=DRAFT, dir=self.path))
            stack.callback(shutil.rmtree, self.draft)
            self._prepare(stack)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def _prepare(self, stack: ExitStack) -> None:
        """Let a subclass open its own resources, once the folder is locked."""

    def _remove_if_unused(self) -> None:
        with suppress(OSError, InputError):
            if {entry.name for entry in self.path.iterdir()} <= {LOCK}:
                with locked(self.path):
                    (self.path / LOCK).unlink(missing_ok=True)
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
