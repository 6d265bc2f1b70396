"""The median as the level at which a window's cumulative histogram passes half.

The block's values are replaced by their ranks, and the ranks put in equal bins. A
window sum of `rank < level` is every window's cumulative histogram at that level.
Then the ranks in the bin that passed half are checked one by one.
"""

import math
from functools import lru_cache

import numpy as np

from ..._base.interrupt import checkpoint
from ..._base.types import Array, Shape
from ..reduce import window_count
from ..window import Window, element_steps
from .order import sort_order

# Elements in one batch of levels or of candidates.
_BATCH = 1 << 20
# The number of levels in a first, coarse search for the range of the medians.
_ROUGH_LEVELS = 12


def histogram(block: Array, window: Window, rank: Array | int) -> Array:
    order = sort_order(block.reshape(-1))
    ranks = np.empty(block.shape, np.min_scalar_type(block.size))
    ranks.reshape(-1)[order] = np.arange(block.size, dtype=ranks.dtype)
    wanted = np.asarray(rank, np.min_scalar_type(window.count))

    # Only the levels between the block's lowest and highest median are searched.
    rough = -(-block.size // _ROUGH_LEVELS)
    bins, _ = _passing_bin(ranks, range(0, block.size, rough), window, wanted)
    low, high = int(bins.min()) * rough, min((int(bins.max()) + 1) * rough, block.size)
    edges = range(low, high, _bin_width(high - low, block.size / bins.size, window))
    bins, below = _passing_bin(ranks, edges, window, wanted)

    places = _within_bin(order, edges, bins, wanted - below, window, block.shape)
    return block.reshape(-1).take(order.take(places)).reshape(bins.shape)


def _bin_width(span: int, samples_per_pixel: float, window: Window) -> int:
    """The width at which the search for the bin and within it take equally long."""
    if window.mask is None:
        additions = sum(n.bit_length() + n.bit_count() for n in window.shape)
    else:
        additions = 2 * sum(map(len, window.runs.values()))
    return max(4, round(math.sqrt(0.04 * additions * span * samples_per_pixel)))


def _passing_bin(
    ranks: Array, edges: range, window: Window, wanted: Array
) -> tuple[Array, Array]:
    """Each window's bin, and how many of its samples lie below that bin."""
    shape = window.result_shape(ranks.shape)
    bins, below = np.full(shape, -1, np.intp), np.zeros(shape, wanted.dtype)
    batch = max(1, _BATCH // ranks.size)
    for first in range(0, len(edges), batch):
        levels = np.array(edges[first : first + batch], ranks.dtype)
        marks = ranks < levels.reshape(-1, *(1,) * ranks.ndim)
        counts = window.unflatten(window_count(marks, window), marks.shape).copy()
        is_short = counts <= wanted
        bins += is_short.sum(axis=0, dtype=np.min_scalar_type(len(levels)))
        counts *= is_short
        below = np.maximum(below, counts.max(axis=0))
    return bins, below


@lru_cache(maxsize=4)
def _membership(window: Window, block: Shape) -> tuple[Array, Array, Array]:
    """A table that says, at a sample's place plus a window's, if it is inside."""
    pixels = window.result_shape(block)
    mask = window.as_mask().reshape((1,) * (len(block) - window.ndim) + window.shape)
    table = np.pad(mask, [(n - 1, n - 1) for n in pixels])

    def places(shape: Shape) -> Array:
        grids = zip(
            np.ogrid[tuple(map(slice, shape))], element_steps(table.shape), strict=True
        )
        return np.ravel(sum(grid * step for grid, step in grids))

    return table, places(block), places(pixels)[::-1, None].copy()


def _within_bin(
    order: Array, edges: range, bins: Array, skip: Array, window: Window, block: Shape
) -> Array:
    """The rank in the block of each window's sample number `skip` within its bin."""
    table, samples, viewpoints = _membership(window, block)
    width, bins, skip = edges.step, bins.reshape(-1), skip.reshape(-1)
    # Pad the last bin with repeats. They come last, so none is ever picked.
    binned = order.take(np.arange(edges[0], edges[-1] + width), mode="clip")
    samples = samples.take(binned).reshape(-1, width)
    places = bins * width + edges[0]
    batch = max(1, _BATCH // 2 // width)
    for first in range(0, bins.size, batch):
        checkpoint()
        some = slice(first, first + batch)
        candidates = samples.take(bins[some], axis=0)
        candidates += viewpoints[some]
        hits = np.flatnonzero(table.take(candidates, mode="wrap"))
        rows = np.arange(0, candidates.size, width)
        places[some] += hits.take(hits.searchsorted(rows) + skip[some]) - rows
    return places
