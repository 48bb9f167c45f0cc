"""Drawing a world from a seed."""

import copy
from collections.abc import Callable
from enum import IntEnum
from functools import partial

import numpy as np
from gymnasium.utils.seeding import np_random

from fog_offload_env.errors import WorldError
from fog_offload_env.feedback import Problem
from fog_offload_env.generation.arrivals import draw_births
from fog_offload_env.generation.helper_activity import draw_background, draw_outages
from fog_offload_env.generation.own_world import changed_world
from fog_offload_env.generation.scored_world import refuse_if_scored
from fog_offload_env.generation.speeds import NO_BREAKPOINTS, combined, draw_breakpoints, draw_drift
from fog_offload_env.generation.stream import Stream
from fog_offload_env.generation.trace_windows import with_traces
from fog_offload_env.generation.workload import (
    deadlines_of,
    draw_classes,
    draw_complexities,
    draw_sizes,
    draw_windows,
)
from fog_offload_env.settings import Settings
from fog_offload_env.world import CHANGE, NO_INTEGERS, PERIODIC, Integers, World, count_slots

FIRST_TUNING_SEED = 1_000_000  # the seeds below it are for evaluation


class Part(IntEnum):
    """Each part of a world has its own stream, so one setting leaves the others as they were.

    The numbers decide what a seed gives, and never change.
    """

    SIZES = 0
    COMPLEXITIES = 1
    SPEEDS = 2
    LINKS = 3
    BREAKPOINTS = 4
    WINDOWS = 5
    DRIFT = 6
    BACKGROUND = 7
    OUTAGES = 8
    TRACES = 9
    ARRIVALS = 10
    WORLD_FUNCTION = 11
    CLASSES = 12


Streams = Callable[[Part], Stream]
# A world, with its problem if that may differ from the settings' own.
Drawn = tuple[World, Problem | None]

# The harness plays one world with agent after agent, and a user's function may be slow. The key has
# the id of the settings, which the value keeps alive.
_last_made: dict[tuple[int, bytes], tuple[Drawn, Settings]] = {}


def draw_episode(settings: Settings, rng: np.random.Generator) -> Drawn:
    """Draw the generator's next world, or take the explicit one."""
    entropy = _next_entropy(settings, rng)
    refuse_if_scored(settings, lambda: _name(settings, entropy))
    return _episode_from(settings, rng, entropy)


def world_of_seed(settings: Settings, seed: int) -> World:
    """Return the world of `env.reset(seed=seed)`, for uses that show it to no agent."""
    return _episode_of_seed(settings, seed)[0]


def digest_of_seed(settings: Settings, seed: int) -> str:
    return episode_digest(*_episode_of_seed(settings, seed))


def episode_digest(world: World, own_problem: Problem | None) -> str:
    """Return the world's digest. What a world function has agents told counts as well."""
    return world.digest() + (f"-{own_problem.breakpoints}" if own_problem else "")


def _episode_of_seed(settings: Settings, seed: int) -> Drawn:
    rng = np_random(seed)[0]
    return _episode_from(settings, rng, _next_entropy(settings, rng))


def name_of_world(settings: Settings, seed: int) -> str:
    """Return the name under which `scored_world` knows the world of a seed."""
    return _name(settings, _next_entropy(settings, np_random(seed)[0]))


def _episode_from(settings: Settings, rng: np.random.Generator, entropy: np.ndarray) -> Drawn:
    if not (function := settings.world_function):
        return _world_from(_with_own_part(settings, rng), entropy), None
    if known := _last_made.get(key := (id(settings), entropy.tobytes())):
        return copy.deepcopy(known[0])
    plain = _world_from(_with_own_part(settings, rng), entropy)
    own_seed = np.random.SeedSequence(entropy.tolist(), spawn_key=(Part.WORLD_FUNCTION.value,))
    try:
        made = changed_world(settings, plain, np.random.default_rng(own_seed))
    except ValueError as error:
        seed = _seed_of(rng)
        is_first = seed is None or np.array_equal(
            entropy, _next_entropy(settings, np_random(seed)[0])
        )
        raise WorldError(
            f"The world function {function.title} failed on "
            f"{'' if is_first else 'a later episode of '}seed {seed}. {error}"
        ) from error.__cause__
    if function.is_repeatable:
        _last_made.clear()
        _last_made[key] = copy.deepcopy(made), settings
    return made


def _seed_of(rng: np.random.Generator) -> int | None:
    """It is a random one, if the generator was given none."""
    seed = getattr(rng.bit_generator.seed_seq, "entropy", None)
    return int(seed) if isinstance(seed, int | np.integer) else None


def _with_own_part(settings: Settings, rng: np.random.Generator) -> Settings:
    """Where traces are split, keep the part that the generator's seed may see."""
    if not (settings.traces and settings.traces.training_share):
        return settings
    is_training = (seed := _seed_of(rng)) is None or seed >= FIRST_TUNING_SEED
    return settings.model_copy(update={"traces": settings.traces.parts[is_training]})


def _next_entropy(settings: Settings, rng: np.random.Generator) -> np.ndarray:
    # So an agent that seeds a generator with the episode's seed shares no numbers with the world.
    return rng.bit_generator.random_raw(0 if settings.has_one_world else 2)


def _name(settings: Settings, entropy: np.ndarray) -> str:
    # Under other settings the same entropy still gives the same tasks or speeds, so it counts too.
    if settings.world and settings.has_one_world:
        return settings.world.arrays().digest()
    return entropy.tobytes().hex()


def _world_from(settings: Settings, raw: np.ndarray) -> World:
    if settings.world is not None:
        return settings.world.arrays()
    # `SeedSequence` takes 32-bit words fastest, and would itself drop a leading zero word.
    words = raw.astype("<u8").view("<u4")
    entropy = words if words[1] and words[3] else raw.tolist()

    def streams_of(*user: int) -> Streams:
        return lambda part: Stream(np.random.SeedSequence(entropy, spawn_key=(part.value, *user)))

    streams = [streams_of(), *map(streams_of, range(1, settings.num_users))]
    stream, births, by_slot = streams[0], [PERIODIC] * len(streams), settings
    if settings.draws_births:
        part = Part.TRACES if settings.arrivals == "trace" else Part.ARRIVALS
        births = [draw_births(settings, own(part)) for own in streams]
        # What happens in time is drawn as for an episode that has a task in each of these slots.
        slots = count_slots(births, settings.num_tasks)
        counts = {"num_tasks": slots, "breakpoints": min(settings.breakpoints, slots - 1)}
        by_slot = settings.model_copy(update=counts)
    world, *others = map(partial(_draw_alone, settings, by_slot), births, streams)
    if settings.background_range[1]:
        world = world._replace(background=draw_background(by_slot, stream(Part.BACKGROUND)))
    if settings.outage_share:
        world = world._replace(outages=draw_outages(by_slot, stream(Part.OUTAGES)))
    if settings.cores > 1:
        world = world._replace(cores=settings.node_cores)
    if settings.cloud:
        world = _with_cloud(world, settings.cloud_cpu)
    return world._replace(other_users=tuple(other.device() for other in others))


def _draw_alone(settings: Settings, by_slot: Settings, births: Integers, stream: Streams) -> World:
    """Draw one user's tasks, links and nodes."""
    count = settings.num_tasks
    breakpoints = (
        draw_breakpoints(by_slot, stream(Part.BREAKPOINTS))
        if by_slot.breakpoints
        else NO_BREAKPOINTS
    )
    size_windows = complexity_windows = None
    if settings.task_window < 1:
        firsts = np.searchsorted(births, breakpoints.slots) if len(births) else breakpoints.slots
        size_windows, complexity_windows = draw_windows(
            settings, firsts.clip(max=count), stream(Part.WINDOWS)
        )
    transmission = stream(Part.LINKS).uniform(*settings.transmission_range, settings.num_nodes)
    transmission[-1] = 0.0
    cpu = stream(Part.SPEEDS).uniform(*settings.cpu_range, settings.num_nodes)
    cpu[-1] = settings.local_cpu or cpu[-1]
    classes = (
        draw_classes(settings, stream(Part.CLASSES), count) if settings.classes else NO_INTEGERS
    )
    plain = World(
        draw_sizes(settings, stream(Part.SIZES), count, size_windows, classes),
        draw_complexities(settings, stream(Part.COMPLEXITIES), count, complexity_windows, classes),
        cpu,
        transmission / settings.largest_size,
        np.zeros(0, CHANGE),
        births=births,
        deadlines=deadlines_of(settings, classes),
        classes=classes,
    )
    if settings.traces:
        plain = with_traces(plain, settings.traces, by_slot, stream(Part.TRACES))
    changes = combined(plain.cpu, plain.changes, breakpoints.changes(settings, plain.cpu))
    if settings.drift:
        changes = combined(plain.cpu, changes, draw_drift(by_slot, plain.cpu, stream(Part.DRIFT)))
    return plain._replace(changes=changes)


def _with_cloud(world: World, cpu: float) -> World:
    """Put the cloud in the place of node 0. Of all that happens there, only its link is kept."""
    parts = {name: getattr(world, name) for name in ("changes", "background", "outages")}
    kept = {name: rows[rows["node"] > 0] for name, rows in parts.items()}
    return world._replace(cpu=np.append(cpu, world.cpu[1:]), **kept)
