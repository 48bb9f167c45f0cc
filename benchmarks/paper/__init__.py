"""Reproducing the paper's numerical section. The entry point is `run.reproduce_paper`."""
