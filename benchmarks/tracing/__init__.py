"""The `trace` command, which makes a scenario of measured files."""
