"""Otsu's threshold."""

import numpy as np

from .._base.types import Array


def best_split(counts: Array) -> int:
    """The last bin of the lower class, in the split of greatest between-class variance.

    The first and the last bin must not be empty.
    """
    sizes = counts.cumsum(dtype=float)
    sums = (counts * np.arange(len(counts), dtype=float)).cumsum()
    below, above = sizes[:-1], sizes[-1] - sizes[:-1]
    gaps = sums[:-1] / below - (sums[-1] - sums[:-1]) / above
    return int((below * above * gaps**2).argmax())
