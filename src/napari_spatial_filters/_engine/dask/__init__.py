"""Plans and their statistics as dask graphs."""
