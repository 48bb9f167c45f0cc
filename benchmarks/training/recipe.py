"""What a training run will do, checked before any of it does."""

import math
import os
import shlex
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, NamedTuple

from pydantic import BaseModel, Field

from fog_offload_agents.specs.wrappers import NamedWrapper, named_wrappers, stored_form
from fog_offload_benchmarks.planning.functions import pinned, with_tried_functions
from fog_offload_benchmarks.planning.plan import Scenario, resolve_scenarios
from fog_offload_benchmarks.training.drawing import Group, draw_groups
from fog_offload_benchmarks.training.hyperparameters import ALGORITHMS, DQN, Common, GeneralPPO
from fog_offload_benchmarks.training.mix import variants_of
from fog_offload_benchmarks.training.random_worlds import RANDOM_WORLDS, refuse_drawn
from fog_offload_benchmarks.training.wrappers import changed_shape, own_modules, versions_of
from fog_offload_env.errors import InputError, refuse_unknown
from fog_offload_env.generation.generator import FIRST_TUNING_SEED
from fog_offload_env.settings import Settings
from fog_offload_env.simulator.batch import sample_of
from fog_offload_env.simulator.layouts import LAYOUTS, Layout
from fog_offload_env.support.validation import MAX_ENVS, Whole, validated
from fog_offload_env.user_code.functions import UserFunction

# Validation takes the seeds from FIRST_TUNING_SEED, and training those from here.
FIRST_TRAINING_SEED = 2 * FIRST_TUNING_SEED
MAX_BUFFER_BYTES = 16_000_000_000


class Extent(BaseModel):
    steps: Annotated[Whole, Field(ge=1, le=10**12)]
    seed: Annotated[Whole, Field(ge=0, lt=2**32)]
    mix: bool


class Recipe(NamedTuple):
    algorithm: str
    scenarios: dict[str, Settings]
    mix: bool
    steps: int
    seed: int
    hyperparameters: Common
    command: str
    wrappers: Sequence[NamedWrapper] = ()
    # These two are taken before a wrapper runs, since it may keep state in its class.
    wrapper_versions: Sequence[str] = ()
    stored_wrappers: bytes = b""
    observation_shape: tuple[int, ...] | None = None  # if the wrappers change the space
    groups: Sequence[Group] = ()  # if the settings are drawn, with the first that each has
    draw_settings: dict[str, Any] | None = None  # a description of the user's function for that

    @property
    def redraws(self) -> bool:
        """Whether each episode gets new settings."""
        return bool(self.draw_settings or getattr(self.hyperparameters, "redraw", False))

    @property
    def layout(self) -> Layout:
        return LAYOUTS[next(iter(self.scenarios.values())).observation]

    @property
    def first_world_seed(self) -> int:
        return FIRST_TRAINING_SEED + self.seed * MAX_ENVS

    def training_settings(self) -> list[Settings]:
        """Return the settings that share the envs equally. One may appear several times."""
        if self.groups:
            return [group.settings for group in self.groups]
        given = list(self.scenarios.values())
        return [v for one in given for v in variants_of(one)] if self.mix else given

    def parts(self) -> list[tuple[Settings, int]]:
        """Return the settings of each set of worlds that step together, with their number.

        A user counts as an env.
        """
        shares, envs = self.training_settings(), range(self.hyperparameters.num_envs)
        places = range(len(shares)) if self.groups else [*map(shares.index, shares)]
        counts = Counter(places[env % len(shares)] for env in envs)
        return [(shares[one], -(-count // shares[one].num_users)) for one, count in counts.items()]

    def record(self) -> dict[str, Any]:
        """Return, as JSON data, everything that decides the result."""
        return {
            "algorithm": self.algorithm,
            "scenarios": {name: s.model_dump(mode="json") for name, s in self.scenarios.items()},
            "mix": self.mix,
            "steps": self.steps,
            "seed": self.seed,
            "hyperparameters": self.hyperparameters.model_dump(mode="json"),
            "wrappers": list(self.wrapper_versions) or None,
            "draw_settings": self.draw_settings,
        }


def make_recipe(
    algorithm: str,
    scenarios: Scenario | Iterable[Scenario],
    settings: Mapping[str, Any],
    params: Mapping[str, Any],
    steps: int | None,
    seed: int,
    mix: bool,
    wrappers: Any = None,
    draw_settings: Any = None,
) -> Recipe:
    refuse_unknown("algorithm", [algorithm], ALGORITHMS)
    kind = ALGORITHMS[algorithm]
    overrides = {**kind.settings, **settings}
    resolved = resolve_scenarios(scenarios, overrides)
    if not resolved:
        raise InputError("There is nothing to train on. Give at least one scenario.")
    first, drawing = next(iter(resolved.values())), None
    if issubclass(kind, GeneralPPO):
        if mix or len(resolved) > 1:
            raise InputError(
                f"{algorithm} draws its own worlds. Leave out --mix, and give one scenario at most."
            )
        function, drawn = RANDOM_WORLDS[algorithm]
        refuse_drawn(algorithm, drawn, first, settings)
        drawing = UserFunction(function).with_keywords(num_tasks=first.num_tasks)
    if draw_settings is not None:
        if mix or drawing:
            raise InputError(
                "--mix, ppo-general and ppo-full choose the training settings themselves. To draw "
                "them with your own function, train ppo without --mix."
            )
        drawing = pinned(draw_settings)
    defaults = {}
    if any(one.num_users > 1 for one in resolved.values()):
        defaults = dict(kind.for_several_users)
    default_steps = defaults.pop("steps", kind.default_steps)
    hyperparameters = validated(kind, defaults | dict(params), "hyperparameter")
    given = {"steps": default_steps if steps is None else steps, "seed": seed, "mix": mix}
    extent = validated(Extent, given, "option")
    words = ["fog-offload", "train", algorithm]
    if extent.mix:
        words.append("--mix")
    words += [word for name in resolved for word in ("--scenario", name)]
    for flag, values in ("--set", settings), ("--param", params):
        words += [word for item in values.items() for word in (flag, _assignment(*item))]
    chain = named_wrappers(wrappers)
    words += [word for wrapper in chain for word in ("--wrapper", wrapper.name)]
    if draw_settings is not None:
        words += ["--draw-settings", _as_text(draw_settings)]
    words += ["--steps", str(extent.steps), "--seed", str(extent.seed), "--out", "DIR"]
    recipe = Recipe(
        algorithm,
        with_tried_functions(resolved, FIRST_TUNING_SEED),
        extent.mix,
        extent.steps,
        extent.seed,
        hyperparameters,
        shlex.join(words),
    )
    if drawing:
        described = None if draw_settings is None else drawing.description()
        num_envs, first_seed = hyperparameters.num_envs, recipe.first_world_seed
        groups = draw_groups(drawing, recipe.scenarios, overrides, num_envs, first_seed)
        if getattr(drawing, "drew_globally", False):
            raise InputError(
                f"{drawing.title} draws from a global generator, so the run could not be repeated. "
                "Draw every random number from the rng that it is given."
            )
        recipe = recipe._replace(groups=groups, draw_settings=described)
    recipe = _with_wrappers(recipe, chain) if chain else recipe
    _check_fit(recipe)
    return recipe


def _with_wrappers(recipe: Recipe, chain: list[NamedWrapper]) -> Recipe:
    versions, stored = versions_of(chain), stored_form(chain, own_modules(chain))
    shapes = {changed_shape(chain, settings) for settings, _ in recipe.parts()}
    if any(shapes) and recipe.hyperparameters.network == "scorer":
        raise InputError(
            "The wrappers change the observation space, and the node scorer reads the env's own. "
            "Train ppo-mlp or recurrent-ppo, or give dqn or a2c --param network=mlp."
        )
    if len(shapes) > 1:
        raise InputError(
            "The wrappers give observations of different shapes in these scenarios. Give "
            "scenarios of one size, without --mix."
        )
    return recipe._replace(
        wrappers=chain,
        wrapper_versions=versions,
        stored_wrappers=stored,
        observation_shape=shapes.pop(),
    )


def _assignment(key: str, value: Any) -> str:
    if key == "world" and not isinstance(value, str | os.PathLike):
        value = "WORLD.json"
    return f"{key}={_as_text(value)}"


def _as_text(value: Any) -> str:
    return f"FILE.py:{UserFunction.of(value).name}" if callable(value) else str(value)


def _check_fit(recipe: Recipe) -> None:
    shares, chosen = recipe.training_settings(), recipe.hyperparameters
    node_counts = sorted({settings.num_nodes for settings in shares})
    # DQN's random exploration would pick the padding of the smaller networks.
    if len(node_counts) > 1 and (chosen.network != "scorer" or isinstance(chosen, DQN)):
        raise InputError(
            f"Only ppo and a2c, with the scorer, train on several numbers of nodes, and this has "
            f"{', '.join(map(str, node_counts))}. Give scenarios of one size, without --mix."
        )
    if len({one.observation for one in [*shares, *recipe.scenarios.values()]}) > 1:
        raise InputError(
            "One network cannot learn from both layouts of the observation. Choose one for the "
            "whole run, with --set observation=basic or --set observation=full."
        )
    if chosen.num_envs < len(shares):
        raise InputError(
            f"The training has {len(shares)} parts, each with its own settings, and each needs an "
            f"env. Raise num_envs to at least {len(shares)}."
        )
    for settings in recipe.scenarios.values():
        sample_of(settings, chosen.num_envs, reports=bool(recipe.wrappers))
    rows = sum(settings.num_users * count for settings, count in recipe.parts())
    chosen = chosen.model_copy(update={"num_envs": rows})
    shape = recipe.observation_shape or (recipe.layout.size(node_counts[-1]),)
    size = 4 * chosen.stored_observations() * math.prod(shape)
    if size > MAX_BUFFER_BYTES:
        raise InputError(
            f"The stored observations would take {size / 1e9:,.0f} GB, and the limit is "
            f"{MAX_BUFFER_BYTES / 1e9:.0f}. Lower "
            f"{'buffer_size' if isinstance(chosen, DQN) else 'num_envs or n_steps'} with --param."
        )
    if recipe.steps < chosen.fewest_steps():
        raise InputError(
            f"{recipe.steps:,} steps are too few for an update. "
            f"Use --steps {chosen.fewest_steps()} or more."
        )
