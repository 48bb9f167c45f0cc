"""The start of the `fog-offload` process, which sets up how it stops."""

import gc
import signal
import sys

from fog_offload_benchmarks.execution.interrupts import INTERRUPTED, exit_soon_after_a_signal


def run() -> int:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    exit_soon_after_a_signal()
    gc.set_threshold(50_000)  # importing makes many objects and little garbage
    try:
        from fog_offload_benchmarks.cli import main

        return main()
    except KeyboardInterrupt:
        return INTERRUPTED
    finally:
        gc.freeze()  # which spares half a second of collecting at the exit


if __name__ == "__main__":
    sys.exit(run())
