"""Trained agents as a SPEC names them: shipped weights, a training folder, or a model's file."""

import os
import sys
from pathlib import Path
from typing import Any, NamedTuple, TypeGuard

from fog_offload_agents.model_files import (
    BEST_WEIGHTS,
    SHIPPED_WEIGHTS,
    STORED_WRAPPERS,
    TRAINED_ON,
    file_digest,
    is_training_folder,
)
from fog_offload_agents.networks.loading import load_player
from fog_offload_agents.policies.files import format_of, load_function, weight_files
from fog_offload_agents.policies.policy import Policy
from fog_offload_agents.protocol import Agent
from fog_offload_agents.rl_extra import has_rl_extra
from fog_offload_agents.specs.wrappers import named_wrappers, stored_wrappers
from fog_offload_env.errors import InputError, abridged

# These play in an env with the default observation, and are part of `all`.
SHIPPED = {
    "ppo": "PPO with one network that scores every node, trained on a mix of loads and sizes.",
    "ppo-mlp": "PPO with the stock MLP, trained on `paper`. Runs on 10 nodes only.",
    "dqn": "DQN with one network that scores every node, trained on `paper`.",
    "ppo-general": "PPO with one network that scores every node, trained on randomised worlds.",
}
ALL_SHIPPED = SHIPPED | {
    "ppo-full": "Like `ppo-general`, with the full observation, and taught by `bayes-adaptive`.",
}


class ModelFile(NamedTuple):
    """A factory of agents that play the model in a file."""

    path: Path
    wrappers_file: Path | None = None  # of a training folder

    def __call__(
        self,
        vecnormalize: str | None = None,
        *,
        sample: bool | str = False,
        wrappers: str | list[str] | None = None,
        output: str | int | None = None,
        observation_layout: str | None = None,
    ) -> Agent:
        options: dict[str, Any] = {"sample": sample, "output": output}
        options["observation_layout"] = observation_layout
        if wrappers is not None:
            options["wrappers"] = named_wrappers(wrappers)
        elif self.wrappers_file:
            options["wrappers"] = stored_wrappers(self.wrappers_file)
        # With the extra, the agent is one whose `policy` is that of Stable-Baselines3.
        if self.path.suffix.lower() == ".safetensors" and not (vecnormalize or has_rl_extra()):
            return load_player(self.path, **options)
        if format_of(self.path) == "sb3":
            from fog_offload_agents.sb3.loading import load_agent

            return load_agent(
                self.path, _existing(vecnormalize) if vecnormalize else None, **options
            )
        if vecnormalize:
            raise InputError("Only an SB3 model takes vecnormalize. Give this one wrappers=.")
        return Policy(load_function(self.path), **options)

    def companions(self) -> list[Path]:
        """Return the files that belong to the model, and that no argument names."""
        return [*weight_files(self.path), *filter(None, [self.wrappers_file])]

    def version(self, vecnormalize: str | None = None, **_: object) -> str:
        statistics = [_existing(vecnormalize)] if vecnormalize else []
        return "-".join(map(file_digest, [self.path, *statistics, *self.companions()]))


def is_plain_policy(agent: object) -> TypeGuard[Policy]:
    """Tell whether this is a policy that no subclass of the user's has changed."""
    return isinstance(agent, Policy) and type(agent).__module__.startswith("fog_offload_agents.")


def trained_on(agent: object) -> range:
    """Return the evaluation seeds that an SB3 model in the agent or its file trained on."""
    if not (library := sys.modules.get("stable_baselines3.common.base_class")):
        return range(0)
    module = type(agent).__module__
    holders = [agent, sys.modules.get(module) if module != "__main__" else None]
    parts = (part for holder in holders for part in getattr(holder, "__dict__", {}).values())
    for part in parts:
        if isinstance(part, library.BaseAlgorithm):
            from fog_offload_agents.sb3.history import evaluation_seeds_met

            return evaluation_seeds_met(vars(part))
        if seeds := getattr(part, "__dict__", {}).get(TRAINED_ON):
            return seeds  # type: ignore[no-any-return]
    return range(0)


def shipped_model(name: str) -> ModelFile:
    return ModelFile(SHIPPED_WEIGHTS / f"{name}.safetensors")


def model_at(path: str) -> ModelFile:
    if not os.path.isdir(folder := Path(os.path.expanduser(path)).absolute()):
        format_of(file := _existing(path))
        return ModelFile(file)
    if (weights := folder / BEST_WEIGHTS).is_file():
        wrappers = folder / STORED_WRAPPERS
        return ModelFile(weights, wrappers if wrappers.is_file() else None)
    if is_training_folder(folder):
        raise InputError(f"{path} has no validated weights yet. Let its training go on.")
    raise InputError(
        f"{path} is not a folder of fog-offload train: it has no {BEST_WEIGHTS}. "
        "For a model of your own, give its .zip, .onnx or .pt2 file."
    )


def _existing(path: Any) -> Path:
    if not (isinstance(path, str) and os.path.exists(os.path.expanduser(path))):
        raise InputError(f"There is no file {abridged(path)}. Check the path.")
    if not (os.path.isfile(full := os.path.expanduser(path)) and os.access(full, os.R_OK)):
        raise InputError(f"{abridged(path)} is not a file that can be read. Give the model's file.")
    return Path(os.path.expanduser(path)).absolute()
