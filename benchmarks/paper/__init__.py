"""Reproducing the paper's numerical section. `run.reproduce_paper` is the way in."""
