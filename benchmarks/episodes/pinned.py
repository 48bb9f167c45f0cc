"""A user's function, tied to the version of it that a run was planned with."""

import secrets
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fog_offload_agents.specs.sources import Sources
from fog_offload_benchmarks.episodes.global_generators import seeded_globals
from fog_offload_env import InputError
from fog_offload_env.generation.generator import FIRST_TUNING_SEED
from fog_offload_env.generation.scored_world import forbidden
from fog_offload_env.settings import Settings
from fog_offload_env.user_code.functions import UserFunction


class PinnedFunction(UserFunction):
    """Each of `arguments` has a keyword, its value as text, and the digests of any files it names.

    A call finds the global generators seeded with `global_seed`, or at random if that is None, and
    leaves them as they were. `drew_globally` tells whether any call has used them.
    """

    global_seed: int | None = None
    drew_globally = False

    def __init__(
        self,
        function: UserFunction,
        version: str,
        sources: Sources,
        arguments: list[list[str]],
        is_repeatable: bool = False,
    ) -> None:
        vars(self).update(vars(function.with_keywords()))
        self.version, self.sources, self.arguments = version, sources, arguments
        self.is_repeatable = is_repeatable

    def load(self) -> Any:
        if self._found is not None:
            return self._found
        # Its file may hold an agent too, which must be imported alike in every process.
        with seeded_globals(FIRST_TUNING_SEED), forbidden(()):
            return super().load()

    def __call__(self, *given: Any) -> Any:
        seed = secrets.randbits(32) if self.global_seed is None else self.global_seed
        with seeded_globals(seed) as drew:
            result = super().__call__(*given)
            self.drew_globally |= drew()
        return result

    def description(self) -> dict[str, Any]:
        return {"function": self.title, "arguments": self.arguments, "version": self.version}

    def refuse_edits(self) -> None:
        """Load the function, and make sure that it is still the planned one."""
        files, data = self.sources.files, self.sources.data
        if self.is_in_a_file and self._found is not None:
            files = files[1:]  # its own has been read, and will not be read again
        changed = (one.path for one in data if one.has_changed())
        if path := Sources(files).changed_file() or next(changed, None):
            raise edited_during_the_run(path, self.title)
        self.load()


def edited_during_the_run(path: Path, name: str) -> InputError:
    return InputError(
        f"{path} changed during the run, which would mix two versions of {name} under one name. "
        "Undo the edit to carry on, and edit a copy meanwhile."
    )


def world_functions(scenarios: Mapping[str, Settings]) -> dict[str, PinnedFunction]:
    """Return the function of each of a plan's scenarios that has one."""
    functions = {name: settings.world_function for name, settings in scenarios.items()}
    return {name: one for name, one in functions.items() if isinstance(one, PinnedFunction)}


def text_of(description: dict[str, Any]) -> str:
    """Return a stored description as a call, such as `mine.py:markov(stay=0.9)`."""
    given = [f"{key}={value}" if key else value for key, value, _ in description["arguments"]]
    return str(description["function"]) + (f"({','.join(given)})" if given else "")
