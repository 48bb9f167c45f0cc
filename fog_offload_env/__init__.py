"""Task offloading in a fog network. Importing this package registers `FogOffload-v0`."""

import gymnasium

from fog_offload_env.errors import ActionError, InputError
from fog_offload_env.feedback import Problem, Report, reports

__all__ = ["ENV_ID", "ActionError", "InputError", "Problem", "Report", "reports"]

ENV_ID = "FogOffload-v0"

gymnasium.register(
    ENV_ID,
    entry_point="fog_offload_env.env:FogOffloadEnv",
    vector_entry_point="fog_offload_env.vector:FogOffloadVectorEnv",
)
