"""Whether the packages that learned agents need are there. Finding out imports none of them."""

from importlib.util import find_spec

from fog_offload_env import InputError

RL_MODULES = ["torch", "stable_baselines3", "sb3_contrib", "safetensors", "filelock"]
INSTALL_RL = 'pip install "fog-offload[rl]", or in a clone pip install -c constraints.txt ".[rl]"'


def has_rl_extra() -> bool:
    return all(find_spec(name) for name in RL_MODULES)


def require_rl_extra() -> None:
    if not has_rl_extra():
        raise InputError(f"Learned agents need the rl extra: {INSTALL_RL}")
