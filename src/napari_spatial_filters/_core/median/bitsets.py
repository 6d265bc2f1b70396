"""The histogram median of a box, with histograms as sets of bits.

With one bin per rank within a patch, a histogram is a row of bits. That of a box is
the AND of one for its rows and one for its columns, and counting bits makes it
cumulative, 64 bins at a time.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._base.interrupt import checkpoint
from ..._base.types import Array, Shape
from ..window import Window
from .order import sort_order

# Words in one batch.
_BATCH = 1 << 17


def suits(window: Window) -> bool:
    # The work per pixel grows with the window's area; NumPy 1 cannot count bits.
    is_small_box = window.mask is None and window.ndim == 2 and sum(window.shape) < 150
    return is_small_box and hasattr(np, "bitwise_count")


def bitsets(block: Array, window: Window, rank: Array | int) -> Array:
    shape = window.result_shape(block.shape)
    # Small patches have few words per pixel, but sort their halos again and again.
    longest = 32 if window.count < 1000 else 64
    sides = tuple(math.ceil(n / math.ceil(n / longest)) for n in shape[1:])
    patches = _patches(block, sides, window.shape)
    if isinstance(rank, np.ndarray):
        rank = _patches(rank, sides, (1, 1)).reshape(-1)
    values = patches.reshape(-1, math.prod(patches.shape[-2:]))
    order = sort_order(values)
    rows, columns = (
        _bands(places.astype(np.uint16).reshape(-1).take(order), side, length)
        for places, side, length in zip(
            np.indices(patches.shape[-2:]), sides, window.shape, strict=True
        )
    )
    ranks = _select(rows, columns, rank).reshape(len(values), -1)
    ranks += np.arange(0, values.size, values.shape[1])[:, None]
    medians = np.take_along_axis(values, order.take(ranks), axis=1)
    planes, down, across = patches.shape[:3]
    image = medians.reshape(planes, down, across, *sides).swapaxes(2, 3)
    return image.reshape(planes, down * sides[0], -1)[:, : shape[1], : shape[2]]


@contextmanager
def _short_rows() -> Iterator[None]:
    """NumPy copies rows that are shorter than its buffer, at thrice the cost."""
    usual = np.setbufsize(16)
    try:
        yield
    finally:
        np.setbufsize(usual)


def _patches(block: Array, sides: Shape, window: Shape) -> Array:
    """What each `sides` of pixels needs: (planes, down, across, *samples)."""
    spans = [side + n - 1 for side, n in zip(sides, window, strict=True)]
    missing = [
        (0, (s - n) % side)
        for s, n, side in zip(spans, block.shape[1:], sides, strict=True)
    ]
    padded = np.pad(block, [(0, 0), *missing])
    return sliding_window_view(padded, spans, (1, 2))[:, :: sides[0], :: sides[1]]


def _bands(places: Array, count: int, length: int) -> Array:
    """The ranks in each of `count` bands along one axis: (words, patches, count)."""
    patches, samples = places.shape
    size = -(-samples // 64) * 64
    padded = np.full(
        (patches, 1, size), count + length, np.min_scalar_type(2 * count + length)
    )
    padded[:, 0, :samples] = places
    # Negative offsets wrap to large unsigned ones, so one comparison is enough.
    is_inside = padded - np.arange(count, dtype=padded.dtype)[:, None] < length
    bits = np.packbits(is_inside, bitorder="little").view("<u8")
    return bits.reshape(patches, count, -1).transpose(2, 0, 1).copy()


def _select(rows: Array, columns: Array, rank: Array | int) -> Array:
    """The place of set bit number `rank` in each pixel's histogram."""
    error_text, patches, height = rows.shape
    shape = patches, height, columns.shape[2]
    pixels = math.prod(shape)
    counts = np.empty((error_text, pixels), np.uint8)
    batch = max(1, _BATCH // pixels)
    with _short_rows():
        for first in range(0, error_text, batch):
            checkpoint()
            some = slice(first, first + batch)
            both = rows[some, :, :, None] & columns[some, :, None, :]
            np.bitwise_count(both.reshape(-1, pixels), out=counts[some])

    # A binary search, first through sums of words and then within one word.
    tree = [counts]
    while len(level := tree[-1]) > 2:
        sums = level[::2].astype(np.min_scalar_type(min(64 << len(tree), 65535)))
        sums[: len(level) // 2] += level[1::2]
        tree.append(sums)
    left = np.broadcast_to(rank, pixels).astype(np.uint16)
    pixel, at = np.arange(pixels), np.zeros(pixels, np.intp)
    for level in reversed(tree):
        at += at
        at += _steps_over(level.take(at * pixels + pixel), left)
    places = at.reshape(shape)
    word = np.take_along_axis(rows.transpose(1, 2, 0), places, axis=2)
    word &= np.take_along_axis(columns.transpose(1, 0, 2), places, axis=1)
    word, bit = word.reshape(-1), np.zeros(pixels, np.uint8)
    for half in 32, 16, 8, 4, 2, 1:
        lower = np.bitwise_count(word & np.uint64((1 << half) - 1))
        shift = _steps_over(lower, left).view(np.uint8) * np.uint8(half)
        word >>= shift
        bit += shift
    return at * 64 + bit


def _steps_over(count: Array, left: Array) -> Array:
    """Where the wanted bit lies beyond `count` bits, which are taken off `left`."""
    is_beyond = count <= left
    left -= count * is_beyond
    return is_beyond
