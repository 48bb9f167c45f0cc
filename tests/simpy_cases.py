"""Random worlds and rules on which the env meets the SimPy model."""

import numpy as np


def assert_close(actual, expected, what=""):
    actual, expected = np.array(actual, float), np.array(expected, float)
    assert actual.shape == expected.shape, what
    np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-9, err_msg=what)


def pick(rng, *options):
    return options[rng.integers(len(options))]


def random_rules(rng):
    return {
        "max_latency": pick(rng, 20, 6, 1, rng.uniform(1, 12), rng.uniform(0.2, 1)),
        "time_scale": pick(rng, 0.01, 0.1, 0.5, 3),  # from idle to overloaded
        "failure_penalty": pick(rng, None, 0, rng.uniform(1, 50)),
    }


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
    return {"world": world}, rules


def oracle_estimates(world, task, time_scale, mean_complexity):
    cpus = list(world["cpu"])
    for slot, node, cpu in sorted(world["changes"]):
        if slot <= task.born:
            cpus[node] = cpu
    return [
        task.size * transmission + (queue + task.size) * time_scale * mean_complexity / cpu
        for transmission, queue, cpu in zip(task.links, task.queues, cpus, strict=True)
    ]
