"""A run's whole state in one file, which is also an ordinary SB3 `.zip`."""

import json
import pickle
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np
import torch
from stable_baselines3.common.base_class import BaseAlgorithm

from fog_offload_agents.kernels.compiled import kernel
from fog_offload_agents.specs.wrappers import NamedWrapper, pickled_whole
from fog_offload_benchmarks.display.terminal import say
from fog_offload_benchmarks.training.model import algorithm_of, new_worlds
from fog_offload_benchmarks.training.recipe import Recipe
from fog_offload_benchmarks.training.wrappers import own_modules
from fog_offload_env import InputError

# What SB3 leaves out of its file, or makes afresh on loading.
UNSAVED = ["replay_buffer", "_last_lstm_states"]


def save_checkpoint(
    path: Path,
    model: BaseAlgorithm,
    progress: dict[str, Any],
    wrappers: Sequence[NamedWrapper] = (),
) -> None:
    with path.open("wb") as file:
        model.save(file)
    state = {
        "attributes": {name: getattr(model, name) for name in UNSAVED if hasattr(model, name)},
        "generators": (np.random.get_state(), torch.get_rng_state(), model.action_space),  # noqa: NPY002
    }
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("progress.json", json.dumps(progress))
        with archive.open("state.pickle", "w", force_zip64=True) as member:
            pickle.dump(state, member, protocol=5)
        with archive.open(_worlds_name(), "w", force_zip64=True) as member:
            if wrappers:
                member.write(pickled_whole(model.get_env(), own_modules(wrappers)))
            else:
                cloudpickle.dump(model.get_env(), member, protocol=5)  # a setting may be a lambda


def load_checkpoint(path: Path, recipe: Recipe) -> tuple[BaseAlgorithm, dict[str, Any]]:
    """Return the model, ready to go on as if it had never stopped, and the saved progress."""
    try:
        with zipfile.ZipFile(path) as archive:
            progress = json.loads(archive.read("progress.json"))
            state = pickle.loads(archive.read("state.pickle"))
            same_simulator = _worlds_name() in archive.namelist()
            worlds = pickle.loads(archive.read(_worlds_name())) if same_simulator else None
    except (zipfile.BadZipFile, KeyError) as error:
        raise InputError(
            f"{path} is damaged ({error}). Copy it again, or delete it to start from nothing."
        ) from None
    if worlds:
        worlds.follow_files(recipe)
    model: BaseAlgorithm = algorithm_of(recipe).load(
        path,
        worlds or new_worlds(recipe),
        device="cpu",
        force_reset=not same_simulator,
        # SB3 would take its own n-step buffer for a user's, and warn.
        custom_objects={"replay_buffer_class": None, "replay_buffer_kwargs": {}},
    )
    assert model.env is not None
    if not same_simulator:
        say("The checkpoint is from another version, so the worlds start again from their seeds.")
        state["attributes"].pop("_last_lstm_states", None)
    model.env.seed(recipe.first_world_seed)  # counts only at a reset
    vars(model).update(state["attributes"])
    numpy_state, torch_state, model.action_space = state["generators"]
    np.random.set_state(numpy_state)  # noqa: NPY002 (SB3 draws from the global generator)
    torch.set_rng_state(torch_state)
    return model, progress


def _worlds_name() -> str:
    # Kernels check no bounds, so they must never meet the arrays of another version.
    return f"worlds-{kernel.digest}.pickle"
