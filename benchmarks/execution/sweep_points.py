"""Rebuilding an agent at the stored points of a sweep that a later run does not name."""

from contextlib import suppress

from fog_offload_benchmarks.episodes.entrant import Entrant, Inspector
from fog_offload_benchmarks.planning.cells import Cell, point_text
from fog_offload_benchmarks.planning.fingerprint import fingerprint
from fog_offload_benchmarks.planning.grid import given_arguments
from fog_offload_benchmarks.planning.plan import Plan
from fog_offload_benchmarks.planning.sweep import argument_of
from fog_offload_benchmarks.planning.value_labels import DIGEST_MARK
from fog_offload_benchmarks.storage.store import AgentRecord
from fog_offload_env import InputError
from fog_offload_env.user_code.values import Word, read_value


def rebuilt(
    plan: Plan, planned: Entrant, cell: Cell, stored: AgentRecord, inspect: Inspector
) -> Entrant | None:
    """Return a planned agent with the swept values of a stored cell, or None if those are lost."""
    arguments, guessed = {}, False
    with suppress(InputError):
        for key in plan.agent_origins[planned.name].point:
            value = cell.point[key]
            identity = stored.swept.get(point_text({key: value}))
            if identity and not identity.startswith(DIGEST_MARK):
                value = read_value(identity)
            elif identity or isinstance(value, str):  # only its label is known
                value, guessed = read_value(str(value)), True
            if isinstance(value, str) and isinstance(planned.source, str):
                value = Word(value)  # it may have been typed as a switch, such as `no`
            arguments[argument_of(key)] = value
        source = given_arguments(planned.source, arguments)
        entrant = inspect(cell.stored_agent, source, plan.scenarios)
        if guessed and fingerprint(entrant) != stored.version:
            return None
        # A file that only this point names may have been replaced or deleted since, with no harm.
        now = {one.text: one.digest for one in entrant.sources.data}
        shared = {one.text for one in planned.sources.data}
        files = (stored.data or {}).items()
        if all(digest in (None, now.get(text)) for text, digest in files if text not in shared):
            return entrant
    return None
