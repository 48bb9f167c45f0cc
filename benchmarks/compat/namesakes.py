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


def is_ours(label: str, record: AgentRecord) -> bool:
    """Tell whether an agent is built in, by its label or else by its fingerprint."""
    name = label.partition("(")[0]
    if not record.model_digest:  # users often label a model of their own PPO or DQN
        name = name.lower()
    return name in OUR_NAMES or any(record.version in _versions_of(one) for one in OUR_NAMES)


@cache
def _versions_of(name: str) -> set[str]:
    """Return a built-in agent's fingerprints, which differ with the way in which it is named."""
    sources: list[Any] = [name]
    if kind := BUILT_IN.get(name):
        sources += [f"{name}()", f"fog_offload_agents:{kind.__name__}", kind]
    return {one for source in sources for one in fingerprints(make_entrant(name, source, {}))}
