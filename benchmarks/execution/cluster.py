"""Running chunks of orders on a Dask cluster."""

import pickle
import secrets
import warnings
from collections import defaultdict
from contextlib import suppress
from typing import Any

from fog_offload_benchmarks.execution.local import Done, Sandboxes, Submit
from fog_offload_benchmarks.execution.shipment import Order, Shipment
from fog_offload_env.errors import InputError, MissingExtra

SECONDS_TO_CONNECT = 10

# Used on a Dask worker. Each run has its own processes, so runs do not share imported modules.
_sandboxes_of: defaultdict[str, Sandboxes] = defaultdict(Sandboxes)


def _run_on_worker(run: str, shipment: bytes, orders: bytes) -> Done:
    # They come as bytes, since Dask would look into tuples for tasks and keys.
    return _sandboxes_of[run].run(pickle.loads(shipment), pickle.loads(orders))


def _release(run: str) -> None:
    _sandboxes_of.pop(run, Sandboxes()).close(at_once=True)


class DaskPool:
    """A Dask worker runs its chunks in sandboxes too, so no agent can take it down."""

    def __init__(self, cluster: Any) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise MissingExtra("A cluster", "cluster") from None
        self._run, self._borrowed = secrets.token_hex(), isinstance(cluster, Client)
        if not (
            self._borrowed or isinstance(cluster, str) or hasattr(cluster, "scheduler_address")
        ):
            raise InputError(
                f"Cannot use {cluster!r} as a cluster. Give an address, a Dask client or a Dask "
                "cluster."
            )
        try:
            self._client: Any = (
                cluster
                if self._borrowed
                else Client(cluster, timeout=SECONDS_TO_CONNECT, set_as_default=False)
            )
            self.size()
        except Exception as error:
            raise InputError(
                f"Cannot reach a Dask scheduler at {cluster}: {error}. Start one with "
                "`dask scheduler`, and give its address as tcp://HOST:PORT."
            ) from None

    def size(self) -> int:
        return sum(self._client.nthreads().values())

    def under_way(self) -> list[tuple[Order, int]]:
        return []  # its workers report only whole episodes

    def submitter(self, shipment: Shipment) -> Submit:
        # Submit it as a task, so the scheduler can recreate it if the worker that holds it is lost.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            shipped = self._client.submit(bytes, pickle.dumps(shipment), pure=False)
        executor = self._client.get_executor(pure=False)
        return lambda orders: executor.submit(
            _run_on_worker, self._run, shipped, pickle.dumps(orders)
        )

    def close(self, at_once: bool) -> None:
        with suppress(Exception):  # the cluster may be gone
            if self._client.status == "running":
                self._client.run(_release, self._run, on_error="ignore")
            if not self._borrowed:
                self._client.close()
