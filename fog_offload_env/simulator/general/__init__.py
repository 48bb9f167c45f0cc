"""General nodes, which may have several cores, share them, and drop a task at its own deadline."""
