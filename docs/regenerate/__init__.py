"""Runs the manual's experiments, and rewrites its tables and figures from their results."""
