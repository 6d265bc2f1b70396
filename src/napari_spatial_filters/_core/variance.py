"""The local variance, unmoved by an offset and by values outside its window."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from .._base.interrupt import checkpoint
from .._base.types import Array, DType, wide_float
from .differences import difference
from .reduce import integer_sums, window_count
from .window import Window

# With 16-bit samples, count² times the variance then fits in 63 bits.
_MOST_EXACT_SAMPLES = 1 << 16


def window_variance(block: Array, valid: Array | None, window: Window) -> Array:
    """The population variance of the valid samples of each window, as wide floats."""
    is_exact = has_exact_sums(block.dtype, window)
    flat = (_from_sums if is_exact else _from_moments)(block, valid, window)
    return window.unflatten(flat, block.shape)


def has_exact_sums(dtype: DType, window: Window) -> bool:
    is_short = dtype.kind != "f" and dtype.itemsize <= 2
    return is_short and window.count <= _MOST_EXACT_SAMPLES


def sample_sums(block: Array, window: Window) -> Array:
    return integer_sums(block, window, block.dtype)


def square_sums(block: Array, window: Window) -> Array:
    squares = np.square(block, dtype=np.uint32, casting="unsafe")
    return integer_sums(squares, window, np.dtype(f"u{2 * block.itemsize}"))


def variance_from(sums: Array, squares: Array, count: Array | int) -> Array:
    """(nΣx² − (Σx)²) / n², where integers make the cancellation exact."""
    sums, spread = sums.astype(np.int64), squares.astype(np.int64)
    spread *= count
    spread -= np.square(sums, out=sums)
    return spread / (count * count)


def _from_sums(block: Array, valid: Array | None, window: Window) -> Array:
    count = window.count if valid is None else window_count(valid, window).astype("i8")
    return variance_from(sample_sums(block, window), square_sums(block, window), count)


@dataclass(frozen=True)
class _Moments:
    """Of the group of samples that starts at each place in a flat block.

    The mean is kept relative to one of the group's own samples, so that only
    differences between neighbours are ever rounded.
    """

    count: Array | int
    origin: Array
    mean: Array
    squared_deviations: Array

    def part(self, start: int, size: int) -> "_Moments":
        at = slice(start, start + size)
        count = self.count if isinstance(self.count, int) else self.count[at]
        return _Moments(
            count, self.origin[at], self.mean[at], self.squared_deviations[at]
        )

    def merged(self, other: "_Moments", distance: int) -> "_Moments":
        """With the groups `distance` further on, by Chan's pairwise update."""
        checkpoint()
        size = min(len(self.origin), len(other.origin) - distance)
        a, b = self.part(0, size), other.part(distance, size)
        count, origin = a.count + b.count, a.origin
        gap = difference(b.origin, origin, a.mean.dtype)
        if not isinstance(count, int):
            origin = np.where(a.count, origin, b.origin)
            gap[a.count * b.count == 0] = 0
        gap += b.mean
        gap -= a.mean
        shift = gap * (b.count / np.maximum(count, 1))
        gap *= shift * a.count
        gap += a.squared_deviations
        gap += b.squared_deviations
        shift += a.mean
        return _Moments(count, origin, shift, gap)

    def runs(self, length: int, step: int) -> "_Moments":
        """Of `length` groups that lie `step` apart, by doubling."""
        run, done = self, 1
        for bit in f"{length:b}"[1:]:
            run, done = run.merged(run, done * step), 2 * done
            if bit == "1":
                run, done = run.merged(self, done * step), done + 1
        return run


def _from_moments(block: Array, valid: Array | None, window: Window) -> Array:
    flat, steps = block.reshape(-1), window.steps(block.shape)
    if flat.dtype.kind == "f" or flat.itemsize < 8:
        flat = flat.astype(wide_float(flat.dtype), copy=False)
    zeros = difference(flat, flat, wide_float(flat.dtype))  # NaN if not finite.
    count = 1 if valid is None else valid.reshape(-1).astype(float)
    total = samples = _Moments(count, flat, zeros, zeros)
    if window.mask is None:
        for length, step in zip(window.shape, steps, strict=True):
            total = total.runs(length, step)
        return total.squared_deviations / total.count

    size = flat.size - window.span(block.shape)
    extension = cache(lambda length: samples.runs(length, 1))
    runs, done = samples, 1
    for length, starts in window.runs.items():
        if length > done:
            runs, done = runs.merged(extension(length - done), done), length
        for start in starts @ steps:
            part = runs.part(start, size)
            total = part if total is samples else total.merged(part, 0)
    return total.squared_deviations / total.count
