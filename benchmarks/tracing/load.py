"""How busy traces keep the nodes."""

import numpy as np

from fog_offload_env.settings import Settings

DEFAULT_LOAD = 0.6
# The deadline stays as nodes are added, so work that grew with them would fail at an idle node.
MOST_NODES_LOADED = 10


def time_scale_for(load: float, settings: Settings) -> float:
    share = min(1, MOST_NODES_LOADED / settings.num_nodes)
    return float(f"{settings.time_scale * share * load / load_of(settings):.3g}")


def load_of(settings: Settings) -> float:
    """Return the work that the tasks bring in a slot over the nodes' mean CPU in all."""
    traces, drawn = settings.traces, sum(settings.cpu_range) / 2
    assert traces
    speeds = [series.mean * (drawn if series.relative else 1) for series in traces.cpu]
    work = settings.mean_size * settings.mean_complexity
    if traces.sizes and traces.complexities:  # large tasks may be the complex ones
        together = float(np.mean(traces.sizes.values * traces.complexities.values))
        work *= together / (traces.sizes.mean * traces.complexities.mean)
    capacity = np.resize(speeds or [drawn], settings.num_nodes).sum()
    return float(settings.num_users * settings.time_scale * work / capacity)
