"""Wrappers that give the env the conventions of constrained and of multi-objective RL."""

from fog_offload_env.wrappers.energy import EnergyCost, RewardVector

__all__ = ["EnergyCost", "RewardVector"]
