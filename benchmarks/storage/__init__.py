"""Keeping episodes on disk."""
