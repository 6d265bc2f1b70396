"""One module for each special kind of result."""
