"""The harness, which runs, ranks, tunes and trains agents on the same worlds."""

from typing import TYPE_CHECKING

from fog_offload_env import __version__
from fog_offload_env.compat.forwarding import forward

if TYPE_CHECKING:
    from fog_offload_benchmarks.catalogue import list_agents, list_scenarios
    from fog_offload_benchmarks.paper.run import reproduce_paper
    from fog_offload_benchmarks.reports.figures import draw_figure, draw_figures
    from fog_offload_benchmarks.reports.rebuild import rebuild_report
    from fog_offload_benchmarks.reports.results import ranked_table
    from fog_offload_benchmarks.runner import AgentsFailed, bench
    from fog_offload_benchmarks.statistics.profiles import performance_profiles
    from fog_offload_benchmarks.statistics.ranking import leaderboard
    from fog_offload_benchmarks.statistics.summary import summarise
    from fog_offload_benchmarks.storage.opening import read_episodes, read_tasks
    from fog_offload_benchmarks.trace_import.fetching import fetch_data
    from fog_offload_benchmarks.trace_import.run import trace
    from fog_offload_benchmarks.training.run import train
    from fog_offload_benchmarks.tuning import tune

__all__ = [
    "AgentsFailed",
    "__version__",
    "bench",
    "draw_figure",
    "draw_figures",
    "fetch_data",
    "leaderboard",
    "list_agents",
    "list_scenarios",
    "performance_profiles",
    "ranked_table",
    "read_episodes",
    "read_tasks",
    "rebuild_report",
    "reproduce_paper",
    "summarise",
    "trace",
    "train",
    "tune",
]

# Each is imported on first use, so that `fog-offload --help` need not wait for Numba and pandas.
forward(
    __name__,
    AgentsFailed="runner",
    bench="runner",
    draw_figure="reports.figures",
    draw_figures="reports.figures",
    fetch_data="trace_import.fetching",
    leaderboard="statistics.ranking",
    list_agents="catalogue",
    list_scenarios="catalogue",
    performance_profiles="statistics.profiles",
    ranked_table="reports.results",
    read_episodes="storage.opening",
    read_tasks="storage.opening",
    rebuild_report="reports.rebuild",
    reproduce_paper="paper.run",
    summarise="statistics.summary",
    trace="trace_import.run",
    train="training.run",
    tune="tuning",
)
