"""Correlation as products with banded matrices, which run at the speed of BLAS.

The zeros in a band turn NaN and infinity into NaN, so blocks must be finite.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from .._base.interrupt import checkpoint
from .._base.types import Array

# Multiply-adds between two checks for cancellation.
_BATCH = 1 << 30


def _band(weights: Array, rows: int) -> Array:
    """`weights`, moved one place further along its first axis in each row."""
    band = np.zeros((rows, rows + len(weights) - 1, *weights.shape[1:]), weights.dtype)
    down, along, *rest = band.strides
    np.ndarray(
        (rows, *weights.shape), band.dtype, band, 0, (down + along, along, *rest)
    )[:] = weights
    return band


def _spans(lines: Array, first: int, count: int, step: int, length: int) -> Array:
    """Overlapping cuts of axis 1 of a contiguous (outer, n, inner) array."""
    outer, along, inner = lines.strides
    return np.ndarray(
        (lines.shape[0], count, length, lines.shape[2]),
        lines.dtype,
        lines,
        first * along,
        (outer, step * along, along, inner),
    )


def _batches(size: int, rows: int, cost: int) -> Iterator[tuple[int, int]]:
    """(first row, number of bands) that cover `size` rows with whole bands."""
    bands, batch = size // rows, max(1, _BATCH // cost)
    for done in range(0, bands, batch):
        checkpoint()
        yield done * rows, min(batch, bands - done)
    if size % rows:
        yield size - rows, 1


def along_axis(block: Array, weights: Array, axis: int) -> Array:
    """Correlate one axis of a contiguous block with `weights`."""
    shape = list(block.shape)
    lines = block.reshape(math.prod(shape[:axis]), shape[axis], -1)
    size = shape[axis] = shape[axis] - len(weights) + 1
    is_last = lines.shape[2] == 1
    # Short bands waste few multiplications, but BLAS runs faster on tall ones. Along
    # rows they must fill a vector.
    rows = 8 if len(weights) < 40 else 16 if len(weights) < 120 else 32
    rows = min(size, max(rows * 8 // block.itemsize, 1) if is_last else rows)
    band = _band(weights.astype(block.dtype), rows)
    out = np.empty((lines.shape[0], size, lines.shape[2]), block.dtype)
    for first, count in _batches(size, rows, band.size * out.size // size):
        spans = _spans(lines, first, count, rows, band.shape[1])
        target = _spans(out, first, count, rows, rows)
        if is_last:
            spans, target = spans[..., 0].swapaxes(0, 1), target[..., 0].swapaxes(0, 1)
            np.matmul(spans, band.T.copy(), out=target)
        else:
            np.matmul(band, spans, out=target)
    return out.reshape(shape)


def separable(block: Array, factors: Sequence[Array]) -> Array:
    """Correlate each trailing axis with its own weights."""
    block = np.ascontiguousarray(block)
    for axis, weights in enumerate(factors, block.ndim - len(factors)):
        if len(weights) > 1:
            block = along_axis(block, weights, axis)
        else:
            block = block * block.dtype.type(weights[0])
    return block


def dense(block: Array, kernel: Array) -> Array:
    """Correlate (planes, …) with any kernel: one band spans the kernel's first axis.

    The other axes' shifts are copied out, so memory is `kernel[0].size` blocks.
    """
    planes, height = block.shape[:2]
    others = range(2, block.ndim)
    shifts = np.lib.stride_tricks.sliding_window_view(
        block, kernel.shape[1:], tuple(others)
    )
    rest, taps = shifts.shape[2 : block.ndim], kernel[0].size
    shifts = np.moveaxis(shifts, others, range(-len(others), 0))
    lines = np.ascontiguousarray(shifts).reshape(planes, height * taps, -1)
    size = height - len(kernel) + 1
    rows = min(size, 8)
    band = _band(kernel.astype(block.dtype), rows).reshape(rows, -1)
    out = np.empty((planes, size, lines.shape[2]), block.dtype)
    for first, count in _batches(size, rows, band.size * out.size // size):
        spans = _spans(lines, first * taps, count, rows * taps, band.shape[1])
        np.matmul(band, spans, out=_spans(out, first, count, rows, rows))
    return out.reshape(planes, size, *rest)
