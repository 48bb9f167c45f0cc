"""Ways to train sooner that change no weight."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from stable_baselines3.common.base_class import BaseAlgorithm
from torch.distributions import Distribution

from fog_offload_benchmarks.training.fused_scorer import fuse_scorers

LARGEST_REUSED_BLOCK = 30_000_000


@contextmanager
def shortcuts(model: BaseAlgorithm) -> Iterator[None]:
    # Once glibc has freed a block this large, it keeps smaller ones for reuse. Otherwise it would
    # hand each layer's output back to the system, and fetch it again page by page.
    np.empty(LARGEST_REUSED_BLOCK, np.uint8)
    fuse_scorers(model.policy)
    for group in model.policy.optimizer.param_groups:
        group["foreach"] = True  # one call for all the weights, in place of a loop in Python
    if getattr(model, "ent_coef", None) == 0:  # SB3 then makes do with the log probabilities
        vars(model.policy.action_dist)["entropy"] = lambda: None
    validates = Distribution._validate_args
    Distribution.set_default_validate_args(False)
    try:
        yield
    finally:
        Distribution.set_default_validate_args(validates)
