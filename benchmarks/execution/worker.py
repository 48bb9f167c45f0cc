"""The process that a `Sandbox` starts: orders come on standard input, results go on its output."""

import faulthandler
import mmap
import os
import pickle
import queue
import shutil
import signal
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

from fog_offload_agents import make_agent
from fog_offload_benchmarks.episode import attempt, warm_up
from fog_offload_benchmarks.execution.shipment import Order, Shipment, unpack
from fog_offload_env import InputError

STEP_FILE, STACK_FILE = "step", "stack"
SECONDS_TO_EXIT = 3
IDLE_SECONDS = 600  # a cluster's worker cannot tell that the run's client has died


def serve(scratch: Path) -> None:
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    requests, replies = _take_pipes()
    threading.Thread(target=_listen, args=(requests, inbox, scratch), daemon=True).start()
    with (scratch / STEP_FILE).open("r+b") as file, (scratch / STACK_FILE).open("w") as stack:
        step = memoryview(mmap.mmap(file.fileno(), 8)).cast("q")
        faulthandler.enable(stack, all_threads=False)
        warm: set[tuple[str, int]] = set()
        while request := _next_request(inbox):
            step[0], order = -1, request[1]
            try:
                if request[0]:
                    shipment, cargo, warm = request[0], unpack(request[0], scratch), set()
                jobs = cargo.jobs(order)
                _, settings, entrant, _ = jobs[0]
                if shipment.timeout:
                    if (order.agent, settings.num_users) not in warm:  # not the agent's time
                        make_agent(entrant.source)
                        warm_up(entrant, settings.num_nodes, settings.num_users)
                        warm.add((order.agent, settings.num_users))
                    # This watchdog needs no interpreter lock, so it stops compiled code too.
                    faulthandler.dump_traceback_later(
                        shipment.timeout * jobs[0].block_size, file=stack, exit=True
                    )
                reply: Any = attempt(jobs, shipment.keep, step)
            except InputError as error:
                reply = InputError(str(error))
            faulthandler.cancel_dump_traceback_later()
            sys.stdout.flush()
            try:
                pickle.dump(reply, replies)
                replies.flush()
            except BrokenPipeError:  # the harness has died
                shutil.rmtree(scratch, ignore_errors=True)
                _exit_with_children()


def _take_pipes() -> tuple[BinaryIO, BinaryIO]:
    """Keep the pipes from the agent, whose prints go to standard error."""
    requests, replies = os.dup(0), os.dup(1)
    os.dup2(nowhere := os.open(os.devnull, os.O_RDWR), 0)
    os.dup2(2, 1)
    if hasattr(os, "register_at_fork"):  # or a fork of the agent's would hide our death
        os.register_at_fork(after_in_child=lambda: os.dup2(nowhere, replies))
    return os.fdopen(requests, "rb"), os.fdopen(replies, "wb")


def _next_request(inbox: "queue.SimpleQueue[Any]") -> tuple[Shipment | None, Order] | None:
    with suppress(queue.Empty):
        return inbox.get(timeout=IDLE_SECONDS)  # type: ignore[no-any-return]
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
