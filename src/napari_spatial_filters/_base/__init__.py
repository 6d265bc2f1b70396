"""What every layer shares: checks, regions, sources, progress, axes and units."""
