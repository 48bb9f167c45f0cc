"""The harness, which runs, ranks, tunes and trains agents on the same worlds."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fog_offload_benchmarks.catalogue import list_agents, list_scenarios
    from fog_offload_benchmarks.paper.run import reproduce_paper
    from fog_offload_benchmarks.ranking import leaderboard
    from fog_offload_benchmarks.rebuilding import rebuild_report
    from fog_offload_benchmarks.runner import AgentsFailed, bench
    from fog_offload_benchmarks.storage.opening import read_episodes
    from fog_offload_benchmarks.summary import summarise
    from fog_offload_benchmarks.tracing.run import trace
    from fog_offload_benchmarks.training.run import train
    from fog_offload_benchmarks.tuning import tune

__all__ = [
    "AgentsFailed",
    "bench",
    "leaderboard",
    "list_agents",
    "list_scenarios",
    "read_episodes",
    "rebuild_report",
    "reproduce_paper",
    "summarise",
    "trace",
    "train",
    "tune",
]

_HOMES = {
    "AgentsFailed": "runner",
    "bench": "runner",
    "leaderboard": "ranking",
    "list_agents": "catalogue",
    "list_scenarios": "catalogue",
    "read_episodes": "storage.opening",
    "rebuild_report": "rebuilding",
    "reproduce_paper": "paper.run",
    "summarise": "summary",
    "trace": "tracing.run",
    "train": "training.run",
    "tune": "tuning",
}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `fog-offload --help` need not wait for Numba and pandas.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
