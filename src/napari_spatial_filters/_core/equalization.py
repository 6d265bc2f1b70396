"""Contrast-limited adaptive histogram equalization, on a block of whole cells.

A cell is what CLAHE calls a tile. Each has a curve, from the histogram of its samples.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .._base.interrupt import checkpoint
from .._base.regions import Region, full_slices, split
from .._base.types import Array, DType, Shape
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
        curves = self._curves(self._histograms(plane, valid))
        starts, weights = [], []
        for part, side, count, step in zip(
            tile, self.cell, curves.shape, element_steps(curves.shape), strict=False
        ):
            # In half pixels, from the centre of the first cell.
            places = 2 * np.arange(part.start, part.stop) + 1 - side
            before, past = np.divmod(places.clip(0, 2 * side * (count - 1)), 2 * side)
            starts.append(before * step)
            weights.append((past / (2 * side)).astype(self.work))
        return self._blended(plane[tile], curves, starts, weights)

    @property
    def binning(self) -> tuple[float, float]:
        """Where the first bin starts, and the width of each."""
        span = self.high - self.low
        step = self.is_whole * min(1, span / (BINS - 1))
        return self.low - step, (span + step) / BINS

    def _blended(
        self, values: Array, curves: Array, starts: list[Array], weights: list[Array]
    ) -> Array:
        """Per axis: where each pixel's first cell starts, and the next's weight."""
        weights = [*weights[:-1], weights[-1].repeat(2)]
        result = np.empty(values.shape, self.work)
        for part in _strips(result.shape):
            bins, rest = self._binned(values[part], _cut(starts, part))
            twice = *part[:-1], slice(2 * part[-1].start, 2 * part[-1].stop)
            entries = _interpolated(curves, 0, bins, _cut(weights, twice))
            rest *= entries[..., 1::2]
            rest += entries[..., ::2]
            rest *= self.high - self.low
            rest += self.low
            rest.clip(self.low, self.high, out=result[part])
        return result

    def _binned(self, values: Array, starts: Sequence[Array]) -> tuple[Array, Array]:
        """Each value's bin plus `starts`, and how far below its top it is, in bins."""
        (first, width), place = self.binning, values.astype(self.work)
        place.clip(self.low, self.high, out=place)
        place -= first
        place /= width
        top = np.ceil(place)
        np.fmin(np.fmax(top, 1, out=top), BINS, out=top)  # Also in place of NaN.
        place -= top
        bins = top.astype(np.int32)
        bins += sum(starts[:-1], np.array(-1)).astype(np.int32)
        bins += starts[-1].astype(np.int32)
        return bins.astype(np.intp), place

    def _histograms(self, plane: Array, valid: Array | None) -> Array:
        sides = list(zip(plane.shape, self.cell, strict=True))
        shape = *(-(-size // side) for size, side in sides), BINS
        steps = zip(sides, element_steps(shape), strict=False)
        starts = [np.arange(size) // side * step for (size, side), step in steps]
        counts = np.zeros(math.prod(shape), np.intp)
        for part in _strips(plane.shape):
            offsets = _cut(starts, part)
            first = sum(each.flat[0] for each in offsets)
            bins, _ = self._binned(
                plane[part], [each - each.flat[0] for each in offsets]
            )
            is_used = np.isfinite(plane[part]) if plane.dtype.kind == "f" else True
            is_used = is_used if valid is None else is_used & valid[part]
            found = np.bincount(bins.reshape(-1) if np.all(is_used) else bins[is_used])
            counts[first : first + len(found)] += found
        return counts.reshape(shape)

    def _curves(self, counts: Array) -> Array:
        """For each bin, the share up to its top and its own, as one complex number."""
        shares = counts / counts.sum(axis=-1, keepdims=True).clip(1)
        np.minimum(shares, self.clip_limit / BINS, out=shares)
        shares += (1 - shares.sum(axis=-1, keepdims=True)) / BINS
        curves = shares.cumsum(axis=-1) + 1j * shares
        return curves.astype(np.result_type(self.work, np.complex64))


def _strips(shape: Shape) -> Iterator[Region]:
    strip = tuple(max(_STRIP // step, 1) for step in element_steps(shape))
    for part in split(full_slices(shape), strip):
        checkpoint()
        yield part


def _cut(lines: Sequence[Array], part: Region) -> list[Array]:
    """Values along each axis within `part`, shaped to broadcast over it."""
    pairs = enumerate(zip(lines, part, strict=True), 1)
    return [line[at].reshape(-1, *[1] * (len(part) - n)) for n, (line, at) in pairs]


def _interpolated(
    curves: Array, start: int, bins: Array, weights: Sequence[Array]
) -> Array:
    """The entries of the cells around each pixel, blended, as pairs of floats."""
    if not weights:
        entries = curves.reshape(-1)[start:].take(bins, mode="clip")
        return entries.view(entries.real.dtype)
    axis = -1 - len(weights)
    values = _interpolated(curves, start, bins, weights[1:])
    if weights[0].any():
        start += element_steps(curves.shape)[axis]
        # In this form, equal curves give exactly their own value.
        rise = _interpolated(curves, start, bins, weights[1:])
        rise -= values
        rise *= weights[0]
        values += rise
    return values
