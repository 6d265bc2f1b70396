"""Adding, measuring and removing noise. The arithmetic is in `_core/noise`."""
