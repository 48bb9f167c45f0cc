"""What a safetensors file of `fog-offload train` records beside its weights."""

import json
from pathlib import Path
from typing import Annotated, Any, Literal

import safetensors
from pydantic import BaseModel, Field

from fog_offload_agents.model_files import STORED_WRAPPERS, Network, Width
from fog_offload_env import InputError
from fog_offload_env.simulator.layouts import LAYOUTS, Layout
from fog_offload_env.support.validation import MAX_NODES, Whole

# Version 2 adds wrappers and version 3 the full observation, which an older release would ignore.
# A file is written in the lowest version that can hold it.
FORMAT_VERSION = 3
METADATA_KEY = "fog-offload"
# A key of the record, and an attribute of a model or a loaded policy, if it trained under wrappers.
WRAPPING = "fog_offload_wrapping"


class StoredArchitecture(BaseModel, frozen=True):
    """All that it takes to rebuild a policy."""

    network: Network
    q_values: bool
    width: Width
    num_nodes: Annotated[Whole, Field(ge=2, le=MAX_NODES)]
    observation_shape: tuple[Annotated[Whole, Field(ge=1)], ...] | None = None  # under wrappers
    observation: Literal["full"] | None = None

    @property
    def layout(self) -> Layout:
        return LAYOUTS[self.observation or "basic"]


def read_record(path: Path) -> dict[str, Any]:
    """Return a weights file's architecture and origin."""
    with safetensors.safe_open(path, "numpy") as file:
        text = (file.metadata() or {}).get(METADATA_KEY)
    if text is None:
        raise InputError(f"{path} was not written by fog-offload train. Give the model's .zip.")
    record: dict[str, Any] = json.loads(text)
    if record["format_version"] > FORMAT_VERSION:
        raise InputError(f"{path} is from a newer release. Upgrade fog-offload.")
    return record


def refuse_without_wrappers(wrapping: dict[str, Any] | None, wrappers: Any) -> None:
    if wrapping and (wrappers is None or (wrapping["statistics"] and not wrappers)):
        raise InputError(
            f"It was trained under the wrappers {', '.join(wrapping['names'])}. Give its training "
            f"folder, which keeps them in {STORED_WRAPPERS}, or give them as wrappers=."
        )


def diverged(path: Path) -> InputError:
    return InputError(f"{path} has weights that are not finite. Train with a lower rate.")
