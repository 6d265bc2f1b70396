"""The one runner: axes, borders, tiles, threads, statistics and dask."""
