"""A played episode, as the function of a metric sees it."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from fog_offload_agents import Hindsight
from fog_offload_benchmarks.measuring.fairness import Offloads
from fog_offload_env.settings import Settings
from fog_offload_env.world import NO_INTEGERS, Records, joined_records


class Played:
    """`logs` and `agents` have an entry for each user, and `tasks` holds all the users' tasks.

    `slots` is the length of the episode. A policy that plays a block of seeds leaves no `agents`.
    What several metrics need is worked out once here, since an episode may take only milliseconds.
    """

    def __init__(
        self, logs: Sequence[Records], settings: Settings, slots: int, agents: Sequence[object] = ()
    ) -> None:
        self.logs, self.settings, self.slots, self.agents = logs, settings, slots, agents
        self.has_outages, self.classes = settings.has_outages, NO_INTEGERS  # of the tasks, if any
        self.tasks = logs[0] if len(logs) == 1 else joined_records(logs)
        self.success_ratio = self.share(self.tasks["success"])
        self._latencies = self.tasks["latency"].copy()
        # Summed before a quantile reorders them, which would change the last digits.
        self.mean_latency = float(np.add.reduce(self._latencies)) / len(self.tasks)

    def mean(self, column: str) -> float:
        return float(np.add.reduce(self.tasks[column])) / len(self.tasks)

    def share(self, chosen: np.ndarray) -> float:
        """Return the share of the tasks for which `chosen` is true."""
        return int(np.count_nonzero(chosen)) / len(self.tasks)

    def latency_quantile(self, share: float) -> float:
        """Return what `np.quantile` does, several times sooner."""
        values = self._latencies
        place, part = divmod((len(values) - 1) * share, 1)
        values.partition(int(place))
        low = float(values[int(place)])
        high = float(values[int(place) + 1 :].min()) if part else low
        return low + (high - low) * part if part < 0.5 else high - (high - low) * (1 - part)

    @cached_property
    def offloads(self) -> Offloads:
        nodes, births = (np.array([log[name] for log in self.logs]) for name in ("node", "birth"))
        return Offloads(nodes, births, self.settings.num_nodes)

    @property
    def hindsight(self) -> Hindsight | None:
        """The agent, if it is `hindsight` itself and so knows the world's ceiling."""
        agent = self.agents[0] if self.agents else None
        return agent if type(agent) is Hindsight else None
