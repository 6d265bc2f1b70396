"""Textbook ways to the median: quickselect, selection sort and bubble sort."""

from collections.abc import Iterable

import numpy as np

from ..._base.interrupt import checkpoint
from ..._base.types import Array, Shape
from ..window import Window

# Samples copied out at once.
_BATCH = 1 << 19


def corners(window: Window, block: Shape) -> Array:
    """The flat position of each window's first corner, as an image."""
    positions = np.arange(np.prod(block) - window.span(block))
    return window.unflatten(positions, block)


def quickselect_at(block: Array, window: Window, starts: Array, ranks: Array) -> Array:
    """The given rank of each window whose first corner is at `starts`."""
    # NumPy's vectorized selection starts at 16 bits.
    flat = (block if block.itemsize > 1 else block.astype(np.int16)).reshape(-1)
    shape = flat.size - window.span(block.shape), *window.shape
    strides = [flat.itemsize * step for step in (1, *window.steps(block.shape))]
    windows = np.ndarray(shape, flat.dtype, flat, 0, strides)
    result = np.empty(starts.size, block.dtype)
    batch = max(1, _BATCH // windows[0].size)
    for rank in np.unique(ranks):
        (wanting,) = np.nonzero(ranks == rank)
        for first in range(0, wanting.size, batch):
            checkpoint()
            some = wanting[first : first + batch]
            samples = windows[starts[some]].reshape(some.size, -1)
            if window.mask is not None:
                samples = samples.compress(window.mask.reshape(-1), axis=1)
            samples.partition(rank)
            result[some] = samples[:, rank]
    return result


def quickselect(block: Array, window: Window, rank: Array | int) -> Array:
    starts = corners(window, block.shape)
    ranks = np.broadcast_to(rank, starts.shape)
    result = quickselect_at(block, window, starts.ravel(), ranks.ravel())
    return result.reshape(starts.shape)


def selection_sort(block: Array, window: Window, rank: Array | int) -> Array:
    """Each pass brings the least of what is left to the front."""
    passes = range(int(np.max(rank)) + 1)
    pairs = ((i, j) for i in passes for j in range(i + 1, window.count))
    return _exchange(block, window, rank, pairs)


def bubble_sort(block: Array, window: Window, rank: Array | int) -> Array:
    """Each pass swaps neighbours, so that the least rises to the front."""
    passes = range(int(np.max(rank)) + 1)
    pairs = ((j - 1, j) for i in passes for j in range(window.count - 1, i, -1))
    return _exchange(block, window, rank, pairs)


def _exchange(
    block: Array, window: Window, rank: Array | int, pairs: Iterable[tuple[int, int]]
) -> Array:
    flat = block.reshape(-1)
    size = flat.size - window.span(block.shape)
    views = [flat[offset : offset + size] for offset in window.offsets(block.shape)]
    for i, j in pairs:
        checkpoint()
        views[i], views[j] = (
            np.minimum(views[i], views[j]),
            np.maximum(views[i], views[j]),
        )
    result = np.empty(window.result_shape(block.shape), block.dtype)
    for wanted in np.unique(rank):
        sample = window.unflatten(views[wanted], block.shape)
        np.copyto(result, sample, where=rank == wanted)
    return result
