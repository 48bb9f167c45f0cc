"""Naming a user's own code in text, importing it and calling it."""
