"""Building the Stable-Baselines3 model that a recipe describes."""

import inspect
from typing import Any

import sb3_contrib
import stable_baselines3
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.utils import LinearSchedule

from fog_offload_agents.networks.stored import WRAPPING
from fog_offload_agents.sb3.history import FIRST_WORLD_SEED
from fog_offload_agents.sb3.weights import Architecture
from fog_offload_benchmarks.training.guided import GuidedPPO, TaughtWorlds
from fog_offload_benchmarks.training.hyperparameters import Common
from fog_offload_benchmarks.training.recipe import Recipe
from fog_offload_benchmarks.training.worlds import TrainingWorlds
from fog_offload_env.simulator.layouts import FULL

CLASSES: dict[str, Any] = {
    "PPO": stable_baselines3.PPO,
    "GuidedPPO": GuidedPPO,
    "A2C": stable_baselines3.A2C,
    "DQN": stable_baselines3.DQN,
    "RecurrentPPO": sb3_contrib.RecurrentPPO,
}


def algorithm_of(recipe: Recipe) -> Any:
    return CLASSES[recipe.hyperparameters.algorithm_class]


def architecture_of(recipe: Recipe) -> Architecture:
    chosen = recipe.hyperparameters
    return Architecture(
        network=chosen.network,
        q_values=chosen.algorithm_class == "DQN",
        width=chosen.width,
        num_nodes=max(settings.num_nodes for settings in recipe.training_settings()),
        observation_shape=recipe.observation_shape,
        observation="full" if recipe.layout == FULL else None,
    )


def arguments_of(recipe: Recipe) -> dict[str, Any]:
    """Return every argument of the algorithm but its env, SB3's own defaults included."""
    chosen, architecture = recipe.hyperparameters, architecture_of(recipe)
    parameters = inspect.signature(algorithm_of(recipe)).parameters.values()
    return {
        **{p.name: p.default for p in parameters if p.default is not p.empty and p.name[0] != "_"},
        **chosen.model_dump(exclude={*Common.model_fields, *chosen.not_for_sb3}),
        "policy": architecture.policy_class(),
        "policy_kwargs": architecture.policy_kwargs(),
        "learning_rate": LinearSchedule(chosen.learning_rate, 0.0, 1.0),
        "seed": recipe.seed,
        "device": "cpu",
    }


def new_worlds(recipe: Recipe) -> TrainingWorlds:
    return (TaughtWorlds if algorithm_of(recipe) is GuidedPPO else TrainingWorlds)(recipe)


def new_model(recipe: Recipe) -> BaseAlgorithm:
    worlds = new_worlds(recipe)
    model: BaseAlgorithm = algorithm_of(recipe)(env=worlds, **arguments_of(recipe))
    worlds.seed(recipe.first_world_seed)  # SB3 gave them the model's seed: evaluation worlds
    setattr(model, FIRST_WORLD_SEED, recipe.first_world_seed)
    return model


def note_wrapping(model: BaseAlgorithm, recipe: Recipe) -> dict[str, Any]:
    """Keep with the model what it takes to replay its wrappers now, and return that."""
    worlds = model.get_env()
    if not (isinstance(worlds, TrainingWorlds) and worlds.wrapped):
        return {}
    names = [wrapper.name for wrapper in recipe.wrappers]
    noted = {WRAPPING: {"names": names, "statistics": worlds.wrapped.statistics()}}
    noted[WRAPPING]["observation"] = recipe.layout.name
    vars(model).update(noted)
    return noted
