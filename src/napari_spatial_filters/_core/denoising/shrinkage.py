"""Denoising by shrinking every window toward its mean, one cosine at a time."""

import itertools
import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._base.interrupt import checkpoint
from ..._base.types import Array
from ..banded import separable
from ..reduce import window_any, window_reduce
from ..window import Window

# The energy that counts as noise, in noise variances, at the lowest and highest
# frequency. It is above 1 because pure noise often has more than its average.
_NOISE_FLOOR = 1.5, 2.5
_LEAST_WEIGHT = 1e-12


def dct_basis(size: int) -> Array:
    """The orthonormal DCT-II basis, one frequency per row."""
    basis = np.cos(np.pi * np.outer(np.arange(size), np.arange(size) + 0.5) / size)
    return basis / np.linalg.norm(basis, axis=1, keepdims=True)


def _sums(block: Array, window: Window) -> Array:
    return np.ascontiguousarray(window_reduce(np.add, block, window))


def _variances(values: Array, valid: Array | None, window: Window) -> Array:
    """The variance of every window, which a large offset must not swamp."""
    wide = values.astype(np.promote_types(values.dtype, np.float64))
    counts: Any = np.ones(wide.shape) if valid is None else valid.astype(float)
    if values.dtype != wide.dtype:  # Sums of 16-bit squares are exact.
        count = window.count if valid is None else _sums(counts, window)
        return (_sums(wide * wide, window) - _sums(wide, window) ** 2 / count) / count
    # Chan's update joins groups by the differences of their means.
    means: Any = wide
    squares: Any = np.zeros_like(wide)
    for axis, size in enumerate(window.shape, -window.ndim):
        n, mean, square = (
            np.moveaxis(sliding_window_view(each, size, axis), -1, 0)
            for each in (counts, means, squares)
        )
        counts = sum(n)
        means = sum(map(np.multiply, n, mean)) / np.maximum(counts, 1)
        between = (k * (m - means) ** 2 for k, m in zip(n, mean, strict=True))
        squares = sum(square) + sum(between)
    return squares / counts


def shrink_windows(
    block: Array, valid: Array | None, window: Window, noise: float
) -> Array:
    """Blend the proposals of all windows that hold a pixel. The halo is two radii.

    A missing sample counts as its window's mean.
    """
    is_finite = np.isfinite(block)
    values = np.where(is_finite, block, 0)
    present = None if valid is None else valid.astype(block.dtype)
    real = block.dtype.type
    variance = max(real(noise) ** 2, np.finfo(real).tiny)

    count = window.count if present is None else _sums(present, window)
    mean = _sums(values, window) / np.maximum(count, 1, dtype=real)
    spread = _variances(values, valid, window)
    weight = np.fmax(variance / np.fmax(spread, variance), _LEAST_WEIGHT).astype(real)
    weight *= count > 0
    total_weight = _sums(weight, window)

    removed = np.zeros_like(total_weight)
    bases = [dct_basis(size) for size in window.shape]
    highest = sum(window.shape) - window.ndim
    for frequency in itertools.islice(np.ndindex(window.shape), 1, None):
        checkpoint()
        wave = [basis[index] for basis, index in zip(bases, frequency, strict=True)]
        amplitude = separable(values, wave)
        if present is not None:
            amplitude -= mean * separable(present, wave)
        weighted = amplitude * weight
        energy = window_reduce(np.add, weighted * amplitude, window)
        floor = real(np.interp(sum(frequency), (0, highest), _NOISE_FLOOR)) * variance
        noise_energy = total_weight * floor
        share = np.fmin(noise_energy / energy, 1)
        share *= separable(weighted, [factor[::-1] for factor in wave])
        removed += share

    support = Window(tuple(2 * size - 1 for size in window.shape))
    result = support.centres(values)
    if valid is not None:
        filled = _sums(mean * weight, window) / total_weight
        result = np.where(support.centres(valid), result, filled)
    result = result - removed / total_weight
    if not is_finite.all():
        result[window_any(~is_finite, support)] = math.nan
    return result
