"""The process that a `Sandbox` starts: orders come on standard input, results go on its output."""

import faulthandler
import gc
import mmap
import os
import pickle
import queue
import shutil
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, TextIO

from fog_offload_benchmarks.episodes.entrant import (
    IN_THIS_PROCESS,
    Entrant,
    make_entrant,
    sample_agent,
)
from fog_offload_benchmarks.episodes.episode import (
    Failure,
    Outcome,
    attempt,
    tiny_settings,
    try_out,
    warm_up,
)
from fog_offload_benchmarks.episodes.pinned import PinnedFunction
from fog_offload_benchmarks.episodes.step_counter import StepCounter
from fog_offload_benchmarks.execution.shipment import Inspection, Order, Shipment, unpack, unpickled
from fog_offload_benchmarks.planning.fingerprint import fingerprints
from fog_offload_env import InputError
from fog_offload_env.support.jit import on_compiling

STEP_FILE, STACK_FILE = "step", "stack"
LOADING = -2  # the step, while an agent is being imported and built
SECONDS_TO_IMPORT = 10  # on top of the timeout, since a large library takes that long
SECONDS_TO_EXIT = 3
IDLE_SECONDS = 600  # a cluster's worker cannot tell that the run's client has died


def serve(scratch: Path) -> None:
    gc.freeze()  # or the collector would walk all that is imported, above all at the exit
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    requests, replies = _take_pipes()
    threading.Thread(target=_listen, args=(requests, inbox, scratch), daemon=True).start()
    with (
        (scratch / STEP_FILE).open("r+b") as file,
        (scratch / STACK_FILE).open("w") as stack,
        on_compiling(lambda: None),  # the harness gives any notice
    ):
        step = memoryview(mmap.mmap(file.fileno(), 8)).cast("q")
        faulthandler.enable(stack, all_threads=False)
        server = _Server(scratch, step, stack)
        while request := _next_request(inbox):
            step[0] = -1
            try:
                reply: Any = (
                    server.inspect(request)
                    if isinstance(request, Inspection)
                    else server.play(*request)
                )
            except InputError as error:
                reply = InputError(str(error))
            sys.stdout.flush()
            try:
                pickle.dump(reply, replies)
                replies.flush()
            except BrokenPipeError:  # the harness has died
                shutil.rmtree(scratch, ignore_errors=True)
                _exit_with_children()


class _Server:
    def __init__(self, scratch: Path, step: StepCounter, stack: TextIO) -> None:
        self._scratch, self._step, self._stack = scratch, step, stack

    def inspect(self, request: Inspection) -> Entrant | list[str] | None:
        """Describe a SPEC's agent. A Python object is only tried, since it is a copy."""
        with self._loading(request.timeout):
            name, source, scenarios = unpickled(request.arguments)
            if scenarios is None:
                return IN_THIS_PROCESS.argument_names(source)
            entrant = make_entrant(name, source, scenarios)
        if not isinstance(source, str):
            return None
        return entrant._replace(fingerprints=fingerprints(entrant))

    def play(self, shipment: Shipment | None, order: Order) -> list[Outcome | Failure]:
        if shipment:
            self._shipment, self._warm = shipment, set[tuple[str, int, str]]()
            with self._loading(shipment.timeout):
                self._cargo = unpack(shipment, self._scratch)
        jobs, timeout = self._cargo.jobs(order), self._shipment.timeout
        _, settings, entrant, _ = jobs[0]
        if isinstance(settings.world_function, PinnedFunction):
            with self._loading(timeout):
                settings.world_function.refuse_edits()
        if (case := (order.agent, settings.num_users, settings.observation)) not in self._warm:
            # Neither importing nor compiling is part of an episode, or of its random draws.
            with self._loading(timeout), suppress(InputError):  # the episode will report it
                sample_agent(entrant.source)
            if timeout:
                warm_up(
                    entrant, settings.num_nodes, settings.num_users, layout=settings.observation
                )
            if timeout and entrant.compiled and not entrant.built_in:
                with self._loading(timeout):
                    try_out(entrant, tiny_settings(settings.num_nodes, settings.num_users))
            self._warm.add(case)
        with self._within(timeout * jobs[0].block_size if timeout else None):
            results = attempt(jobs, self._shipment.keep, self._step)
        return [one._replace(error=None) if isinstance(one, Failure) else one for one in results]

    @contextmanager
    def _loading(self, timeout: float | None) -> Iterator[None]:
        self._step[0] = LOADING
        with self._within(timeout + SECONDS_TO_IMPORT if timeout else None):
            yield
        self._step[0] = -1

    @contextmanager
    def _within(self, seconds: float | None) -> Iterator[None]:
        if seconds:  # this watchdog needs no interpreter lock, so it stops compiled code too
            faulthandler.dump_traceback_later(seconds, file=self._stack, exit=True)
        try:
            yield
        finally:
            faulthandler.cancel_dump_traceback_later()


def _take_pipes() -> tuple[BinaryIO, BinaryIO]:
    """Keep the pipes from the agent, whose prints go to standard error."""
    requests, replies = os.dup(0), os.dup(1)
    os.dup2(nowhere := os.open(os.devnull, os.O_RDWR), 0)
    os.dup2(2, 1)
    if hasattr(os, "register_at_fork"):  # or a fork of the agent's would hide our death
        os.register_at_fork(after_in_child=lambda: os.dup2(nowhere, replies))
    return os.fdopen(requests, "rb"), os.fdopen(replies, "wb")


def _next_request(inbox: "queue.SimpleQueue[Any]") -> Any:
    with suppress(queue.Empty):
        return inbox.get(timeout=IDLE_SECONDS)
    return None


def _listen(requests: BinaryIO, inbox: "queue.SimpleQueue[Any]", scratch: Path) -> None:
    try:
        while True:
            inbox.put(pickle.load(requests))
    except (EOFError, pickle.UnpicklingError):
        pass
    finally:  # the harness has finished or died, and no episode should outlive it
        shutil.rmtree(scratch, ignore_errors=True)
        inbox.put(None)
        time.sleep(SECONDS_TO_EXIT)
        _exit_with_children()


def _exit_with_children() -> None:
    with suppress(OSError, AttributeError):
        os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(1)
