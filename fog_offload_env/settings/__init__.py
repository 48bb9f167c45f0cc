"""The env's settings."""

from fog_offload_env.settings.checked import Settings

__all__ = ["Settings"]
