"""A process of its own for episodes, so that an agent that hangs or dies takes nothing with it."""

import json
import os
import pickle
import re
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from fog_offload_benchmarks.episodes.episode import Failure, Outcome
from fog_offload_benchmarks.execution.sandbox_process import (
    LOADING,
    SECONDS_TO_EXIT,
    SECONDS_TO_IMPORT,
    STACK_FILE,
    STEP_FILE,
)
from fog_offload_benchmarks.execution.shipment import OUR_FOLDERS, Inspection, Order, Shipment
from fog_offload_env import InputError
from fog_offload_env.generation import scored_world
from fog_offload_env.user_code.importing import frame_text

START = (
    "import gc, json, pathlib, sys; gc.set_threshold(50_000); "
    "sys.path[:] = json.loads(sys.argv[1]); "
    "from fog_offload_benchmarks.execution.sandbox_process import serve; "
    "serve(pathlib.Path(sys.argv[2]))"
)
FRAME = re.compile(r'File "(.*)", line (\d+) in (.*)')


class Sandbox:
    """One thread gives it orders. Any thread may close it."""

    def __init__(self) -> None:
        self._scratch = tempfile.TemporaryDirectory(
            prefix="fog-offload-", ignore_cleanup_errors=True
        )
        self._folder = Path(self._scratch.name)
        self._process: subprocess.Popen[bytes] | None = None
        self._shipped: str | None = None
        self._order: Order | None = None
        self._closed, self._starting = False, threading.Lock()

    def run(self, shipment: Shipment, order: Order) -> Sequence[Outcome | Failure]:
        def request() -> tuple[Shipment | None, Order]:
            return shipment if shipment.key != self._shipped else None, order

        self._order = order
        try:
            reply = self._ask(request, shipment.timeout)
        finally:
            self._order = None
        self._shipped = shipment.key
        return [reply] * len(order.seeds) if isinstance(reply, Failure) else reply

    def inspect(self, request: Inspection) -> Any:
        return self._ask(lambda: request, request.timeout)

    def under_way(self) -> tuple[Order, int] | None:
        """Return the order that is being played, and the step that it has reached."""
        with suppress(OSError):
            if order := self._order:
                return order, self._step()
        return None

    def _ask(self, request: Callable[[], object], timeout: float | None) -> Any:
        # A process may be killed from outside, so the agent is blamed only for a second death.
        for _ in range(2):
            process = self._running()
            assert process.stdin and process.stdout
            try:
                pickle.dump(request(), process.stdin)
                process.stdin.flush()
                reply = pickle.load(process.stdout)
            except (EOFError, OSError, ValueError, pickle.UnpicklingError):
                failure, timed_out = self._post_mortem(process, timeout)
                if timed_out:
                    break
            else:
                if isinstance(reply, InputError):
                    raise reply
                return reply
        return failure

    def _step(self) -> int:
        return int.from_bytes((self._folder / STEP_FILE).read_bytes(), sys.byteorder, signed=True)

    def close(self, at_once: bool = False) -> None:
        with self._starting:
            self._closed = True
        if process := self._process:
            if at_once:
                process.kill()
            assert process.stdin
            with suppress(OSError):
                process.stdin.close()  # which asks it to finish
            _end(process)
        self._scratch.cleanup()

    def _running(self) -> "subprocess.Popen[bytes]":
        with self._starting:
            if self._closed:
                raise InputError("The run has stopped.")
            if self._process is None or self._process.poll() is not None:
                (self._folder / STEP_FILE).write_bytes(b"\xff" * 8)
                (self._folder / STACK_FILE).write_bytes(b"")
                paths = json.dumps([str(Path(entry).absolute()) for entry in sys.path])
                self._shipped = None
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-c", START, paths, self._folder],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env={k: v for k, v in os.environ.items() if k != scored_world.VARIABLE},
                    # Ctrl-C is for the harness, which stops its workers itself.
                    start_new_session=True,
                    creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
                )
            return self._process

    def _post_mortem(
        self, process: "subprocess.Popen[bytes]", timeout: float | None
    ) -> tuple[Failure, bool]:
        status, self._process, step = _end(process), None, self._step()
        dump = (self._folder / STACK_FILE).read_text(errors="replace")
        if timed_out := dump.startswith("Timeout"):
            cause = f"It passed the timeout of {timeout:g} s."
        elif status < 0:
            cause = f"Its process was killed, twice: {signal.strsignal(-status)}."
        else:
            cause = f"Its process exited with status {status}, twice."
        if step == LOADING:
            cause += " That was while it was being imported and built"
            cause += f", for which it gets {SECONDS_TO_IMPORT} s more." if timed_out else "."
        python_stacks = dump.partition("C stack trace")[0]  # Python 3.14 adds that at the end
        # The main thread comes last, and its innermost frame first.
        main_thread = python_stacks.rpartition("first):")[2]
        frames = [
            frame_text(file, int(line), function)
            for file, line, function in reversed(FRAME.findall(main_thread))
            if not file.startswith("<") and not any(map(Path(file).is_relative_to, OUR_FOLDERS))
        ]
        return Failure(cause + "".join(frames), step), timed_out


def _end(process: "subprocess.Popen[bytes]") -> int:
    """Give the process a moment to finish, and return its status."""
    with suppress(subprocess.TimeoutExpired):
        process.wait(SECONDS_TO_EXIT)
    process.kill()
    with suppress(OSError, AttributeError):  # and what the agent started, where there are groups
        os.killpg(process.pid, signal.SIGKILL)
    return process.wait()
