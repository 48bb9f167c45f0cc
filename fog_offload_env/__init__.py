"""Task offloading in a fog network. Importing this package registers `FogOffload-v0`."""

import gymnasium

from fog_offload_env.compat.forwarding import forward
from fog_offload_env.errors import ActionError, InputError
from fog_offload_env.feedback import Problem, Report, Servers, Traffic, reports

forward(__name__)

__all__ = [
    "ENV_ID",
    "ActionError",
    "InputError",
    "Problem",
    "Report",
    "Servers",
    "Traffic",
    "__version__",
    "reports",
]

__version__ = "0.7.0"
"""The release of FogOffload. All three packages have the same one."""

ENV_ID = "FogOffload-v0"
"""The id to give to `gym.make` and `gym.make_vec`."""

gymnasium.register(
    ENV_ID,
    entry_point="fog_offload_env.env:FogOffloadEnv",
    vector_entry_point="fog_offload_env.vector:FogOffloadVectorEnv",
)
