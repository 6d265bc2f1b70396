"""Denoises a block with overlapping windows of two sizes, and adds up their results.

Windows lie on a grid that is fixed to the image, so tiles agree with the whole.
"""

import itertools
import math
from collections.abc import Iterator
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
from .wiener import NARROW_SIDE, WindowFilter

# Samples in the windows that are transformed at once.
_BATCH = 1 << 18
# Batches are padded to whole vectors: BLAS rounds a ragged end differently.
_LANES = 16


def denoise_channel(
    block: Array,
    valid: Array | None,
    start: Shape,
    window: Window,
    noise: ChannelNoise,
    strength: float,
    dtype: DType,
) -> Array:
    """Denoise planes of one channel, whose halo is one pixel less than the window.

    `start` is the place in the image of the first pixel inside the halo.
    """
    support = Window(tuple(2 * side - 1 for side in window.shape))
    if noise.unit and strength and window.count > 1:
        work = FLOAT32 if exact_float(dtype) == FLOAT32 else FLOAT64
        smooth = _smooth(block, valid, start, window, noise, strength, work)
        result = cast(keep_flat(smooth, block, valid, support, dtype), dtype)
    else:
        result = cast(support.centres(block), dtype).copy()
        if valid is not None:  # No noise to remove, but gaps must be filled.
            unit = ChannelNoise(brightness=(0.0,), std=(1.0,))
            smooth = _smooth(block, valid, start, window, unit, 0, FLOAT64)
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
) -> Array:
    """Only the noise is computed in `work`, so an offset costs no precision."""
    wide = block.astype(wide_float(block.dtype))
    if valid is not None:
        wide[~valid] = noise.origin
    # Clip, so that squares cannot overflow. Such a value is never taken for noise.
    top = float(np.finfo(work).max) ** 0.25
    values = ((wide - noise.origin) / noise.unit).clip(-top, top).astype(work)
    values[~np.isfinite(wide)] = 0

    narrow = tuple(min(side, NARROW_SIDE) for side in window.shape)
    filters = (
        WindowFilter(shape, work, noise, strength)
        for shape in dict.fromkeys([window.shape, narrow])
    )
    sums = [_weighted_sums(values, valid, start, window, each) for each in filters]
    removed, weights = np.sum(sums, axis=0)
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
) -> Array:
    """Overlap-add the noise that each window finds, and the windows' weights."""
    shape, hops, ndim = wiener.shape, wiener.hops, len(wiener.shape)
    halo = [side - 1 for side in window.shape]
    corners, inside = [slice(None)], [slice(None)]
    for side, hop, at, depth, length in zip(
        shape, hops, start, halo, block.shape[1:], strict=True
    ):
        # Windows are centred on multiples of the hop. The first just reaches the tile.
        lead = side - 1 - (side // 2 - at) % hop
        corners.append(slice(depth - lead, length - depth, hop))
        inside.append(slice(lead, lead + length - 2 * depth))

    def on_grid(array: Array) -> Array:
        views = sliding_window_view(array, shape, tuple(range(1, ndim + 1)))
        return np.moveaxis(views[tuple(corners)], range(-ndim, 0), range(ndim))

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
    return np.stack([pixels[*inside], wiener.total_weights(weights)[*inside]])
