"""Outliers: pixels that are too far from their window's median."""

from collections.abc import Callable, Sequence

import numpy as np

from .._base.interrupt import checkpoint
from .._base.types import Array, wide_float
from .differences import distance
from .noise.curves import Curve
from .window import Window

# Tukey's factor for values that are "far out".
_FAR_OUT = 3
_GATHERED_AT_ONCE = 1 << 18


def beyond(distances: Array, threshold: float) -> Array:
    """`distances > threshold`, with no integer rounded to a float."""
    if distances.dtype.kind == "f":
        return distances > threshold
    return distances > min(int(threshold), np.iinfo(distances.dtype).max)


def middle(counts: Array) -> list[Array]:
    return [counts // 2]


def _quartiles(counts: Array) -> list[Array]:
    """Rounded inward, so that even in a small window neither is the outlier."""
    lower = (counts + 2) // 4
    return [lower, counts - 1 - lower]


def order_statistics(
    block: Array,
    valid: Array | None,
    window: Window,
    pixels: tuple[Array, ...],
    ranks: Callable[[Array], list[Array]],
) -> Array:
    """From the sorted windows of a few `pixels`, as one row of wide floats per rank.

    `ranks` picks the places, given how many samples each window has.
    """
    corners = np.ravel_multi_index(pixels, block.shape)
    offsets, flat = window.offsets(block.shape), block.reshape(-1)
    parts, batch = [], max(_GATHERED_AT_ONCE // window.count, 1)
    for start in range(0, max(len(corners), 1), batch):
        checkpoint()
        places = corners[start : start + batch, None] + offsets
        samples = flat[places].astype(wide_float(block.dtype))
        if valid is not None:
            samples[~valid.reshape(-1)[places]] = np.nan
        samples.sort()
        counts = np.count_nonzero(~np.isnan(samples), axis=1)
        parts.append(samples[np.arange(len(samples)), ranks(counts)])
    return np.concatenate(parts, axis=1)


def beyond_noise(
    block: Array,
    valid: Array | None,
    window: Window,
    medians: Array,
    curves: Sequence[Curve],
) -> Array:
    """Where neither its plane's curve nor the detail in its window explains a pixel."""
    distances = distance(window.centres(block), medians)
    is_outlier = np.empty(distances.shape, bool)
    for plane, curve in enumerate(curves):
        levels, thresholds = np.transpose(curve)
        marks = is_outlier[plane].reshape(-1)
        own, level = distances[plane].reshape(-1), medians[plane].reshape(-1)
        marks[:] = beyond(own, thresholds.min())
        at = np.flatnonzero(marks)
        marks[at] = own[at] > np.interp(level[at].astype(float), levels, thresholds)
    suspects = np.unravel_index(np.flatnonzero(is_outlier), is_outlier.shape)
    low, high = order_statistics(block, valid, window, suspects, _quartiles)
    is_outlier[suspects] = distances[suspects] > _FAR_OUT * (high - low)
    return is_outlier
