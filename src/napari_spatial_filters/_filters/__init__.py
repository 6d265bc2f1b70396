"""The public filters. Each is one function that turns its arguments into a plan."""
