"""The docks, and what keeps them in step with the window."""
