"""What keeps an agent's fingerprint equal to the one that release 0.1.0 stored for it."""

from collections.abc import Callable
from itertools import combinations
from typing import Any

from fog_offload_agents.specs.sources import Sources
from fog_offload_env.user_code.importing import GLOBAL_READS  # noqa: F401 (a released name)

# In that release, a kernel's name ended in a digest of its package's sources.
KERNEL_SUFFIXES = {"fog_offload_env": "fe43f833de07", "fog_offload_agents": "ede507661ac2"}


def kernel_name(function: Callable[..., Any]) -> str | None:
    """Return the name that one of our kernels had, or None for a kernel of the user's."""
    suffix = KERNEL_SUFFIXES.get(function.__module__.partition(".")[0])
    return f"{function.__name__}_{suffix}" if suffix else None


def data_taken_in(sources: Sources) -> list[tuple[str | None, ...]]:
    """That release digested some of the files that a SPEC's arguments name. List each choice."""
    files = [one.digest for one in sources.data if one.path.is_file()]
    sizes = range(1, len(files) + 1) if len(files) <= 6 else [len(files)]
    return [some for size in sizes for some in combinations(files, size)]
