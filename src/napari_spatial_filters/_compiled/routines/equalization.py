"""CLAHE's two passes over a plane, step for step as in NumPy.

The bins of a row are found in vectors. The tables are then visited pixel by pixel.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ..._base.types import FLOAT32, Array, DType
from ..._core.equalization import BINS, Equalization
from ..call import Lookup, run, step_of
from ..routine import Code, Routine
from ..simd import INDEX, Value, loop, maximum, minimum, where
from ..tile import Tile

_SOURCES = "uint8", "uint16", "float32"
_COUNT = np.dtype(np.int32)
# Runs of equal samples would each wait for the count before, so two tables take turns.
_TURNS = 2


class CompiledEqualization(Equalization):
    """It leaves volumes, wide types, NaN, infinity and missing samples to NumPy."""

    def _histograms(self, plane: Array, valid: Array | None) -> Array:
        if valid is not None or not self._suits(plane):
            return super()._histograms(plane, valid)
        (height, width), columns = self.cell, np.arange(plane.shape[1])
        rows, cells = -(-len(plane) // height), columns[-1] // width + 1
        counts = np.zeros((rows, _TURNS * cells * BINS), _COUNT)
        starts = (columns % _TURNS * cells + columns // width) * BINS
        routine = self._routine(_count, plane.dtype, _COUNT, starts)
        for at, row in enumerate(counts):
            band = plane[at * height :][:height]
            # Every row of the output is the same tables.
            tables = as_strided(row, (len(band), len(row)), (0, row.itemsize))
            if not run(routine, band, _whole(band), [tables]):
                return super()._histograms(plane, valid)
        return counts.reshape(rows, _TURNS, cells, BINS).sum(axis=1)

    def _blended(
        self, values: Array, curves: Array, starts: list[Array], weights: list[Array]
    ) -> Array:
        if self._suits(values):
            # A weight of 0 still reads the next cell, so the last ones need one.
            spare = np.zeros(curves[0].size + BINS, curves.dtype)
            floats = (np.concatenate(weights).repeat(2), curves.reshape(-1), spare)
            packed = [each.view(INDEX) for each in floats]
            integers = np.concatenate([[curves[0].size], *starts, *packed])
            routine = self._routine(_blend, values.dtype, FLOAT32, integers)
            result = np.empty(values.shape, FLOAT32)
            if run(routine, values, _whole(values), [result]):
                return result
        return super()._blended(values, curves, starts, weights)

    def _routine(
        self, emit: Callable[..., None], source: DType, out: DType, integers: Array
    ) -> Routine:
        numbers = self.low, self.high, *self.binning, self.high - self.low
        code = Code(emit, source, FLOAT32, (out,))
        return Routine(
            code, (1, 1, 1), lines=5, cycles=6, numbers=numbers, integers=integers
        )

    def _suits(self, plane: Array) -> bool:
        is_narrow = self.work == FLOAT32 and plane.dtype.name in _SOURCES
        if not (is_narrow and plane.ndim == 2 and step_of(plane) == 1):
            return False
        return plane.dtype.kind != "f" or bool(np.isfinite(plane.min() + plane.max()))


def _whole(plane: Array) -> Sequence[Lookup]:
    return [Lookup.identity(side) for side in plane.shape]


def _numbers(tile: Tile) -> list[Value]:
    return [tile.numbers[at].astype(FLOAT32) for at in range(5)]


def _binned_rows(tile: Tile) -> Iterator[Value]:
    """Each row, with its bins in line 1 and how far below their tops in line 2."""
    low, high, first, width, _ = _numbers(tile)
    samples, bins, rests = tile.line(0), tile.line(1).view(_COUNT), tile.line(2)
    for y in loop(0, tile.height):
        tile.read(0, y, samples)
        for x in tile.columns(tile.lanes):
            value = minimum(maximum(samples[x, tile.lanes], low), high)
            place = (value - first) / width
            top = place.astype(_COUNT).astype(FLOAT32)
            top = minimum(maximum(where(top < place, top + 1, top), 1), BINS)
            bins[x], rests[x] = top.astype(_COUNT) - 1, place - top
        yield y


def _count(tile: Tile) -> None:
    bins = tile.line(1).view(_COUNT)
    for y in _binned_rows(tile):
        counts = tile.output(y)
        for x in loop(0, tile.width):
            counts[tile.integers[x] + bins[x].astype(INDEX)] += 1


def _blend(tile: Tile) -> None:
    low, high, _, _, span = _numbers(tile)
    step, down = 2 * tile.integers[0], tile.integers + 1
    across, length = down + tile.height, tile.height + tile.width
    weights, curves = (down + length).view(FLOAT32), (down + 2 * length).view(FLOAT32)
    # The blended pairs take two lines.
    bins, rests, shares = tile.line(1).view(_COUNT), tile.line(2), tile.line(3)
    for y in _binned_rows(tile):
        row, lower = curves + 2 * down[y], weights[2 * y, 2]
        for x in loop(0, tile.width):
            entries = row + 2 * (across[x] + bins[x].astype(INDEX))
            right, blends = weights[2 * (tile.height + x), 2], []
            for pair in entries, entries + step:
                left = pair[0, 2]
                blends.append(left + (pair[2 * BINS, 2] - left) * right)
            shares[2 * x] = blends[0] + (blends[1] - blends[0]) * lower
        out, lanes = tile.output(y), tile.lanes
        for x in tile.columns(lanes):
            both = shares[2 * x, 2 * lanes]
            top, own = (both.take(range(at, 2 * lanes, 2)) for at in (0, 1))
            value = (rests[x, lanes] * own + top) * span + low
            out[x] = minimum(maximum(value, low), high)
