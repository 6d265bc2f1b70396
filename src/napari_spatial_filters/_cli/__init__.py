"""The `spatial-filters` command."""
