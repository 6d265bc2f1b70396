"""Contrast-limited adaptive histogram equalization, on a block of whole cells.

A cell is what CLAHE calls a tile. Each has a curve, from the histogram of its samples.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from .._base.interrupt import checkpoint
from .._base.regions import Region, full_slices, split
from .._base.types import FLOAT32, Array, DType, Shape
from .window import element_steps

BINS = 256
# Each sample takes many passes, so they are done in strips that stay in cache.
_STRIP = 1 << 16


@dataclass(frozen=True)
class Equalization:
    cell: Shape
    clip_limit: float
    low: float
    high: float
    # An integer stands for a whole step, and counts as at or below itself.
    is_whole: bool
    work: DType

    def __call__(self, plane: Array, valid: Array | None, tile: Region) -> Array:
        """The new values within `tile` of one plane or volume, as floats."""
        grid = tuple(
            -(-n // side) for n, side in zip(plane.shape, self.cell, strict=True)
        )
        curves = self._curves(self._histograms(plane, valid, grid))
        steps = [step * BINS for step in element_steps(grid)]
        result = np.empty(plane[tile].shape, self.work)
        for part in _strips(result.shape):
            places = np.ogrid[part]
            pairs = [
                _cells_around(at + whole.start, side, count, step, self.work)
                for at, whole, side, count, step in zip(
                    places, tile, self.cell, grid, steps, strict=True
                )
            ]
            bins, rest = self._binned(plane[tile][part])
            result[part] = _interpolated(curves, bins, rest, pairs)
        result *= self.high - self.low
        result += self.low
        return result.clip(self.low, self.high, out=result)

    def _binned(self, values: Array) -> tuple[Array, Array]:
        """Each value's bin, and how far below the bin's top it lies, in bins."""
        span = self.high - self.low
        step = self.is_whole * min(1, span / (BINS - 1))
        place = np.subtract(values, self.low - step, dtype=self.work)
        place /= (span + step) / BINS
        place.clip(step * BINS / (span + step), BINS, out=place)
        top = np.ceil(place)
        if not step or values.dtype.kind == "f":
            np.fmax(top, 1, out=top)
        place -= top
        top -= 1
        return top.astype(np.intp), place

    def _histograms(self, plane: Array, valid: Array | None, grid: Shape) -> Array:
        counts = np.zeros(math.prod(grid) * BINS, np.intp)
        steps = [step * BINS for step in element_steps(grid)]
        for part in _strips(plane.shape):
            sides = zip(np.ogrid[part], self.cell, steps, strict=True)
            starts = [at // side * step for at, side, step in sides]
            first = sum(int(each.min()) for each in starts)
            bins, _ = self._binned(plane[part])
            bins += reduce(np.add, starts[:-1], -first)
            bins += starts[-1]
            is_used = np.isfinite(plane[part]) if plane.dtype.kind == "f" else True
            is_used = is_used if valid is None else is_used & valid[part]
            found = np.bincount(bins.reshape(-1) if np.all(is_used) else bins[is_used])
            counts[first : first + len(found)] += found
        return counts.reshape(-1, BINS)

    def _curves(self, counts: Array) -> Array:
        """For each bin, the share up to its top as the real part, and its own share."""
        shares = counts / counts.sum(axis=1, keepdims=True).clip(1)
        np.minimum(shares, self.clip_limit / BINS, out=shares)
        shares += (1 - shares.sum(axis=1, keepdims=True)) / BINS
        curves = shares.cumsum(axis=1) + 1j * shares
        return curves.astype(np.complex64 if self.work == FLOAT32 else complex).ravel()


def _strips(shape: Shape) -> Iterator[Region]:
    sides = zip(shape, element_steps(shape), strict=True)
    for part in split(full_slices(shape), tuple(max(_STRIP // n, 1) for _, n in sides)):
        checkpoint()
        yield part


def _cells_around(
    places: Array, side: int, count: int, step: int, work: DType
) -> tuple[Array, Array, Array]:
    """Where the curves before and after each place start, and the second's weight."""
    before, rest = np.divmod(2 * places + 1 - side, 2 * side)
    first, second = (np.clip(before + n, 0, count - 1) * step for n in (0, 1))
    return first, second, (rest / (2 * side)).astype(work)


def _interpolated(
    curves: Array, bins: Array, rest: Array, pairs: Sequence[tuple[Array, Array, Array]]
) -> Array:
    if not pairs:
        entries = curves.take(bins, mode="clip")
        values = entries.imag * rest
        values += entries.real
        return values
    (first, second, weight), *others = pairs
    values = _interpolated(curves, bins + first, rest, others)
    if (first != second).any():
        # In this form, equal curves give exactly their own value.
        rise = _interpolated(curves, bins + second, rest, others)
        rise -= values
        rise *= weight
        values += rise
    return values
