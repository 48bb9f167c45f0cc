"""Loading a model's file as an agent."""

import pickle
import zipfile
from functools import lru_cache
from importlib import import_module
from pathlib import Path
from typing import Any

import torch
from sb3_contrib.ars.policies import ARSPolicy
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.vec_env import VecNormalize

from fog_offload_agents.model_files import TRAINED_ON, file_digest
from fog_offload_agents.networks.stored import WRAPPING, diverged, refuse_without_wrappers
from fog_offload_agents.policies.files import reading
from fog_offload_agents.policies.policy import Policy
from fog_offload_agents.sb3.agent import PolicyAgent
from fog_offload_agents.sb3.history import evaluation_seeds_met, left_its_space
from fog_offload_agents.sb3.scores import Scores
from fog_offload_agents.sb3.weights import has_finite_weights, load_weights
from fog_offload_env import InputError
from fog_offload_env.user_code.importing import search_folder

# Playing needs none of these, and as pickled functions they may not load in another Python.
SCHEDULES = ["learning_rate", "lr_schedule", "clip_range", "clip_range_vf", "exploration_schedule"]


def load_agent(path: Path, vecnormalize: Path | None = None, **options: Any) -> Policy:
    """`options` are those of `Policy`."""
    policy, records = _load_policy(path, file_digest(path))
    wrapping, wrappers = vars(policy).get(WRAPPING), options.get("wrappers")
    refuse_without_wrappers(wrapping, wrappers)
    normaliser = _load_normaliser(vecnormalize, policy) if vecnormalize else None
    # A model of another env gets the message about its spaces instead.
    fits = wrappers or not PolicyAgent(policy).misfit(getattr(policy.action_space, "n", 0))
    if fits and not (normaliser or wrapping) and left_its_space(records, bool(wrappers)):
        raise InputError(
            "It was trained on rescaled observations, as under VecNormalize, and would play badly "
            f"on plain ones. Give the saved statistics: \"{path.name}(vecnormalize='FILE.pkl')\". "
            "If a Gymnasium wrapper rescaled them, give it as wrappers=."
        )
    if not any(options.values()):
        return PolicyAgent(policy, normaliser)
    statistics = wrapping["statistics"] if wrapping else ()
    return Policy(Scores(policy, normaliser), statistics=statistics, **options)


@lru_cache(maxsize=16)
def _load_policy(path: Path, digest: str) -> tuple[BasePolicy, dict[str, Any]]:
    """Return the policy, and any records of its training."""
    with reading(path), torch.random.fork_rng(devices=[]):  # building a network draws numbers
        is_weights = path.suffix.lower() == ".safetensors"
        policy, records = (load_weights(path), {}) if is_weights else _load_zip(path)
    if not has_finite_weights(policy):
        raise diverged(path)
    policy.set_training_mode(False)
    return policy, records


def _load_zip(path: Path) -> tuple[BasePolicy, dict[str, Any]]:
    with zipfile.ZipFile(path) as archive:
        if not {"data", "policy.pth"} <= set(archive.namelist()):
            raise InputError(f"{path} is not an SB3 model. Give the .zip that model.save wrote.")
    search_folder(Path.cwd())  # for a policy class of the user's own
    data, tensors, _ = load_from_zip_file(
        path, device="cpu", custom_objects=dict.fromkeys(SCHEDULES, 0.0)
    )
    assert data is not None
    kind, spaces = data["policy_class"], (data["observation_space"], data["action_space"])
    schedule = [] if issubclass(kind, ARSPolicy) else [lambda _: 0.0]  # ARS has no optimiser
    policy = kind(*spaces, *schedule, **data["policy_kwargs"])
    policy.load_state_dict(tensors["policy"])
    import_module("fog_offload_agents.compat.models").upgrade_records(path, data)
    vars(policy)[TRAINED_ON] = evaluation_seeds_met(data)
    vars(policy)[WRAPPING] = data.get(WRAPPING)
    return policy, data


def _load_normaliser(path: Path, policy: BasePolicy) -> VecNormalize:
    try:
        normaliser = pickle.loads(path.read_bytes())
    except Exception:
        normaliser = None
    if not isinstance(normaliser, VecNormalize):
        raise InputError(f"{path} holds no statistics. Give the file that VecNormalize.save wrote.")
    if normaliser.observation_space.shape != policy.observation_space.shape:
        raise InputError(f"{path} is for observations of another shape. Give this model's own.")
    return normaliser
