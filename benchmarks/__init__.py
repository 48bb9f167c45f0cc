"""The harness: `bench` runs agents on the same worlds, `summarise` ranks them, `train` learns."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fog_offload_benchmarks.catalogue import list_agents, list_scenarios
    from fog_offload_benchmarks.runner import bench
    from fog_offload_benchmarks.summary import summarise
    from fog_offload_benchmarks.training.run import train

__all__ = ["bench", "list_agents", "list_scenarios", "summarise", "train"]

_HOMES = {
    "bench": "runner",
    "list_agents": "catalogue",
    "list_scenarios": "catalogue",
    "summarise": "summary",
    "train": "training.run",
}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `fog-offload --help` need not wait for Numba and pandas.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
