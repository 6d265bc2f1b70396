"""Denoises a block with overlapping windows of two sizes, and adds up their results.

Windows lie on a grid that is fixed to the image, so tiles agree with the whole.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import reduce
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._base.interrupt import checkpoint
from ..._base.types import (
    FLOAT32,
    FLOAT64,
    Array,
    DType,
    Shape,
    cast,
    exact_float,
    wide_float,
)
from ..flatness import keep_flat
from ..noise.model import ChannelNoise
from ..reduce import window_any
from ..window import Window
from .wiener import WindowFilter, window_shapes

# Samples in the windows that are transformed at once.
_BATCH = 1 << 18
# Batches are padded to whole vectors: BLAS rounds a ragged end differently.
_LANES = 16

# Overlap-adds the windows that fill a block, a hop apart. From the block and its valid
# samples, to the weighted noise at each pixel and the weight of each window.
Adder = Callable[[Array, Array | None, WindowFilter], tuple[Array, Array]]


def work_type(result: DType) -> DType:
    return FLOAT32 if exact_float(result) == FLOAT32 else FLOAT64


def denoise_channel(
    block: Array,
    valid: Array | None,
    start: Shape,
    window: Window,
    noise: ChannelNoise,
    strength: float,
    dtype: DType,
    add: Adder,
) -> Array:
    """Denoise planes of one channel, whose halo is one pixel less than the window.

    `start` is the place in the image of the first pixel inside the halo.
    """
    support = Window(tuple(2 * side - 1 for side in window.shape))
    if noise.unit and strength and window.count > 1:
        smooth = _smooth(
            block, valid, start, window, noise, strength, work_type(dtype), add
        )
        result = cast(keep_flat(smooth, block, valid, support, dtype), dtype)
    else:
        result = cast(support.centres(block), dtype).copy()
        if valid is not None:  # No noise to remove, but gaps must be filled.
            unit = ChannelNoise(brightness=(0.0,), std=(1.0,))
            smooth = _smooth(block, valid, start, window, unit, 0, FLOAT64, add_windows)
            filled = cast(keep_flat(smooth, block, valid, support, dtype), dtype)
            np.copyto(result, filled, where=~support.centres(valid))
    if not (is_finite := np.isfinite(block)).all():
        result[window_any(~is_finite, support)] = cast(np.array([np.nan]), dtype)
    return result


def _smooth(
    block: Array,
    valid: Array | None,
    start: Shape,
    window: Window,
    noise: ChannelNoise,
    strength: float,
    work: DType,
    add: Adder,
) -> Array:
    """Only the noise is computed in `work`, so an offset costs no precision."""
    wide = block.astype(wide_float(block.dtype))
    if valid is not None:
        wide[~valid] = noise.origin
    # Clip, so that squares cannot overflow. Such a value is never taken for noise.
    top = float(np.finfo(work).max) ** 0.25
    values = ((wide - noise.origin) / noise.unit).clip(-top, top).astype(work)
    values[~np.isfinite(wide)] = 0

    filters = (WindowFilter(n, work, noise, strength) for n in window_shapes(window))
    sums = (_weighted_sums(values, valid, start, window, f, add) for f in filters)
    removed, weights = (reduce(np.add, each) for each in zip(*sums, strict=True))
    centres = window.centres(window.centres(wide))
    return np.asarray(centres - (removed / weights).astype(wide.dtype) * noise.unit)


def _batches(grid: Shape, most: int) -> Iterator[tuple[slice, ...]]:
    """Boxes of at most `most` windows, in C order."""
    steps: list[int] = []
    for count in reversed(grid):
        steps.insert(0, min(count, max(1, most)))
        most //= count
    cuts = (
        [slice(at, min(at + step, count)) for at in range(0, count, step)]
        for count, step in zip(grid, steps, strict=True)
    )
    return itertools.product(*cuts)


def _moved(part: slice, by: int) -> slice:
    return slice(part.start + by, part.stop + by)


def _weighted_sums(
    block: Array,
    valid: Array | None,
    start: Shape,
    window: Window,
    wiener: WindowFilter,
    add: Adder,
) -> tuple[Array, Array]:
    """The sums of the noise that the windows find, and of their weights."""
    covered, inside = [slice(None)], [slice(None)]
    for side, hop, at, widest, length in zip(
        wiener.shape, wiener.hops, start, window.shape, block.shape[1:], strict=True
    ):
        # Windows are centred on multiples of the hop. The first just reaches the tile.
        depth, lead = widest - 1, side - 1 - (side // 2 - at) % hop
        last = range(depth - lead, length - depth, hop)[-1]
        covered.append(slice(depth - lead, last + side))
        inside.append(slice(lead, lead + length - 2 * depth))
    present = None if valid is None else valid[*covered]
    noise, weights = add(block[*covered], present, wiener)
    return noise[*inside], wiener.total_weights(weights)[*inside]


def add_windows(
    block: Array, valid: Array | None, wiener: WindowFilter
) -> tuple[Array, Array]:
    """The `Adder` in NumPy."""
    shape, hops, ndim = wiener.shape, wiener.hops, len(wiener.shape)
    corners = [slice(None, None, hop) for hop in hops]

    def on_grid(array: Array) -> Array:
        views = sliding_window_view(array, shape, tuple(range(1, ndim + 1)))
        return np.moveaxis(views[:, *corners], range(-ndim, 0), range(ndim))

    windows: Any = on_grid(block)
    present: Any = None if valid is None else on_grid(valid)
    planes, *grid = windows.shape[ndim:]
    pieces = [-(-side // hop) for side, hop in zip(shape, hops, strict=True)]
    cells = [count + more for count, more in zip(grid, pieces, strict=True)]
    # As (place within a hop, plane, hop), so that adding a piece runs along windows.
    sums = np.zeros((*hops, planes, *cells), block.dtype)
    weights = np.empty((planes, *grid), block.dtype)
    most = _BATCH // math.prod(shape)
    lanes = _LANES if most else 1

    def gather(view: Array) -> Array:
        count = math.prod(view.shape[ndim:])
        batch = np.empty((*shape, count + -count % lanes), block.dtype)
        batch[..., :count].reshape(view.shape)[...] = view
        batch[..., count:] = 0
        return batch

    for batch in _batches((planes, *grid), max(most, lanes)):
        checkpoint()
        view = windows[..., *batch]
        box, count = view.shape[ndim:], math.prod(view.shape[ndim:])
        marks = None if present is None else gather(present[..., *batch])
        noise, weight = wiener.find_noise(gather(view), marks)
        noise = noise[..., :count].reshape(view.shape)
        weights[batch] = weight[:count].reshape(box)
        # Last piece first: each pixel then adds its windows in order, in any batch.
        for piece in reversed(list(np.ndindex(*pieces))):
            moved = map(_moved, batch[1:], piece)
            cuts = (slice(i * n, (i + 1) * n) for i, n in zip(piece, hops, strict=True))
            part = noise[tuple(cuts)]
            sums[*map(slice, part.shape[:ndim]), batch[0], *moved] += part

    order = [axis for at in range(ndim) for axis in (ndim + 1 + at, at)]
    pixels = sums.transpose(ndim, *order).reshape(planes, *np.multiply(cells, hops))
    return pixels, weights
