"""Tools for all three packages: compiling, copying, reading files and limits."""
