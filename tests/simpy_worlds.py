"""Random worlds and rules on which the env meets the SimPy model."""

import numpy as np

from fog_offload_env.parallel import parallel_env

TRAFFIC = ("births", "slow_links", "feedback_delay", "queue_period", "cloud")
EVERYTHING = (*TRAFFIC, "events")
# What "events" stands for, in a drawn world and in an explicit one.
EVENTS = ["background_range", "outage_share", "drift", "task_window", "size_tail"]
EVENTS += ["background", "outages", "link_changes"]
KEYWORD_OF = {
    "shared": "service",
    "per-user": "service",
    "own": "visibility",
    "round-trip": "visibility",
}


def pick(rng, *options):
    return options[rng.integers(len(options))]


def given(rules):
    return {name: value for name, value in rules.items() if value is not None}


def random_rules(rng):
    rules = {
        "max_latency": pick(rng, 20, 6, 1, rng.uniform(1, 12), rng.uniform(0.2, 1)),
        "time_scale": pick(rng, 0.01, 0.1, 0.5, 3),  # from idle to overloaded
        "failure_penalty": pick(rng, None, 0, rng.uniform(1, 50)),
    }
    return given(rules)


def drawn(rng, tasks):
    settings = {
        "num_nodes": int(rng.integers(2, 7)),
        "num_tasks": tasks,
        "breakpoints": pick(rng, 0, tasks // 5, tasks - 1),
    }
    if rng.random() < 0.5:
        settings |= {
            "size_range": (0.5, rng.uniform(2, 30)),
            "complexity_range": (2, rng.uniform(3, 8)),
            "cpu_range": (0.5, rng.uniform(2, 20)),
            "transmission_range": (0.3, rng.uniform(0.4, 1)),
            "slowdown": rng.uniform(2, 30),
        }
    return settings, random_rules(rng)


def random_changes(rng, tasks, nodes, new_cpu):
    """Every node changes at slot 0 and after the last task, and a random share in between."""
    density = pick(rng, 0.05, 0.3, 1)
    return [
        [slot, node, new_cpu()]
        for slot in range(tasks + 10)
        for node in range(nodes)
        if slot in (0, tasks + 1) or rng.random() < density
    ]


def explicit(rng, tasks):
    nodes = int(rng.integers(2, 5))
    world = {
        "sizes": rng.uniform(1, 15, tasks).tolist(),
        "complexities": rng.uniform(1, 10, tasks).tolist(),
        "cpu": rng.uniform(1, 10, nodes).tolist(),
        "transmission": [*rng.uniform(0, 1 / 15, nodes - 1).tolist(), 0],
        "changes": random_changes(rng, tasks, nodes, lambda: 2 ** rng.uniform(-3, 4)),
    }
    return {"world": world}, random_rules(rng)


def dyadic(rng, tasks):
    """Floats hold these numbers exactly, so tasks end right on slot edges and deadlines."""
    nodes = int(rng.integers(2, 4))
    world = {
        "sizes": [pick(rng, 1, 2, 4) for _ in range(tasks)],
        "complexities": [pick(rng, 1, 2, 4) for _ in range(tasks)],
        "cpu": [pick(rng, 1, 2, 4) for _ in range(nodes)],
        "transmission": [*(pick(rng, 0, 0.125, 0.25) for _ in range(nodes - 1)), 0],
        "changes": random_changes(rng, tasks, nodes, lambda: pick(rng, 1, 2, 4)),
    }
    rules = {
        "max_latency": pick(rng, 0.5, 1, 2.5, 4, 8, 16),
        "time_scale": pick(rng, 0.25, 1, 2),
        "failure_penalty": pick(rng, None, 3),
    }
    return {"world": world}, given(rules)


KINDS = [drawn, explicit, dyadic]


def with_additions(kind, rng, tasks, users):
    """Rules and settings with background tasks, outages, changing links, energy and users."""
    settings, rules = kind(rng, tasks)
    rules |= {"send_watts": 1.5, "local_watts": 0.25, "slot_ms": 8, "energy_weight": 0.125}
    if kind is drawn:
        return rules, settings | {
            "num_users": users,
            "background_range": (0, pick(rng, 0.2, 1)),
            "outage_share": 0.3,
            "outage_slots": 3,
            "drift": pick(rng, 0, 1),
            "drift_slots": pick(rng, 5, 150),
            "task_window": pick(rng, 1, 0.2),
            "size_tail": pick(rng, None, 1.2),
        }
    world = settings["world"]
    local = len(world["cpu"]) - 1

    def some(rate):
        places = [(slot, node) for slot in range(tasks + 2) for node in range(local)]
        return [place for place in places if rng.random() < rate]

    def shuffled(name):
        return rng.permutation(world[name]).tolist()

    def link_changes():
        return [[*place, pick(rng, *world["transmission"])] for place in some(0.2)]

    world["link_changes"] = link_changes()
    world["outages"] = [[*place, int(rng.integers(5))] for place in some(0.15)]  # some overlap
    world["background"] = [
        [*place, pick(rng, *world["sizes"]), pick(rng, *world["complexities"])]
        for place in some(0.2) + some(0.2)  # some share a slot
    ]
    world["other_users"] = [
        {
            "sizes": shuffled("sizes"),
            "complexities": shuffled("complexities"),
            "cpu": pick(rng, *world["cpu"]),
            "transmission": [*shuffled("transmission")[:-1], 0],
            "changes": [[slot, local, cpu] for slot, node, cpu in world["changes"] if node == 0],
            "link_changes": link_changes(),
        }
        for _ in range(users - 1)
    ]
    return rules, settings


def random_births(rng, tasks, users):
    """A lone user has bursts. Several have at most a task a slot, and some start late."""
    gaps = [1, 1, 1, 1, 2, 4] if users > 1 else pick(rng, [0, 0, 0, 1, 2], [0, 0, 1, 1, 3, 7])
    births = rng.choice(gaps, (users, tasks)).cumsum(axis=1)
    births[0] -= births[0, 0]
    return births.tolist()


def with_traffic(kind, rng, tasks, users, parts):
    births = random_births(rng, tasks, users)
    # An explicit world is made long enough for its events to outlast the births, and cut below.
    slots = max(tasks, np.max(births)) if "births" in parts and kind is not drawn else tasks
    rules, settings = with_additions(kind, rng, slots, users)
    # Under a short deadline nearly all of these tasks would fail.
    rules["max_latency"] += pick(rng, 0, 3, 6)
    if "feedback_delay" in parts:
        rules["feedback_delay"] = pick(rng, 1, 2, 5)
    if "queue_period" in parts:
        rules["queue_period"] = pick(rng, 2, 3, 7)
    if "cloud" in parts:
        rules |= {"cloud": True, "cloud_rtt": pick(rng, 0, 0.75, 2), "cloud_price": 0.375}
    if "slow_links" in parts:
        settings["slow_links"] = True
    if "jammed" in parts:
        rules |= {"max_latency": 4, "time_scale": 1 / 32}

    if kind is drawn:
        devices = [settings]
        if "births" in parts:
            arrivals = pick(rng, "bernoulli", "poisson", "bursty")
            fastest = 0.8 if users > 1 or arrivals == "bernoulli" else 2.5
            settings |= {"arrivals": arrivals, "arrival_rate": pick(rng, 0.6, fastest, fastest)}
            settings["breakpoints"] //= 3  # each needs a slot of its own
            if arrivals == "bursty":
                settings["burst_slots"] = 4
        if "slow_links" in parts:
            settings["transmission_range"] = (3, 6) if "jammed" in parts else (0.5, 8)
        if "cloud" in parts:
            settings["cloud_cpu"] = pick(rng, 0.5, 3)
    else:
        devices = [settings["world"], *settings["world"]["other_users"]]
        factor = pick(rng, 4, 8, 16) if "slow_links" in parts else 1
        for device, own_births in zip(devices, births, strict=True):
            del device["sizes"][tasks:], device["complexities"][tasks:]
            device["transmission"] = [cost * factor for cost in device["transmission"]]
            if "jammed" in parts:
                cost = 1 if kind is dyadic else 0.3
                device["transmission"] = [cost] * (len(device["transmission"]) - 1) + [0]
            for change in device["link_changes"]:
                change[-1] *= factor
            if "births" in parts:
                device["births"] = own_births
    if "events" not in parts:
        for device in devices:
            for key in EVENTS:
                device.pop(key, None)
    return rules, settings


def random_classes(rng, longest):
    """One class has only a share, and the others have some of what a class may have."""
    return [
        {"share": 0.25},
        {"share": 0.25, "deadline": longest * rng.uniform(0.05, 0.3), "size_range": (0.5, 2)},
        {"share": 0.375, "deadline": longest * rng.uniform(0.3, 0.8)},
        {"share": 0.125, "deadline": longest, "complexity_range": (4, 12)},
    ]


def with_servers(kind, rng, tasks, users, parts):
    """`parts` may also name cores, deadlines, one radio, a service and a visibility."""
    rules, settings = with_traffic(kind, rng, tasks, users, parts)
    # Lines must form, and not every task in them fail.
    longest = rules["max_latency"] = max(rules["max_latency"], pick(rng, 3, 5, 8))
    if "jammed" not in parts:
        scales = (0.5, 1, 1) if kind is dyadic else (0.1, 0.2, 0.4)
        rules["time_scale"] = pick(rng, *scales) * (2 if "cores" in parts else 1)
    rules |= {KEYWORD_OF[part]: part for part in parts if part in KEYWORD_OF}
    if "single_uplink" in parts:
        rules["single_uplink"] = True
    if "cores" in parts:
        rules["cores"] = pick(rng, 2, 2, 3)
    if kind is drawn:
        if "deadlines" in parts:
            settings["classes"] = random_classes(rng, longest)
        return rules, settings

    def deadline():
        short = rng.integers(1, 4 * longest) / 4 if kind is dyadic else rng.uniform(0.01, longest)
        return float(pick(rng, short, short, longest))

    world = settings["world"]
    if "cores" in parts and rng.random() < 0.7:
        world["cores"] = [pick(rng, 1, 2, 2, 3) for _ in world["cpu"]]
    if "deadlines" in parts:
        devices = [world, *world["other_users"]]
        plain = pick(rng, *devices) if users > 1 else None
        for device in (device for device in devices if device is not plain):
            device["deadlines"] = [deadline() for _ in range(tasks)]
            if rng.random() < 0.7:
                device["classes"] = rng.integers(4, size=tasks).tolist()
    return rules, settings


def tied(rng, tasks, users):
    """Many tasks end together or on a deadline, by way of thirds, which floats cannot hold."""
    nodes, longest = pick(rng, 2, 3), pick(rng, 2, 3, 4, 6)

    def some(count, *options):
        return rng.choice(options, count).tolist()

    def slots(rate):
        return np.flatnonzero(rng.random(2 * tasks) < rate).tolist()

    world, *others = (
        {
            "sizes": some(tasks, 1, 1, 2),
            "complexities": some(tasks, 1, 1, 2, 3),
            "deadlines": some(tasks, 1, 2, longest - 0.5, longest, longest, longest),
            "births": births,
            "cpu": 1,
            "transmission": [*some(nodes - 1, 0, 0, 0.5, 1), 0],
        }
        for births in random_births(rng, tasks, users)
    )
    world |= {
        "cpu": some(nodes, 1, 2, 3),
        "cores": some(nodes, 1, 1, 2, 3),
        "changes": [[slot, pick(rng, *range(nodes)), pick(rng, 1, 2, 3)] for slot in slots(0.1)],
        "background": [[slot, 0, 1, pick(rng, 1, 2)] for slot in slots(0.2)],
        "other_users": others,
    }
    rules = {
        "max_latency": longest,
        "time_scale": pick(rng, 0.5, 1),
        "single_uplink": pick(rng, False, True),
    }
    return rules, {"world": world, "slow_links": True}


def world_of(settings, rules, seed):
    # An explicit world goes to the model as given, so that a misreading of it would show.
    if "world" in settings:
        return settings["world"]
    env = parallel_env("paper", **settings, **rules)
    env.reset(seed=seed)
    # Likewise, the model takes the cores from the rules.
    return {key: value for key, value in env.export_world().items() if key != "cores"}
