"""Noticing a setting that was given and changes nothing."""

from collections.abc import Callable, Collection

from fog_offload_env.settings import Settings

# Each entry has a requirement in words, a test for it, and the settings that depend on it.
NEEDS: list[tuple[str, Callable[[Settings], object], tuple[str, ...]]] = [
    (
        "arrivals=bursty",
        lambda one: one.arrivals == "bursty",
        ("burstiness", "burst_share", "burst_slots"),
    ),
    ("cloud=true", lambda one: one.cloud, ("cloud_cpu", "cloud_rtt", "cloud_price")),
    ("an outage_share above 0", lambda one: one.outage_share, ("outage_slots",)),
    ("a drift above 0", lambda one: one.drift, ("drift_slots",)),
    ("visibility=full", lambda one: one.visibility == "full", ("queue_period",)),
    ("a drawn world", lambda one: not one.world, ("local_cpu",)),
    (
        "a world that does not list its cores",
        lambda one: not (one.world and one.world.cores),
        ("cores",),
    ),
]


def notices_of_unused(given: Collection[str], scenarios: Collection[Settings]) -> list[str]:
    notices = [
        f"{name} has no effect here, since it needs {need}."
        for need, is_met, names in NEEDS
        for name in names
        if name in given and not any(map(is_met, scenarios))
    ]
    if "classes" in given and all(one.world for one in scenarios):
        notices.append("No class is drawn here, since an explicit world lists its own tasks.")
    return notices
