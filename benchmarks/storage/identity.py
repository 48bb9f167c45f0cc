"""What identifies an agent in a folder, and the one comparison of two such records."""

from functools import partial

from fog_offload_benchmarks.episodes.entrant import Entrant
from fog_offload_benchmarks.planning.cells import Origin
from fog_offload_benchmarks.planning.digests import digest_and_modules
from fog_offload_benchmarks.planning.fingerprint import fingerprints
from fog_offload_benchmarks.planning.sweep import argument_of
from fog_offload_benchmarks.planning.value_labels import same_value
from fog_offload_benchmarks.storage.database import first_format
from fog_offload_benchmarks.storage.store import AgentRecord
from fog_offload_env.user_code.calls import SPEC, literal_arguments

OTHER_AGENT = "with other code, arguments or weights"


def record_of(entrant: Entrant, origin: Origin | None, with_fingerprints: bool) -> AgentRecord:
    versions = fingerprints(entrant) if with_fingerprints else ()
    return AgentRecord(
        entrant.privileged,
        versions[0] if versions else None,
        entrant.code_version if entrant.is_a_stored_model else None,
        {one.text: one.digest for one in entrant.sources.data},
        versions[1:],
        entrant.cautions,
        family_of(entrant, origin) if with_fingerprints else None,
        dict(origin.identities) if origin else {},
    )


def family_of(entrant: Entrant, origin: Origin | None) -> str | None:
    """Return a digest of an agent without its swept arguments, or None if none are swept."""
    if not (origin and origin.point):
        return None
    swept, source = set(map(argument_of, origin.point)), entrant.source
    if isinstance(source, partial):
        code, args, kwargs = source.func, list(source.args), source.keywords
    else:
        match = SPEC.fullmatch(str(source).strip())
        assert match  # since arguments were added to it
        args, kwargs = literal_arguments(match["call"], match.string)
        code = match["name"], [digest for _, digest in entrant.sources.files]  # type: ignore[assignment]
    fixed = sorted((name, value) for name, value in kwargs.items() if name not in swept)
    return digest_and_modules([code, args, fixed])[0]


def how_agents_differ(
    stored: AgentRecord, given: AgentRecord, name: str | None, verb: str = "has changed"
) -> str | None:
    """Return a phrase that says how a stored agent differs from another, or None if it does not.

    `name` is the name that both have. It is None for two points of a sweep, which may differ in
    their swept values. `verb` says of a file that the two records disagree about it.
    """
    for label in sorted(stored.swept.keys() & given.swept.keys()):
        if not same_value(stored.swept[label], given.swept[label]):
            return (
                f"in which {label} stands for another value. Values that print alike get labels "
                "of their own only if one run sweeps them all"
            )
    for text, digest in (stored.data or {}).items():
        if digest and (given.data or {}).get(text) not in (None, digest):
            return f"{OTHER_AGENT}: {text} {verb}"
    if name is None:
        same_family = stored.family == given.family
        return None if same_family else f"{OTHER_AGENT} than the new points of that sweep"
    if stored.version and given.version:
        known = stored.version in (given.version, *given.earlier_versions)
        return None if known or given.version in stored.earlier_versions else OTHER_AGENT
    doubt: str | None = first_format().doubt_about_agent(stored, given, name)
    return doubt
