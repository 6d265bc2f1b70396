"""Runs steps from files to files."""
