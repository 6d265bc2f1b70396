"""Runs a routine of `_compiled` in place of a plan's function."""
