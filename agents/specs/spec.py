"""Making an agent from a SPEC: `tod`, `tod(gamma=0.98)`, `file.py:Mine`, `module:Mine`, or
the path of a trained model."""

import copy
import inspect
import os
from collections.abc import Callable
from functools import partial
from typing import Any

import gymnasium

from fog_offload_agents.adapters import ADAPTERS, Bandit, MABWiser, River
from fog_offload_agents.model_files import STORED_WRAPPERS, is_training_folder
from fog_offload_agents.networks.loading import load_player
from fog_offload_agents.policies.functions import is_policy_function
from fog_offload_agents.policies.policy import Policy
from fog_offload_agents.policies.viewpoint import Wrapped
from fog_offload_agents.protocol import Agent, is_privileged
from fog_offload_agents.registry import AGENTS, BUILT_IN
from fog_offload_agents.specs.syntax import path_and_call
from fog_offload_agents.specs.trained import (
    ALL_SHIPPED,
    SHIPPED,
    ModelFile,
    model_at,
    shipped_model,
)
from fog_offload_agents.specs.wrappers import named_wrappers
from fog_offload_env.errors import InputError, abridged, refuse_unknown, unknown_name
from fog_offload_env.user_code.calls import SPEC, fitted_arguments, literal_arguments
from fog_offload_env.user_code.importing import import_factory, user_frames
from fog_offload_env.user_code.values import is_switch, refuse_too_long

NAMES = [*AGENTS, *SHIPPED]  # what `all` stands for
OUR_NAMES = [*BUILT_IN, *ALL_SHIPPED]  # those that need no arguments
POLICY_KEYWORDS = "sample", "wrappers", "output", "observation_layout"
_KNOWN = [*OUR_NAMES, *ADAPTERS]
FORMS = (
    'Write a name, "tod(gamma=0.98)", path/to/file.py:MyAgent, package.module:MyAgent, '
    "or the path of a training folder or of a model's file, such as policy.onnx."
)


def make_agent(spec: str | Callable[[], Any], env: gymnasium.Env[Any, Any] | None = None) -> Agent:
    """Build an agent from a SPEC or a factory. A privileged one is attached to `env`, if given.

    A function of a batch of observations, or a factory that returns one, becomes a `Policy`.
    """
    factory, args, kwargs = parse_spec(spec) if isinstance(spec, str) else (spec, [], {})
    if type(factory) is Policy:
        if args or kwargs:
            raise InputError(f"{abridged(spec)} names a finished Policy, which takes no arguments.")
        return copy.copy(factory)
    is_function = not args and is_policy_function(factory, kwargs)
    if not (is_function or callable(factory)):
        raise InputError(f"Cannot make an agent from {factory!r}. Give its class or a function.")
    agent: Any
    try:
        options = harness_options(factory, kwargs)
        args, kwargs = fitted_arguments(
            factory, args, {k: v for k, v in kwargs.items() if k not in options}
        )
        if is_function:
            agent = _as_policy(partial(factory, **kwargs) if kwargs else factory, options)
        elif is_policy_function(agent := factory(*args, **kwargs)):
            agent = _as_policy(agent, options)
        elif options:
            refuse_unknown("argument", options, ["wrappers"])
            agent = Wrapped(agent, named_wrappers(options["wrappers"]))
    except (Exception, SystemExit) as error:
        cause = error if isinstance(error, InputError) else user_frames(error)
        raise InputError(f"Cannot make the agent {abridged(spec)}: {cause}") from error

    needed = {"reset": "problem, seed", "act": "observation, info", "learn": "report"}
    if is_privileged(agent):
        needed["attach"] = "env"
    for method, parameters in needed.items():
        if not callable(getattr(agent, method, None)):
            raise InputError(f"The agent {spec} lacks a method: add {method}(self, {parameters}).")
    if env is not None and is_privileged(agent):
        agent.attach(env.unwrapped)
    return agent  # type: ignore[no-any-return]


def make_player(spec: str | Callable[[], Any]) -> Agent:
    """Build an agent for the harness, which plays shipped weights without importing PyTorch."""
    if isinstance(spec, str) and spec.removesuffix("()") in ALL_SHIPPED:
        return load_player(parse_spec(spec)[0].path)
    return make_agent(spec)


def harness_options(factory: Any, kwargs: dict[str, Any]) -> dict[str, Any]:
    """Return the keywords that are meant for `Policy`, since the factory does not take them."""
    options = {name: value for name, value in kwargs.items() if name in POLICY_KEYWORDS}
    if not options or isinstance(factory, ModelFile):
        return {}
    own = argument_names(factory)
    # A torch module only seems to take any keyword, and these libraries take none of ours.
    takes_any = "**" in own and not is_policy_function(factory, kwargs)
    takes_any = takes_any and factory not in (MABWiser, River)
    return {} if takes_any else {k: v for k, v in options.items() if k not in own}


def _as_policy(function: Any, options: dict[str, Any]) -> Policy:
    return Policy(function, **options | {"wrappers": named_wrappers(options.get("wrappers"))})


def code_version(spec: str | Callable[[], Any]) -> str | None:
    """Return a name that changes whenever the file that defines the agent does."""
    if not isinstance(spec, str):
        return None
    factory, args, kwargs = parse_spec(spec)
    if isinstance(factory, ModelFile):
        return factory.version(*args[:1], **kwargs)
    if factory is Bandit:
        factory = Bandit(*args, **kwargs).factory
    return getattr(factory, "__module__", None)


def runs_users_code(spec: str | Callable[[], Any]) -> bool:
    """Tell, without importing anything, whether a SPEC names a file or a module of the user's."""
    if not isinstance(spec, str):
        return False
    if model := model_in(spec):
        stored = os.path.join(os.path.expanduser(model[0]), STORED_WRAPPERS)
        return os.path.isfile(stored) or "wrappers" in literal_arguments(model[1], spec)[1]
    if (match := SPEC.fullmatch(spec.strip())) is None:
        return False
    if match["call"] and "wrappers" in given_keywords(spec):
        return True
    source = match["source"] or ""
    # No other process can import the caller's own script.
    return match["name"] == "bandit" or (
        bool(source) and source != "__main__" and source.split(".")[0] != "fog_offload_agents"
    )


def with_arguments(spec: str, arguments: dict[str, Any]) -> str:
    """Return the SPEC with these keywords added, or in place of its own."""
    match = SPEC.fullmatch(spec.strip())
    if match is None:
        raise InputError(f"Cannot add arguments to the agent {spec!r}. Give a name or a class.")
    args, kwargs = literal_arguments(match["call"], spec)
    texts = [
        *map(_typed, args),
        *(f"{key}={_typed(value)}" for key, value in (kwargs | arguments).items()),
    ]
    return f"{match.string[: match.end('name')]}({', '.join(texts)})"


def given_keywords(spec: str) -> list[str]:
    """Return the keywords that a SPEC sets, without importing anything."""
    match = SPEC.fullmatch(spec.strip())
    return list(literal_arguments(match["call"], spec)[1]) if match else []


def argument_names(spec: str | Callable[[], Any]) -> list[str]:
    """Return the keywords that an agent can be given, with `**` if it takes any other too."""
    factory, args, kwargs = parse_spec(spec) if isinstance(spec, str) else (spec, [], {})
    if isinstance(factory, ModelFile):
        return []
    if factory is Bandit and (args or "factory" in kwargs):
        bandit = Bandit(args[0] if args else kwargs["factory"]).factory
        return list(dict.fromkeys([*argument_names(bandit), "warm_up"]))
    try:
        parameters = inspect.signature(factory).parameters.values()
    except (TypeError, ValueError):  # it is not callable, or is compiled
        return ["**"]
    return [
        "**" if one.kind is one.VAR_KEYWORD else one.name
        for one in parameters
        if one.kind not in (one.POSITIONAL_ONLY, one.VAR_POSITIONAL)
    ]


def _typed(value: Any) -> str:
    return value if is_switch(value) else repr(value)


def model_in(spec: str) -> tuple[str, str | None] | None:
    """Return the path and the arguments' text, if a SPEC gives a model's file or folder."""
    found = path_and_call(spec.strip())
    return None if not found or found[0] in _KNOWN else found


def parse_spec(spec: str) -> tuple[Any, list[Any], dict[str, Any]]:
    """Return the factory that a SPEC names, and its arguments."""
    refuse_too_long(spec)
    name, _, arguments = spec.partition("(")
    ambiguous = spec in _KNOWN or (name in ALL_SHIPPED and arguments.strip() != ")")
    if ambiguous and is_training_folder(name):
        raise InputError(
            f"{name} is both an agent's name and a training folder here. Write ./{name} for the "
            f'folder, or "{name}()" for the built-in agent.'
        )
    if model := model_in(spec):
        return model_at(model[0]), *literal_arguments(model[1], spec)
    if (match := SPEC.fullmatch(spec.strip())) is None:
        raise InputError(
            f"Cannot read the agent {abridged(repr(spec))}, and no such folder exists. {FORMS}"
        )
    args, kwargs = literal_arguments(match["call"], spec)
    if match["source"]:
        return import_factory(match["source"], match["name"]), args, kwargs
    name = match["name"]
    if name not in _KNOWN:
        raise InputError(
            f"{unknown_name('agent', name, _KNOWN)} Or give file.py:MyAgent, or a trained model."
        )
    return BUILT_IN.get(name) or ADAPTERS.get(name) or shipped_model(name), args, kwargs
