"""Making sure that the points of one curve differ only in what was swept."""

import reprlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from operator import itemgetter
from typing import Any

from fog_offload_benchmarks.episodes.pinned import text_of
from fog_offload_benchmarks.planning.cells import Cell
from fog_offload_benchmarks.storage.database import old_stores
from fog_offload_benchmarks.storage.identity import how_agents_differ
from fog_offload_benchmarks.storage.store import AgentRecord, Store
from fog_offload_env.scenarios.configuration import FROM_FILES
from fog_offload_env.scenarios.resolving import SET_BY_A_WORLD, WORLD_ARGUMENT, adjusted_to


def shared_curves(store: Store, cells: Iterable[Cell]) -> Iterator[tuple[list[Cell], list[Cell]]]:
    """Yield the stored cells and the given ones of each agent's curve that has both."""
    curves = defaultdict[object, tuple[list[Cell], list[Cell]]](lambda: ([], []))
    for side, listed in enumerate([store.cells(), cells]):
        for cell in listed:
            if cell.point:
                curves[cell.agent, cell.run, frozenset(cell.point)][side].append(cell)
    return (sides for sides in curves.values() if all(sides))


def conflicting_agents(
    store: Store, cells: Iterable[Cell], agents: Mapping[str, AgentRecord], verb: str
) -> Iterator[tuple[str, str]]:
    """Yield each stored agent that would share a curve with another agent, and how they differ."""
    records = store.agents()
    for old_cells, new_cells in shared_curves(store, cells):
        old = {cell.stored_agent: records[cell.stored_agent] for cell in old_cells}
        new = {cell.stored_agent: agents[cell.stored_agent] for cell in new_cells}.values()
        # A file that any point writes to is a log for all of them.
        logs = {text for one in [*old.values(), *new] for text in one.uncompared()}
        data = {text: digest for one in new for text, digest in (one.data or {}).items()}
        swept = {label: identity for one in new for label, identity in one.swept.items()}
        curve = next(iter(new))._replace(data=data, swept=swept).ignoring(logs)
        families = {one.family for one in new}  # several, if a swept argument names code
        for name, record in old.items():
            given = curve._replace(family=record.family) if record.family in families else curve
            if cause := how_agents_differ(record, given, None, verb):
                yield name, cause


def conflicting_scenarios(
    store: Store, cells: Iterable[Cell], scenarios: Mapping[str, dict[str, Any]]
) -> Iterator[tuple[str, str]]:
    """Yield each stored scenario that would share a curve with another, and how they differ."""
    curves, meanings = defaultdict[object, list[dict[str, Any]]](list), {}
    for cell in cells:
        settings = scenarios[cell.stored_scenario]
        curves[cell.scenario, frozenset(cell.point)].append(settings)
        for key, label in cell.point.items():
            meanings[cell.scenario, frozenset(cell.point), key, label] = settings.get(key)
    # At one point, a fixed penalty or count may look as if it followed from the swept setting.
    order = itemgetter("max_latency", "num_tasks")
    ends = {curve: (min(own, key=order), max(own, key=order)) for curve, own in curves.items()}
    stored = store.scenarios()
    for cell in (cell for cell in store.cells() if cell.point):
        keys, own = frozenset(cell.point), stored[cell.stored_scenario]
        for other in ends.get((cell.scenario, keys), ()):
            if name := next((name for name in other if _differs(name, own, other, keys)), None):
                cause = how_settings_differ(name, own[name], other[name], in_a_sweep=True)
                yield cell.stored_scenario, cause
        for key in keys & {*FROM_FILES}:  # whose labels are paths
            meant = meanings.get((cell.scenario, keys, key, cell.point[key]), own[key])
            if not same_setting(fixed_part(meant, keys), fixed_part(own[key], keys)):
                yield cell.stored_scenario, f"with other {key} than the new points of that sweep"


def how_settings_differ(key: str, stored: Any, given: Any, in_a_sweep: bool = False) -> str:
    """Return a phrase that says how a stored scenario's value differs from another."""
    if key in ("traces", "world"):
        return f"with other {key}"
    old, new = reprlib.repr(stored), reprlib.repr(given)
    if key == "world_function":
        old, new = (text_of(one) if one else "None" for one in (stored, given))
        is_same = stored and given and stored["function"] == given["function"]
        if is_same and (old == new or stored["version"] != given["version"]):
            return f"with another version of the world function {stored['function']}"
    but = "and the new points of that sweep have" if in_a_sweep else "not"
    return f"with {key}={old}, {but} {new}"


def fixed_part(value: Any, swept: frozenset[str]) -> Any:
    """Return a setting's value, and if it is a function, without the swept arguments."""
    if not (isinstance(value, dict) and "arguments" in value):
        return value
    fixed = [one for one in value["arguments"] if WORLD_ARGUMENT + one[0] not in swept]
    return value | {"arguments": fixed}


def same_setting(one: Any, other: Any) -> bool:
    comparable = old_stores().without_empty_parts
    return bool(comparable(one) == comparable(other))


def _differs(name: str, one: dict[str, Any], other: dict[str, Any], swept: frozenset[str]) -> bool:
    """Return whether a setting differs, other than as a consequence of a swept setting."""
    if name in swept or same_setting(*(fixed_part(each[name], swept) for each in (one, other))):
        return False
    if name in SET_BY_A_WORLD and swept & {"world", "traces"}:
        return False
    if name == "breakpoints" and _have_one_rate(one, other):
        return False
    return bool(one[name] != adjusted_to(one, other)[name])


def _have_one_rate(one: dict[str, Any], other: dict[str, Any]) -> bool:
    """Tell whether two lengths have the same rate of breakpoints, but for rounding both counts."""
    length, other_length = one["num_tasks"], other["num_tasks"]
    gap = abs(one["breakpoints"] * other_length - other["breakpoints"] * length)
    return bool(length != other_length and 2 * gap <= length + other_length)
