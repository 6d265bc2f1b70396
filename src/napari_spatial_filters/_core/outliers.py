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


def surroundings(window: Window) -> Window:
    """A box in which to look for the ends of a speck."""
    return Window(tuple(side + 6 * (side > 1) for side in window.shape))


def beyond_noise(
    block: Array, valid: Array, window: Window, medians: Array, curves: Sequence[Curve]
) -> Array:
    """Where neither its plane's curve nor the detail around it explains a pixel.

    The block has the halo of the window's `surroundings`.
    """
    wide = surroundings(window)
    distances = distance(wide.centres(block), medians)
    is_outlier, limits = np.empty(distances.shape, bool), []
    for plane, curve in enumerate(curves):
        levels, thresholds = np.transpose(curve)
        marks = is_outlier[plane].reshape(-1)
        own, level = distances[plane].reshape(-1), medians[plane].reshape(-1)
        marks[:] = beyond(own, thresholds.min())
        at = np.flatnonzero(marks)
        limit = np.interp(level[at].astype(float), levels, thresholds)
        marks[at] = own[at] > limit
        limits.append(limit[marks[at]])
    suspects = np.unravel_index(np.flatnonzero(is_outlier), is_outlier.shape)
    margins = 0, *(np.subtract(wide.shape, window.shape) // 2)
    corners = tuple(map(np.add, suspects, margins))
    low, high = order_statistics(block, valid, window, corners, _quartiles)
    is_outlier[suspects] = stands_out = distances[suspects] > _FAR_OUT * (high - low)
    # A speck can fill a quarter of the window, and then passes for detail.
    rest = tuple(at[~stands_out] for at in suspects)
    noise, most = np.concatenate(limits)[~stands_out], window.count // 2
    is_outlier[rest] = _in_specks(block, valid, wide, rest, noise, most)
    return is_outlier


def _in_specks(
    block: Array,
    valid: Array,
    wide: Window,
    pixels: tuple[Array, ...],
    thresholds: Array,
    most: int,
) -> Array:
    """Whether each pixel is one of 2 to `most` that touch, amid nothing but noise.

    A line or a corner goes on, and a spot has shoulders.
    """
    corners, offsets = (
        np.ravel_multi_index(pixels, block.shape),
        wide.offsets(block.shape),
    )
    (levels,) = order_statistics(block, valid, wide, pixels, middle)
    centre, batch = wide.count // 2, max(_GATHERED_AT_ONCE // wide.count, 1)
    found, is_edge = np.zeros(len(corners), bool), np.ones(wide.shape, bool)
    is_edge[tuple(slice(1, -1) if n > 1 else slice(None) for n in wide.shape)] = False
    for start in range(0, len(corners), batch):
        checkpoint()
        part = slice(start, start + batch)
        # As (window, pixels), so that each step runs along the pixels.
        places, threshold = offsets[:, None] + corners[part], thresholds[part]
        heights = block.reshape(-1)[places] - levels[part]
        heights *= np.sign(heights[centre])
        is_known = valid.reshape(-1)[places]
        is_high = is_known & (heights > threshold)
        speck = np.zeros_like(is_high)
        speck[centre] = True
        for _ in range(max(wide.shape) // 2):
            speck = _grown(speck, wide) & is_high
        rim, size = _grown(speck, wide) & is_known & ~speck, speck.sum(axis=0)
        # Noise alone puts a pixel a sixth of its threshold from the median.
        allowed = np.maximum(0.3 * threshold, heights[centre] / 16) * rim.sum(axis=0)
        is_sharp = np.where(rim, abs(heights), 0).sum(axis=0) < allowed
        is_whole = ~speck[is_edge.reshape(-1)].any(axis=0)
        found[part] = is_sharp & is_whole & (size > 1) & (size <= most)
    return found


def _grown(marks: Array, window: Window) -> Array:
    """With the neighbours of each mark, for marks as (window, pixels)."""
    grown = marks.reshape(*window.shape, -1).copy()
    for axis in range(window.ndim):
        lines = np.moveaxis(grown, axis, 0)
        lines[1:] |= lines[:-1]
        lines[:-1] |= lines[1:]
    return grown.reshape(marks.shape)
