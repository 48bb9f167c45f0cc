"""Making sure that the points of one curve differ only in what was swept."""

import math
import reprlib
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

from fog_offload_agents.specs.syntax import SPEC, literal_arguments
from fog_offload_benchmarks.episodes.cells import Cell, Origin
from fog_offload_benchmarks.episodes.entrant import Entrant
from fog_offload_benchmarks.episodes.fingerprint import digest_and_modules
from fog_offload_benchmarks.storage.store import AgentRecord, Store
from fog_offload_env.scenarios.configuration import SET_BY_A_WORLD


def family_of(entrant: Entrant, origin: Origin | None) -> str | None:
    """Return a digest of an agent without its swept arguments, or None if none are swept."""
    if not (origin and origin.point):
        return None
    swept, source = {key.rpartition(".")[2] for key in origin.point}, entrant.source
    if isinstance(source, partial):
        code, args, kwargs = source.func, list(source.args), source.keywords
    else:
        match = SPEC.fullmatch(str(source).strip())
        assert match  # since arguments were added to it
        args, kwargs = literal_arguments(match["call"], match.string)
        code = match["name"], [digest for _, digest in entrant.sources.files]  # type: ignore[assignment]
    fixed = sorted((name, value) for name, value in kwargs.items() if name not in swept)
    return digest_and_modules([code, args, fixed])[0]


def strangers(
    store: Store,
    cells: Iterable[Cell],
    scenarios: Mapping[str, dict[str, Any]],
    agents: Mapping[str, AgentRecord],
) -> dict[tuple[str, str], str]:
    """Find stored variants that are on the same sweep curve as these but differ in other ways."""
    swept = [cell for cell in cells if cell.point]
    settings = {(c.scenario, frozenset(c.point)): scenarios[c.stored_scenario] for c in swept}
    families = {(c.agent, c.run, frozenset(c.point)): agents[c.stored_agent].family for c in swept}
    stored_settings, records, causes = store.scenarios(), store.agents(), {}
    for cell in store.cells() if swept else ():
        keys, own = frozenset(cell.point), stored_settings[cell.stored_scenario]
        other = settings.get((cell.scenario, keys), own)
        for name in (name for name in other if _differs(name, own, other, keys)):
            causes["scenario", cell.stored_scenario] = (
                f"with {name}={reprlib.repr(own[name])}, and the new points of that sweep have "
                f"{reprlib.repr(other[name])}"
            )
            break
        family = records[cell.stored_agent].family
        if families.get((cell.agent, cell.run, keys), family) != family:
            causes["agent", cell.stored_agent] = (
                "with other code, arguments or weights than the new points of that sweep"
            )
    return causes


def _differs(name: str, one: dict[str, Any], other: dict[str, Any], swept: frozenset[str]) -> bool:
    """Return whether a setting differs, other than as a consequence of a swept setting."""
    if name in swept or one[name] == other[name]:
        return False
    if name in SET_BY_A_WORLD and swept & {"world", "traces"}:
        return False
    if name == "time_scale":
        return one["load"] is None or other["load"] is None
    if name == "failure_penalty":
        return any(each[name] != each["max_latency"] for each in (one, other))
    if name == "breakpoints":
        lengths = one["num_tasks"], other["num_tasks"]
        rates = one[name] / lengths[0], other[name] / lengths[1]
        rounding = 1 / min(lengths)
        return "num_tasks" not in swept or not math.isclose(*rates, abs_tol=rounding)
    return True
