"""Telling the built-in agents from others, in folders that do not say which they are."""

from functools import cache
from typing import Any

from fog_offload_agents.registry import BUILT_IN
from fog_offload_agents.specs.spec import OUR_NAMES
from fog_offload_benchmarks.episodes.entrant import make_entrant
from fog_offload_benchmarks.planning.fingerprint import fingerprints
from fog_offload_benchmarks.statistics.scores import GREEDY, RANDOM
from fog_offload_benchmarks.storage.store import AgentRecord


def is_false_anchor(label: str, record: AgentRecord) -> bool:
    """Tell whether an agent has the label of an end of the leaderboard's scale, and is another."""
    if label == GREEDY:
        return not record.privileged
    return label == RANDOM and bool(record.version) and record.version not in _versions_of(RANDOM)


def is_ours(label: str, record: AgentRecord) -> bool | None:
    """Tell whether an agent is built in, or return None if its record does not show it."""
    has_our_name = label.partition("(")[0] in OUR_NAMES
    if has_our_name or any(record.version in _versions_of(name) for name in OUR_NAMES):
        return True
    return False if record.model_digest else None


@cache
def _versions_of(name: str) -> set[str]:
    """Return a built-in agent's fingerprints, which differ with the way in which it is named."""
    sources: list[Any] = [name]
    if kind := BUILT_IN.get(name):
        sources += [f"{name}()", f"fog_offload_agents:{kind.__name__}", kind]
    return {one for source in sources for one in fingerprints(make_entrant(name, source, {}))}
