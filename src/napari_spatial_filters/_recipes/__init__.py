"""Lists of filter steps: stored, turned into scripts, and run on arrays and files."""
