"""Making sure that Ctrl-C and SIGTERM stop a command, whatever it is doing."""

import _thread
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

INTERRUPTED = 130  # the exit status
STOP_SIGNALS = {signal.SIGINT, signal.SIGTERM}
SECONDS_TO_CLEAN_UP = 1.5


def exit_soon_after_a_signal() -> None:
    """Force the process to exit if it is still running shortly after a stop signal.

    That happens when it is inside a long call to a library. Nothing is lost, because every file is
    written so that it survives a kill.
    """
    listener, sender = socket.socketpair()
    sender.setblocking(False)

    def watch() -> None:
        with listener, sender:
            # Python writes each signal's number here, even while its main thread is busy.
            while listener.recv(1)[0] not in STOP_SIGNALS:
                pass
            time.sleep(SECONDS_TO_CLEAN_UP)
        try:
            os.write(2, b"\nInterrupted. What was finished and stored is kept.\n")
        finally:
            os._exit(INTERRUPTED)

    signal.set_wakeup_fd(sender.fileno(), warn_on_full_buffer=False)
    if hasattr(os, "register_at_fork"):  # a signal to a forked child is not meant for us
        os.register_at_fork(after_in_child=lambda: signal.set_wakeup_fd(-1))
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def no_interrupt_lost() -> Iterator[None]:
    """Re-raise a KeyboardInterrupt that Python swallowed, as it does in compiler callbacks."""
    previous, lost = sys.unraisablehook, list[threading.Timer]()

    def hook(dropped: "sys.UnraisableHookArgs") -> None:
        if not issubclass(dropped.exc_type, KeyboardInterrupt):
            previous(dropped)
            return
        lost.append(threading.Timer(0.05, _raise_in_main_thread))
        lost[-1].start()

    sys.unraisablehook = hook
    try:
        yield
    finally:
        sys.unraisablehook = previous
        for timer in lost:
            timer.cancel()
        if lost and not isinstance(sys.exception(), KeyboardInterrupt):
            raise KeyboardInterrupt


def _raise_in_main_thread() -> None:
    # A background job ignores SIGINT, so use whichever stop signal has a handler.
    _thread.interrupt_main(next(one for one in STOP_SIGNALS if callable(signal.getsignal(one))))
