"""Sternberg's rolling ball, with the approximations that ImageJ makes.

The image is smoothed 3×3 and reduced to the minima of square cells. A ball is rolled
under that, which is a grey opening, and its trace is enlarged bilinearly.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._base.cached import cached_property
from .._base.interrupt import checkpoint
from .._base.types import Array, exact_float
from .mean import window_mean
from .reduce import integer_sums
from .window import Window, trailing

# Up to this radius: the side of a cell, and the percentage trimmed off the ball's rim.
_REDUCTIONS = [(10, 1, 24), (30, 2, 24), (100, 4, 32), (math.inf, 8, 40)]
_THREE = Window((3, 3))
# Eroded at once, so that the many passes over it stay in cache.
_STRIP_BYTES = 1 << 19


class _Grid(NamedTuple):
    """Where a tile's pixels lie among the cells, along one axis."""

    cells: slice
    # For each pixel: the last of those cells before it, and how far on it lies.
    before: Array
    weights: Array

    @classmethod
    def of(cls, pixels: slice, cell: int, skipped: int, count: int) -> "_Grid":
        position = (np.arange(pixels.start, pixels.stop) + skipped + 0.5) / cell - 0.5
        # Beyond the outermost centres, the last two cells are extrapolated.
        reach = 2 if cell > 1 else 1
        before = np.floor(position).clip(0, max(count - reach, 0)).astype(np.intp)
        cells = slice(before[0], min(before[-1] + reach, count))
        return cls(cells, before - before[0], position - before)


@dataclass(frozen=True)
class RollingBall:
    # The side of a cell in pixels. The next two are counted in cells.
    cell: int
    radius: float
    half_width: int
    smooth: bool
    # The ball rolls on top of the image, not under it.
    from_above: bool

    @classmethod
    def of(cls, pixels: float, smooth: bool, from_above: bool) -> "RollingBall":
        cell, trim = next(row[1:] for row in _REDUCTIONS if pixels <= row[0])
        radius = max(pixels / cell, 1)
        half_width = int(radius - int(trim * radius) // 100 + 0.5)
        return cls(cell, radius, half_width, smooth, from_above)

    @property
    def depth(self) -> int:
        """How far away a pixel can be and still shape the background."""
        enlarging = 2 * self.cell - 1 if self.cell > 1 else 0
        return 2 * self.half_width * self.cell + enlarging + self.smooth

    @cached_property
    def drops(self) -> Array:
        """One quadrant of the ball, as depths below its top. Its corners are flat."""
        squares = np.arange(self.half_width + 1) ** 2
        heights = np.sqrt((self.radius**2 - np.add.outer(squares, squares)).clip(0))
        return heights[0, 0] - heights

    def background(
        self,
        block: Array,
        valid: Array | None,
        origin: Sequence[int],
        tile: Sequence[slice],
    ) -> Array:
        """The ball's trace under `tile` of a block of (planes, y, x), as floats.

        The block is taken for a whole image, beyond which nothing stops the ball.
        `origin` is its place in the real one, to which the cells are anchored.
        """
        skipped = [start % self.cell for start in origin]
        cells = self._reduced(block, valid, skipped)
        rows, columns = (
            _Grid.of(tile[at], self.cell, skipped[at], cells.shape[at + 1])
            for at in (0, 1)
        )
        trace = self._opened(cells, [rows.cells, columns.cells])
        if self.cell > 1:
            if valid is not None:
                # Leave out cells in gaps, which would raise the background nearby.
                is_used = self._per_cell(np.maximum, valid, skipped)
                trace[~is_used[:, rows.cells, columns.cells]] = np.inf
            trace = _interpolated(_interpolated(trace, columns, 2), rows, 1)
        if valid is not None:
            trace[np.isinf(trace) & ~trailing(valid, tile)] = np.nan
        return np.negative(trace, out=trace) if self.from_above else trace

    def _reduced(self, block: Array, valid: Array | None, skipped: list[int]) -> Array:
        """The least smoothed value of each cell; infinity if it has no samples.

        For a ball from above, the image is negated.
        """
        dtype, divisor = exact_float(block.dtype), 1
        if self.smooth and valid is None and block.dtype.kind != "f" and dtype == "f4":
            # Divide after taking the minimum, when there are fewer values.
            padded = _edge_padded(block)
            sums = integer_sums(padded, _THREE, block.dtype)
            block, divisor = _THREE.unflatten(sums, padded.shape), 9
        elif self.smooth:
            padded = _edge_padded(block).astype(dtype, copy=False)
            present = None if valid is None else _edge_padded(valid)
            block = window_mean(padded, present, _THREE, dtype, dtype)
        op, sign = (np.maximum, -1) if self.from_above else (np.minimum, 1)
        if valid is not None:
            block = np.where(valid, block.astype(dtype, copy=False), sign * np.inf)
        cells = self._per_cell(op, block, skipped)
        return np.divide(cells, sign * divisor, dtype=dtype)

    def _per_cell(self, op: np.ufunc, block: Array, skipped: list[int]) -> Array:
        for axis, skip in enumerate(skipped, 1):
            block = _reduce_cells(op, block, self.cell, skip, axis)
        return block

    def _opened(self, cells: Array, wanted: list[slice]) -> Array:
        """The highest that the ball can rise at each wanted cell."""
        depth, parts, padding = 2 * self.half_width, [], [(0, 0)]
        for part, count in zip(wanted, cells.shape[1:], strict=True):
            start, stop = part.start - depth, part.stop + depth
            parts.append(slice(max(start, 0), stop))
            padding.append((max(-start, 0), max(stop - count, 0)))
        padded = np.pad(trailing(cells, parts), padding, constant_values=np.inf)
        drops = self.drops.astype(cells.dtype)
        trace = -_eroded(-_eroded(padded, drops), drops)
        # Adding a drop and taking it off again can come out an ulp too high.
        return np.minimum(trace, trailing(cells, wanted), out=trace)


def _edge_padded(block: Array) -> Array:
    return np.pad(block, [(0, 0), (1, 1), (1, 1)], "edge")


def _reduce_cells(
    op: np.ufunc, block: Array, cell: int, skipped: int, axis: int
) -> Array:
    """`op` over each `cell` samples along an axis. The first lacks `skipped`."""
    if cell == 1:
        return block
    samples = np.moveaxis(block, axis, 0)
    result = block.take(np.arange(-skipped, len(samples), cell).clip(0), axis)
    for offset in range(1, cell):
        part = samples[(offset - skipped) % cell :: cell]
        target = np.moveaxis(result, axis, 0)[int(offset < skipped) :][: len(part)]
        op(target, part, out=target)
    return result


def _eroded(block: Array, drops: Array) -> Array:
    """The least of sample + drop under a symmetric ball.

    The four samples that share a drop are compared first, so it is added only once.
    """
    half, width = len(drops) - 1, block.shape[-1]
    flat, window = block.reshape(-1), Window((2 * half + 1,) * 2)
    result = np.full(flat.size - window.span(block.shape), np.inf, block.dtype)
    strip = _STRIP_BYTES // block.itemsize
    for start in range(0, result.size, strip):
        out = result[start : start + strip]
        term, length = np.empty_like(out), out.size + 2 * half
        for dy, row in enumerate(drops):
            checkpoint()
            above, below = (flat[start + (half + y) * width :] for y in (-dy, dy))
            pairs = np.minimum(above[:length], below[:length])
            for dx, drop in enumerate(row):
                left, right = pairs[half - dx :], pairs[half + dx :]
                np.minimum(left[: out.size], right[: out.size], out=term)
                term += drop
                np.minimum(out, term, out=out)
    return window.unflatten(result, block.shape)


def _interpolated(cells: Array, grid: _Grid, axis: int) -> Array:
    """Linearly along one axis. An empty cell, which is infinite, yields to the next."""
    first = cells
    second = cells.take(np.arange(cells.shape[axis]) + 1, axis, mode="clip")
    slopes = second - first
    if np.isinf(cells).any():
        slopes[np.maximum(first, second) == np.inf] = 0
        first = np.where(first == np.inf, second, first)
    result = slopes.take(grid.before, axis)
    result *= grid.weights.astype(cells.dtype).reshape(-1, *(1,) * (2 - axis))
    result += first.take(grid.before, axis)
    return result
