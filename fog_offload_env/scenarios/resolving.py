"""Turning a scenario's name or file, and the keywords that override it, into settings."""

import os
import tomllib
from collections.abc import Callable
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from fog_offload_env.errors import InputError, unknown_name
from fog_offload_env.explicit import load_world
from fog_offload_env.scenarios.public_data import public_traces
from fog_offload_env.scenarios.suite import NAMED, ON_PUBLIC_TRACES, SUITES
from fog_offload_env.settings import Settings
from fog_offload_env.support.files import parsed, readings
from fog_offload_env.support.validation import validated
from fog_offload_env.traces.loaded import Traces
from fog_offload_env.user_code.functions import UserFunction, path_within

MAX_EXTENSIONS = 50  # of one scenario file by another
ONE_SETS_THE_OTHER = {"load", "time_scale"}
SET_BY_A_WORLD = {"num_nodes", "num_tasks", "num_users", "breakpoints"}
WORLD_ARGUMENT = "world_function."  # starts a key that sets one argument of that function
KEEP_THEIR_CASE = "world", "world_function"


def resolve_settings(scenario: str | PathLike[str] = "paper", /, **overrides: Any) -> Settings:
    """Return the complete, checked `Settings` of a scenario.

    - `scenario`: the name of a scenario, or the path of a TOML scenario file.
    - `overrides`: any fields of `Settings`. They replace the scenario's own values.

    Raises `InputError` if the scenario, a keyword or a value is not valid.
    """
    return resolver(scenario)(overrides)


def setting_of(key: Any) -> Any:
    """Return the setting that a key belongs to, which for nearly all is the key itself."""
    return "world_function" if str(key).startswith(WORLD_ARGUMENT) else key


def departures(scenario: str, stored: dict[str, Any], derived: bool = True) -> dict[str, Any]:
    """Return the `stored` settings (JSON data) that differ from those of the named scenario.

    Unless `derived` is true, leave out those that differ only because others do.
    """
    own = resolve_settings(scenario).model_dump(mode="json")
    if not derived:
        own = adjusted_to(stored, own)
    return {name: value for name, value in stored.items() if value != own.get(name)}


def adjusted_to(stored: dict[str, Any], base: dict[str, Any]) -> dict[str, Any]:
    """Return `base`, with each setting that follows from others as it would be in `stored`."""
    rate = base["breakpoints"] / base["num_tasks"]
    adjusted = base | {"breakpoints": round(rate * stored["num_tasks"])}
    if stored["load"] is not None:
        adjusted["time_scale"] = stored["time_scale"]
    if base["failure_penalty"] == base["max_latency"]:
        adjusted["failure_penalty"] = stored["max_latency"]
    if stored["world"]:
        adjusted |= {name: stored[name] for name in SET_BY_A_WORLD}
    return adjusted


def resolver(scenario: str | PathLike[str]) -> Callable[[dict[str, Any]], Settings]:
    """Read a scenario's files once, and return a function from overrides to settings."""
    return partial(_on_top_of, _layers_of(scenario))


def _on_top_of(layers: list[dict[str, Any]], overrides: dict[str, Any]) -> Settings:
    return _merge([*layers, overrides])


def _layers_of(scenario: object, extenders: tuple[Path, ...] = ()) -> list[dict[str, Any]]:
    """Return the values of a scenario and of those that it extends, with the base first.

    `extenders` are the files that led to this scenario, each extending the next.
    """
    if isinstance(scenario, str):
        name = scenario.strip().lower() if extenders else scenario
        if name in NAMED:
            return [NAMED[name].values]
        if name in ON_PUBLIC_TRACES:
            values = ON_PUBLIC_TRACES[name].values
            return [values | {"traces": load_traces(public_traces("arrivals" in values))}]
    if isinstance(scenario, str | PathLike):
        path = Path(scenario)
        if extenders:
            path = extenders[-1].parent / os.path.expanduser(str(scenario).strip())
        if path.suffix or os.path.isfile(path):
            _refuse_endless_chain(path, extenders)
            return _layers_in_file(path, extenders)
    if isinstance(scenario, str) and scenario in SUITES:
        raise InputError(
            f"{scenario} is a suite, and one scenario is needed here. Choose from: "
            f"{', '.join(SUITES[scenario])}."
        )
    raise InputError(
        unknown_name("scenario", scenario, [*NAMED, *ON_PUBLIC_TRACES]) + " Or give a TOML file."
    )


def _refuse_endless_chain(path: Path, extenders: tuple[Path, ...]) -> None:
    if os.path.normpath(path) in map(os.path.normpath, extenders):
        raise InputError(
            f"{path} extends itself, directly or through other files. In one of them, set "
            "scenario to a named scenario, or leave that key out."
        )
    if len(extenders) > MAX_EXTENSIONS:
        raise InputError(f"Over {MAX_EXTENSIONS} files extend one another. Shorten the chain.")


def _layers_in_file(path: Path, extenders: tuple[Path, ...]) -> list[dict[str, Any]]:
    """Read a scenario file.

    A file that is not Unicode can be decoded in several code pages. The right one is that in which
    the file's paths exist.
    """
    tried, found, errors = [], [], []
    for text in readings(path):
        try:
            values = parsed(path, text, tomllib.loads, "TOML")
            if values not in tried:
                tried.append(values)
                found.append(_layers_in(values, path, extenders))
        except InputError as error:
            errors.append(error)
    if not found and len(tried) > 1:
        raise InputError(
            f"{errors[0]} The file is not Unicode, so its non-ASCII characters may have been "
            "misread: save it as UTF-8."
        )
    if not found:
        raise errors[0]
    if any(layers != found[0] for layers in found):
        raise InputError(
            f"{path} is not Unicode, and its paths lead to other files in each code page that it "
            "could be read in. Save it as UTF-8."
        )
    return found[0]


def _layers_in(
    in_file: dict[str, Any], path: Path, extenders: tuple[Path, ...]
) -> list[dict[str, Any]]:
    if not in_file:
        raise InputError(f"{path} has no settings. Add some, such as num_nodes = 20.")
    values = {
        name: value.strip().lower()
        if isinstance(value, str) and setting_of(name) not in KEEP_THEIR_CASE
        else value
        for name, value in in_file.items()
        if name != "scenario"
    }
    try:
        if "extends" in values:
            raise InputError('To extend a file or a named scenario, write scenario = "base.toml".')
        inherited = _layers_of(in_file.get("scenario", "paper"), (*extenders, path))
        if isinstance(values.get("world"), str):
            values["world"] = path.parent / values["world"]
        if "world" in values:
            values["world"] = load_world(values["world"])
        if "world_function" in values:
            values["world_function"] = UserFunction(values["world_function"], path.parent)
        for key in filter(lambda key: key.startswith(WORLD_ARGUMENT), values):
            values[key] = path_within(path.parent, values[key])
        if "traces" in values:
            values["traces"] = load_traces(values["traces"], path.parent)
        # Drop the inherited traces or world, or they would still set num_nodes and num_tasks.
        replaced = values.keys() & {"traces", "world"}
        layers = [{k: v for k, v in one.items() if k not in replaced} for one in inherited]
        layers.append(values)
        _merge(layers)  # checked alone, so that its errors name the file
    except InputError as error:
        raise InputError(f"In {path}: {error}") from None
    return layers


def _merge(layers: list[dict[str, Any]]) -> Settings:
    """Apply each layer of values in turn, and derive the settings that no layer gives."""
    settings = Settings()
    rate = settings.breakpoints / settings.num_tasks
    values: dict[str, Any] = {}
    for layer in layers:
        given = {
            name: value
            for name, value in _with_world_function(layer, values.get("world_function")).items()
            if value is not None or name not in ("breakpoints", "failure_penalty", "world")
        }
        if any(given.get(name) is not None for name in ONE_SETS_THE_OTHER):
            values = {name: one for name, one in values.items() if name not in ONE_SETS_THE_OTHER}
        values |= given
        if given.get("traces") is not None:
            values["traces"] = load_traces(given["traces"])
            if "world" not in values:
                unset = {k: v for k, v in values["traces"].defaults().items() if k not in values}
                given, values = given | unset, values | unset
        if "world" in values:
            values["world"] = load_world(values["world"])
            # A world's count includes the moves of drift and traces, so it exceeds the setting.
            inflated = values["world"].breakpoints is not None or any(
                values.get(name) for name in ("drift", "traces")
            )
            for name, count in values["world"].counts().items():
                if given.get(name, count) != count and not (name == "breakpoints" and inflated):
                    raise InputError(
                        f"{name}={given[name]!r} disagrees with the world, which has {count}. "
                        f"Leave {name} out."
                    )
                given[name] = values[name] = count
        settings = validated(
            Settings, values | {"breakpoints": given.get("breakpoints", 0)}, "setting"
        )
        if "breakpoints" in given:
            rate = settings.breakpoints / settings.num_tasks
    most_breakpoints = settings.breakpoints if settings.world else settings.expected_slots - 1
    derived: dict[str, float] = {
        "breakpoints": min(round(rate * settings.num_tasks), most_breakpoints)
    }
    if "failure_penalty" not in values:
        derived["failure_penalty"] = settings.max_latency
    return settings.model_copy(update=derived)


def _with_world_function(layer: dict[str, Any], inherited: object) -> dict[str, Any]:
    """Apply a layer's `world_function.ARGUMENT` keys.

    An explicit world replaces an inherited function, so that an exported world replays exactly.
    """
    if inherited and layer.get("world") is not None:
        layer = {"world_function": None} | layer
    if not (keys := [key for key in layer if setting_of(key) != key]):
        return layer
    if (function := layer.get("world_function", inherited)) is None:
        raise InputError(
            f"{keys[0]} is an argument of a world function, and the scenario has none. Set "
            "world_function too."
        )
    arguments = {key.removeprefix(WORLD_ARGUMENT): layer[key] for key in keys}
    others = {key: value for key, value in layer.items() if key not in keys}
    return others | {"world_function": UserFunction.of(function).with_keywords(**arguments)}


def load_traces(source: object, folder: Path = Path()) -> Traces:
    """Read the files of a `[traces]` table, whose paths are relative to `folder`."""
    if isinstance(source, Traces):
        return source
    # Imported here, so that a scenario without traces never waits for pandas.
    from fog_offload_env.traces.reading import read_traces
    from fog_offload_env.traces.spec import checked_spec

    return read_traces(checked_spec(source, folder)).traces
