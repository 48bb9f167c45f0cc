"""Looking at a user's agent in another process, where a hang or an exit on import does no harm."""

from typing import Any, Self

from fog_offload_agents.specs.spec import model_in, runs_users_code
from fog_offload_benchmarks.episodes.entrant import AgentSource, Entrant, Inspector
from fog_offload_benchmarks.episodes.episode import Failure
from fog_offload_benchmarks.execution.local import LocalPool
from fog_offload_benchmarks.execution.shipment import Inspection, pickled
from fog_offload_benchmarks.planning.run_options import RunOptions
from fog_offload_env.errors import InputError, abridged
from fog_offload_env.settings import Settings


class IsolatedInspector(Inspector):
    """Is as isolated as the episodes will be."""

    def __init__(self, options: RunOptions) -> None:
        self._options, self._pool = options, LocalPool()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.close(at_once=True)

    def __call__(self, name: str, source: AgentSource, scenarios: dict[str, Settings]) -> Entrant:
        is_spec, found = isinstance(source, str), None
        may_hang = self._options.timeout and (not is_spec or model_in(str(source)))
        if self._options.jobs and (runs_users_code(source) or may_hang):
            # An agent is checked against the spaces alone, and traces can be large.
            sizes = {
                key: Settings(num_nodes=one.num_nodes, observation=one.observation)
                for key, one in scenarios.items()
            }
            found = self._ask(name, source, sizes)
        return found or super().__call__(name, source, scenarios)

    def argument_names(self, source: AgentSource) -> list[str]:
        if self._options.jobs and runs_users_code(source):
            return list(self._ask(str(source), source, None))
        return super().argument_names(source)

    def _ask(self, name: str, source: AgentSource, scenarios: dict[str, Settings] | None) -> Any:
        request = Inspection(pickled((name, source, scenarios)), self._options.timeout)
        with self._pool.sandbox() as sandbox:
            found = sandbox.inspect(request)
        if isinstance(found, Failure):
            raise InputError(f"Cannot make the agent {abridged(name)}. {found.cause}")
        return found
