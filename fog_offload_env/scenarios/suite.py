"""The named scenarios, and the suites of them."""

from collections.abc import Iterable
from typing import Any, NamedTuple


class Scenario(NamedTuple):
    """A named scenario.

    - `description`: one line that says what the scenario tests.
    - `values`: the settings in which it differs from the scenario `paper`.
    """

    description: str
    values: dict[str, Any]


SCENARIOS = {
    "paper": Scenario("The paper's experiment: 10 nodes, 10,000 tasks, 150 breakpoints.", {}),
    "paper-calm": Scenario("The paper's calmer case: 10 breakpoints.", {"breakpoints": 10}),
    "light": Scenario("A fifth of the load: time_scale 0.1.", {"time_scale": 0.1}),
    "stationary": Scenario("Speeds never change: no breakpoints.", {"breakpoints": 0}),
    "background": Scenario(
        "Helpers have tasks of their own: can an agent read a queue that it did not fill?",
        {"background_range": (0.0, 0.15), "time_scale": 0.4},
    ),
    "busy-helpers": Scenario(
        "Helpers are out of reach 30% of the time: can an agent do without its favourite?",
        {"outage_share": 0.3, "time_scale": 0.35},
    ),
    "drift": Scenario(
        "Speeds wander and never jump: can an agent follow slow change?",
        {"drift": 1.0, "breakpoints": 0, "time_scale": 1.2},
    ),
    "shifting-tasks": Scenario(
        "Tasks change at each breakpoint too: can an agent tell hard tasks from a slow node?",
        {"task_window": 0.25, "time_scale": 0.4},
    ),
    "heavy-tail": Scenario(
        "Bounded Pareto sizes: can an agent keep small tasks from behind a huge one?",
        {"size_tail": 1.3, "size_range": (3.0, 100.0), "time_scale": 0.4},
    ),
    "large": Scenario(
        "100 nodes: can an agent find the good ones without trying them all again and again?",
        {"num_nodes": 100, "breakpoints": 1500},
    ),
    "energy": Scenario(
        "Sending and local work cost reward: can an agent trade latency for energy?",
        {"energy_weight": 1.0, "time_scale": 0.15},
    ),
    "multi-user": Scenario(
        "Four devices share the helpers: do independent copies of an agent herd?",
        {"num_users": 4, "time_scale": 0.18},
    ),
}
"""The twelve scenarios of the suite `v1`, by name. `NAMED` also has those added since."""

NAMED = SCENARIOS | {
    "poisson": Scenario(
        "Tasks come at random: can an agent spread the tasks of one slot?",
        {"arrivals": "poisson"},
    ),
    "bursty": Scenario(
        "Tasks come in bursts: can an agent keep room for them, and share them out?",
        {"arrivals": "bursty", "time_scale": 0.3},
    ),
    "slow-links": Scenario(
        "Sending takes several slots: can an agent weigh a fast node against its link?",
        {"slow_links": True, "transmission_range": (1.0, 8.0), "time_scale": 0.35},
    ),
    "late-feedback": Scenario(
        "Reports come 50 slots late: can an agent act on old news?",
        {"feedback_delay": 50},
    ),
    "stale-queues": Scenario(
        "Four devices hear of the queues every 10 slots: do they all rush to the same helper?",
        {"num_users": 4, "queue_period": 10, "time_scale": 0.15},
    ),
    "cloud": Scenario(
        "Node 0 is a cloud, far away and paid by the KB: can an agent tell when it is worth it?",
        {"cloud": True},
    ),
    "multi-core": Scenario(
        "Each helper has four cores: can an agent tell a full node from one that is merely busy?",
        {"cores": 4, "time_scale": 1.0},
    ),
    "shared-nodes": Scenario(
        "Nodes share their time among all their tasks: can an agent see a load when no task waits?",
        {"service": "shared"},
    ),
    "hidden-queues": Scenario(
        "A device sees only its own tasks in the queues: can an agent do without their progress?",
        {"visibility": "own"},
    ),
    "black-box": Scenario(
        "Helpers share two cores, and show only round trips: can an agent learn how they serve?",
        {"cores": 2, "service": "shared", "visibility": "round-trip", "time_scale": 0.7},
    ),
    "deadlines": Scenario(
        "Three tasks in ten are urgent: can an agent keep the fast nodes free for them?",
        {"classes": [{"share": 0.7}, {"share": 0.3, "deadline": 5}], "time_scale": 0.4},
    ),
    "tang-wong": Scenario(
        "Tang and Wong's setting: 50 devices, each with one radio and no view of the 5 helpers.",
        {
            "num_users": 50,
            "num_nodes": 6,
            "num_tasks": 200,
            "breakpoints": 0,
            "service": "per-user",
            "single_uplink": True,
            "visibility": "own",
            "slot_ms": 100,
            "max_latency": 10,
            "arrivals": "bernoulli",
            "arrival_rate": 0.3,
            "size_range": (250, 625),
            "slow_links": True,
            "transmission_range": (625 / 175, 625 / 175),  # 175 KB in a slot
            "complexity_range": (2.376, 2.376),
            "cpu_range": (41.8, 41.8),
            "local_cpu": 2.5,
            "time_scale": 0.01,
        },
    ),
}
"""Every named `Scenario` that needs no downloaded data, by name."""

ON_PUBLIC_TRACES = {
    "aws-azure": Scenario(
        "Measured CPU loads from AWS, and measured requests from Azure, one in each slot.",
        {"load": 0.6},
    ),
    "aws-azure-bursts": Scenario(
        "The same traces, with the requests at their own times, which come in heavy bursts.",
        {"load": 0.3, "arrivals": "trace"},
    ),
}

# Published scores depend on these, so neither they nor their scenarios ever change.
SUITES = {"v1": tuple(SCENARIOS), "v2": tuple(NAMED)[:18], "v3": tuple(NAMED)[:24]}
"""The names of the scenarios in each suite."""


def suite_of(scenarios: Iterable[object]) -> str | None:
    """Return the name of the suite that consists of exactly these scenarios, or None."""
    given = set(scenarios)
    return next((suite for suite, names in SUITES.items() if given == set(names)), None)
