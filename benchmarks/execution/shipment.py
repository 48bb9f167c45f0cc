"""What another process needs to run a plan's episodes."""

import hashlib
import os
import pickle
import re
import secrets
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle

import fog_offload_agents
import fog_offload_env
from fog_offload_agents.specs.named_data import NamedData, current_digest
from fog_offload_agents.specs.sources import Sources, homes_of
from fog_offload_benchmarks.episodes.entrant import Entrant
from fog_offload_benchmarks.episodes.episode import Keep
from fog_offload_benchmarks.episodes.global_generators import seeded_globals
from fog_offload_benchmarks.episodes.job import Job
from fog_offload_benchmarks.episodes.pinned import PinnedFunction, world_functions
from fog_offload_benchmarks.planning.fingerprint import entrant_sources
from fog_offload_benchmarks.planning.plan import Plan
from fog_offload_env import InputError
from fog_offload_env.generation.generator import FIRST_TUNING_SEED
from fog_offload_env.settings import Settings
from fog_offload_env.user_code.importing import search_folder, user_frames

MAX_SENT_BYTES = 2_000_000_000
OUR_FOLDERS = [
    *fog_offload_env.__path__,
    *fog_offload_agents.__path__,
    str(Path(__file__).parents[1]),
]


class Order(NamedTuple):
    """One batch of jobs, by name."""

    scenario: str
    agent: str
    seeds: list[int]

    @classmethod
    def of(cls, jobs: list[Job]) -> "Order":
        return cls(jobs[0].scenario, jobs[0].entrant.name, [job.seed for job in jobs])


class Inspection(NamedTuple):
    """A request to import and build an agent, and to describe it."""

    arguments: bytes  # of `make_entrant`. With no scenarios, it asks for the agent's keywords.
    timeout: float | None


class Cargo(NamedTuple):
    scenarios: dict[str, Settings]
    entrants: dict[str, Entrant]

    def jobs(self, order: Order) -> list[Job]:
        settings, entrant = self.scenarios[order.scenario], self.entrants[order.agent]
        return [Job(order.scenario, settings, entrant, seed) for seed in order.seeds]


class Shipment(NamedTuple):
    """Sent once to each process. Traces and explicit worlds travel within their settings."""

    key: str
    code_digest: str
    keep: Keep
    timeout: float | None
    folder: Path  # where the command was given
    sources: Sources
    contents: dict[Path, bytes]  # of those files, for a machine that may lack them
    cargo: bytes  # unpickled only once the modules that it names are in place


@cache
def release_digest() -> str:
    """Return a digest of our code and weights, whatever system they are on."""
    digests = (
        hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).digest()
        for folder in OUR_FOLDERS
        for pattern in ("**/[!.]*.py", "weights/*.safetensors")
        for path in Path(folder).glob(pattern)
    )
    return hashlib.sha256(b"".join(sorted(digests))).hexdigest()


def pack(plan: Plan, entrants: list[Entrant], keep: Keep, with_files: bool) -> Shipment:
    # A worker imports a class's module for itself, so it must watch that file too.
    entrants = [entrant._replace(sources=entrant_sources(entrant)) for entrant in entrants]
    parts = [entrant.sources for entrant in entrants]
    parts += [function.sources for function in world_functions(plan.scenarios).values()]
    files: dict[Path, str] = {}
    data: dict[NamedData, None] = {}
    if with_files:
        files = dict(file for part in parts for file in part.files)
        data = dict.fromkeys(one for part in parts for one in part.data if one.digest)
    sent = {*files, *(path for one in data for path in one.stamps())}
    if (size := sum(path.stat().st_size for path in sent)) > MAX_SENT_BYTES:
        raise InputError(
            f"The files to send hold {size / 1e9:.1f} GB, and a cluster is sent at most 2. Put "
            "large models on a shared disk, and open them from the agent's own code."
        )
    roots = dict.fromkeys(root for part in parts for root in part.roots)
    return Shipment(
        secrets.token_hex(),
        release_digest(),
        keep,
        plan.options.timeout,
        Path.cwd(),
        Sources(tuple(files.items()), tuple(roots), data=tuple(data)),
        {path: path.read_bytes() for path in sent},
        pickled(Cargo(plan.scenarios, {entrant.name: entrant for entrant in entrants})),
    )


def pickled(with_agents: object) -> bytes:
    try:
        content: bytes = cloudpickle.dumps(with_agents)
    except Exception as error:
        raise InputError(
            f"An agent or a world function cannot be sent to another process ({error}). Create the "
            "part that cannot be pickled inside its own code, or run with jobs=0."
        ) from error
    return content


def unpickled(content: bytes) -> Any:
    try:
        with seeded_globals(FIRST_TUNING_SEED):  # it may import an agent's module
            return pickle.loads(content)
    except (Exception, SystemExit) as error:
        raise InputError(
            f"A worker cannot load an agent: {user_frames(error)}\nInstall what it lacks there, "
            "or run with jobs=0."
        ) from error


def unpack(shipment: Shipment, scratch: Path) -> Cargo:
    """Use the user's files where they are, if this machine has them, or else lay out copies."""
    if shipment.code_digest != release_digest():
        raise InputError(
            "A worker has another version of fog-offload than this process. Install the same one "
            "on every machine, and start again."
        )
    in_place = shipment.folder.is_dir() and not (
        shipment.sources.changed_file()
        or any(one.is_other_version() for one in shipment.sources.data)
    )

    def moved(path: Path) -> Path:
        return path if in_place else scratch / shipment.key[:8] / path.relative_to(path.anchor)

    if not in_place:
        moved(shipment.folder).mkdir(parents=True, exist_ok=True)
        for one in shipment.sources.data:
            if one.path not in shipment.contents:  # a folder, which may be empty
                moved(one.path).mkdir(parents=True, exist_ok=True)
        for path, content in shipment.contents.items():
            moved(path).parent.mkdir(parents=True, exist_ok=True)
            moved(path).write_bytes(content)
    os.chdir(moved(shipment.folder))
    for name, root, path, digest in shipment.sources.modules():
        for home in homes_of(name.partition(".")[0]):
            if current_digest(home / path.relative_to(root)) != digest:
                sys.path.insert(0, str(moved(root)))  # ahead of the worker's own, other, version
    for root in shipment.sources.roots:
        search_folder(moved(root))
    cargo: Cargo = unpickled(shipment.cargo)
    if not in_place:
        cargo.entrants.update({name: _relocated(e, moved) for name, e in cargo.entrants.items()})
        for function in world_functions(cargo.scenarios).values():
            _relocate(function, moved)
    return cargo


def _relocated(entrant: Entrant, moved: Callable[[Path], Path]) -> Entrant:
    spec, (files, _, paths_in_spec, data) = entrant.source, entrant.sources
    # A relative path still leads to its copy, since the working folder has moved too.
    rooted = (one for one in data if one.digest and os.path.isabs(os.path.expanduser(one.text)))
    paths_in_spec += tuple((one.text, one.path) for one in rooted)
    if isinstance(spec, str) and paths_in_spec:
        homes = {text: moved(path).as_posix() for text, path in paths_in_spec}
        pattern = "|".join(map(re.escape, sorted(homes, key=len, reverse=True)))
        spec = re.sub(pattern, lambda match: homes[match[0]], spec)
    copies = tuple((moved(path), digest) for path, digest in files)
    return entrant._replace(source=spec, sources=Sources(copies))


def _relocate(function: PinnedFunction, moved: Callable[[Path], Path]) -> None:
    files, _, _, data = function.sources
    homes = {one.text: moved(one.path) for one in data if one.digest}

    def at_home(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: at_home(part) for key, part in value.items()}
        if type(value) in (list, tuple):
            return type(value)(map(at_home, value))
        is_named = isinstance(value, str | Path) and str(value) in homes
        return type(value)(homes[str(value)]) if is_named else value

    if function.is_in_a_file:
        function.source = str(moved(files[0][0]))
    function.args, function.kwargs = at_home([function.args, function.kwargs])
    function.sources = Sources(tuple((moved(path), digest) for path, digest in files))
