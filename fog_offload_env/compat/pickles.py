"""Bringing an env that an earlier release pickled up to date, once it has been loaded."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fog_offload_env.scenarios.configuration import Configuration
from fog_offload_env.simulator import state
from fog_offload_env.simulator.batch import rules_of
from fog_offload_env.simulator.general.lines import NO_LINES
from fog_offload_env.simulator.sharing import OFFLOADED
from fog_offload_env.simulator.state import OF_THE_WORLD, Simulation
from fog_offload_env.world import Records


def _model(model: Any) -> None:
    """Give the fields that are newer than the pickle their defaults."""
    stored, fields = vars(model), type(model).model_fields.items()
    values = {name: stored.get(name, field.default) for name, field in fields}
    object.__setattr__(model, "__dict__", values)


def _single_env(env: Any) -> None:
    _move_spec(env)
    if hasattr(env, "_blank_rows"):  # which a user's view has no use for
        env._blank_energies = np.zeros(len(env._blank_rows))
    if env._episode and is_outdated(sim := env._sim):
        env._episode = env._episode[0], upgraded(sim, len(sim.sizes))


def _vector_env(env: Any) -> None:
    _move_spec(env)
    if not hasattr(env, "_configuration"):
        env._configuration = Configuration.of(env.settings, env.spec)
        env._seeds_used = dict.fromkeys(env._generators, -1)  # Gymnasium's "unknown"
        env._has_begun = bool(env._generators)
    if not hasattr(env, "_own_settings"):
        env._own_settings = [env.settings] * env.num_envs
    vars(env).setdefault("_own_problems", [None] * env.num_envs)


def _move_spec(env: Any) -> None:
    if "spec" in vars(env):
        env._spec = vars(env).pop("spec")


def _parallel_env(env: Any) -> None:
    vars(env).setdefault("_numpy_info", False)
    if not hasattr(env, "_configuration"):
        env._configuration = Configuration.of(env.settings)


def _network(network: Any) -> None:
    vars(network).setdefault("_render_mode", None)
    if hasattr(network, "_tasks_left"):
        network._steps_left = vars(network).pop("_tasks_left")


def _batch(batch: Any) -> None:
    if not hasattr(batch, "rules"):
        batch.rules = rules_of(batch._settings).repeat(batch._size)
    if is_outdated(batch.stack):
        stacked = [array for array in batch.stack if np.ndim(array) == 2]
        rows = (Simulation(*own) for own in zip(*stacked, strict=True))
        sims = map(upgraded, rows, batch.rules["num_tasks"])
        batch.stack = Simulation._make(map(np.array, zip(*sims, strict=True)))


def _shared_batch(batch: Any) -> None:
    batch.room = np.zeros(len(batch.room), OFFLOADED)


UPGRADES: dict[str, Callable[[Any], None]] = {
    "KeepsLoading": _model,
    "FogOffloadEnv": _single_env,
    "FogOffloadVectorEnv": _vector_env,
    "FogOffloadParallelEnv": _parallel_env,
    "Network": _network,
    "Batch": _batch,
    "SharedBatch": _shared_batch,
}


def is_outdated(sim: Simulation) -> bool:
    return bool(sim.episode.dtype != state.EPISODE)


def upgraded(old: Simulation, num_tasks: int) -> Simulation:
    """Convert an outdated simulation, which has simple nodes."""
    shared: dict[str, Any] = dict(zip(OF_THE_WORLD, NO_LINES, strict=True))
    sim = Simulation._make(old)._replace(
        episode=converted(old.episode, state.EPISODE),
        nodes=converted(old.nodes, state.NODE),
        tasks=converted(old.tasks, state.TASK),
        guests=converted(old.guests, state.TASK),
        ended=np.resize(old.ended, 1 << (len(old.ended) - 1).bit_length()),
        labels=np.zeros(0, state.LABELS),
        **shared,
    )
    episode, tasks = sim.episode[0], sim.tasks
    episode["num_users"] = 1  # which matters only to general nodes
    if "next_birth" not in (old.episode.dtype.names or ()):
        _add_traffic(sim, num_tasks)
    elif episode["cloud"] >= 0:
        age = episode["now"] - episode["feedback_delay"] - tasks["birth"]
        tasks["heard"] = np.maximum(tasks["latency"], 1) <= age
        sim.nodes["first"][episode["cloud"]] = old.episode[0]["oldest_at_cloud"]
    return sim


def _add_traffic(sim: Simulation, num_tasks: int) -> None:
    """Fill in what follows from having one task in each slot and no delayed feedback."""
    episode, now = sim.episode, int(sim.episode["now"][0])
    episode["task"], episode["num_tasks"] = min(now, num_tasks), num_tasks
    episode["next_birth"] = now if now < num_tasks else state.NO_BIRTH
    episode["stop_ended"], episode["ended_mask"] = episode["num_ended"], len(sim.ended) - 1
    episode["queue_period"], episode["cloud"], episode["links_changed"] = 1, -1, True
    sim.nodes["queue"] = sim.queue
    for tasks in sim.tasks, sim.guests:
        tasks["birth"] = tasks["task"]
    for node in sim.nodes:
        row, own = node["first"], list[int]()
        for _ in range(node["pending"]):
            if row >= 0:
                own.append(row)
            row = (sim.tasks[row] if row >= 0 else sim.guests[~row])["next"]
        if own:
            node["own_last"] = own[-1]
            sim.tasks["next_born"][own[:-1]] = sim.tasks["birth"][own[1:]]


def converted(old: Records, dtype: np.dtype[np.void]) -> Records:
    new = np.zeros(old.shape, dtype)
    for name in set(old.dtype.names or ()) & set(dtype.names or ()):
        new[name] = old[name]
    return new
