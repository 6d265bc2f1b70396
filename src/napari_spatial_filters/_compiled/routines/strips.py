"""Long 1-D correlations, down a strip of memory that is three registers wide.

Neighbouring windows share most of their samples. If the weights are smooth, what
those add to a group of outputs follows from a few sums, as in a multipole method, and
only the ends of each window are summed directly. No sample outside a window takes
part, and groups are counted from the image's edge, so sums round alike in any tile.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..simd import (
    Index,
    Pointer,
    Value,
    Variable,
    constant,
    loop,
    minimum,
    multiply_add,
    transpose,
    where,
)
from ..tile import CACHE_LINE, Tile
from .sums import Rows, after

# The rows that are done at a time. Every group, and every strip's width, divides it.
STEP = 48
_GROUPS = STEP, 24, 16
# How many sums approximate the samples that a group's windows share.
_RANK = 8
# Those sums are split into runs of this length, to reduce rounding errors.
_RUN = 32
# With three loads and one weight, these sums fill AVX2's sixteen registers.
_BAND, _REGISTERS = 4, 3
# A strip's width in 64-bit words, with AVX-512's registers.
_ROW_WORDS = 8 * _REGISTERS

# Gets each sum with the rows and the column of its window, and returns the result.
Finish = Callable[[Value, Rows, Index], Value]


class Table:
    """Weights, and the two factors of those that a group of outputs shares."""

    def __init__(self, weights: Array, can_group: bool) -> None:
        self.taps = taps = len(weights)
        # Unless factors are found, each band of outputs is summed directly.
        self.group, self.values, self.products = _BAND, weights, float(taps)
        for group in _GROUPS if can_group else ():
            products = _RANK * (taps - group + 1) / group + _RANK + group
            if products < 0.8 * taps and (factors := _factors(weights, group)):
                self.group, self.products = group, products
                self.values = np.concatenate([weights, *map(np.ravel, factors)])
                break

    @property
    def is_grouped(self) -> bool:
        return self.group > _BAND


def _factors(weights: Array, group: int) -> tuple[Array, Array] | None:
    """(outputs, rank) and (shared samples, rank), if each weight is right to 2 ulp."""
    if not weights.min() > 0:
        return None
    shared = np.lib.stride_tricks.sliding_window_view(weights, group)[:, ::-1]
    # Few rows, and einsum, keep BLAS from using threads, which could change the bits.
    some = shared[np.linspace(0, len(shared) - 1, 33).astype(int)]
    basis = np.linalg.svd(some / some.max(1, keepdims=True))[2][:_RANK].T
    sums = np.einsum("so,or->sr", shared, basis)
    error = abs(np.einsum("sr,or->so", sums, basis) - shared)
    if not (error <= 2 * np.finfo(np.float32).eps * shared).all():
        return None
    # This scale keeps the shared sums within the samples' range, against overflow.
    return basis * math.sqrt(group), sums / math.sqrt(group)


class Weights(NamedTuple):
    """A `Table` in a routine."""

    values: Pointer
    taps: Index
    group: Value
    finish: Finish


class _Band:
    """Weighted sums of a strip's rows, for `_BAND` outputs."""

    def __init__(self, tile: Tile) -> None:
        self._lanes, zeros = tile.lanes, constant(0, tile.work_type, tile.lanes)
        self._sums = [
            [Variable(zeros) for _ in range(_REGISTERS)] for _ in range(_BAND)
        ]

    def add(
        self, row: Pointer, weights: Pointer, step: int, outputs: range = range(_BAND)
    ) -> None:
        """The outputs' weights lie `step` apart."""
        samples = [row[at * self._lanes, self._lanes] for at in range(_REGISTERS)]
        for output in outputs:
            weight = weights[output * step].broadcast(self._lanes)
            for total, sample in zip(self._sums[output], samples, strict=True):
                total.value = multiply_add(sample, weight, total.value)

    def store(self, rows: Rows, adds: Value | None = None) -> None:
        """Write the sums to `rows`, or add them to those if `adds` is true."""
        for row, totals in zip(map(rows, range(_BAND)), self._sums, strict=True):
            for at, total in enumerate(totals):
                place, sums = row + at * self._lanes, total.value
                if adds is not None:
                    sums += where(adds, place[0, self._lanes], 0)
                place[0] = sums


def workspace_for(taps: int) -> int:
    """The words that `down` needs."""
    return (_RANK + _BAND + 2 * STEP + taps + 1) * _ROW_WORDS


def down(
    tile: Tile,
    memory: Pointer,
    rows: Rows,
    outs: Rows,
    count: Value,
    weights: Weights,
) -> None:
    """Correlate the columns of `rows`, which start a group, into `count` `outs`."""
    aligned = (memory.address + CACHE_LINE - 1) & -CACHE_LINE
    strip = _Strip(tile, Pointer.at(aligned, tile.work_type))

    def copy(source: Rows, x: Index, target: Rows, place: Index, count: Value) -> None:
        for y in loop(0, count):
            target(y)[place] = source(y)[x, strip.width]

    # The rows lie in different memory pages, so copy each strip together first.
    for x in loop(0, tile.padded_width, strip.width):
        copy(rows, x, strip.rows, 0, count + weights.taps - 1)
        strip.correlate(weights, (constant(0), count))
        copy(strip.rows, 0, outs, x, count)


def across(
    tile: Tile, memory: Pointer, rows: Rows, count: Value, weights: Weights
) -> None:
    """Correlate `count` rows in place, as the columns of a strip of `STEP` lines."""
    strip, lanes = _Strip(tile, memory), tile.lanes

    def turn(source: Rows, x: Index, target: Rows, place: Index) -> None:
        square = transpose([source(y)[x, lanes] for y in range(lanes)])
        for y, samples in enumerate(square):
            target(y)[place] = samples

    def squares(top: Value, width: Value) -> Iterator[tuple[Rows, Value, Rows, Value]]:
        for y in loop(0, strip.width, lanes):
            for x in loop(0, width, lanes):
                yield after(rows, top + y), x, after(strip.rows, x), y

    for top in loop(0, count, strip.width):
        for lines, x, columns, y in squares(top, tile.padded_width):
            turn(lines, x, columns, y)
        strip.correlate(weights, (0 - tile.left % weights.group, tile.width))
        for lines, x, columns, y in squares(top, tile.width):
            turn(columns, y, lines, x)


class _Strip:
    """Rows side by side in memory, with room for a group before the first."""

    def __init__(self, tile: Tile, memory: Pointer) -> None:
        self._tile, self.width = tile, _REGISTERS * tile.lanes
        self._shared_sums: Rows = lambda y: memory + y * self.width
        self._spare = after(self._shared_sums, _RANK)
        self.rows = after(self._spare, _BAND + STEP)

    def correlate(self, weights: Weights, span: tuple[Value, Value]) -> None:
        """Replace each row in `span`, which starts a group, by its window's sum."""
        table, taps, group, finish = weights
        rank = where(group > _BAND, _RANK, 0)
        basis, shared = table + taps, where(group > _BAND, taps - group + 1, 0)
        for first in loop(*span, group):
            samples = after(self.rows, first + group - 1)
            self._sum_shared(samples, basis + group * _RANK, shared)
            for y in loop(first, minimum(first + group, span[1]), _BAND):
                band, rows = _Band(self._tile), after(self.rows, y)
                gap = first + group - 1 - y
                # The first and the last rows lie in only some of the windows.
                for at in range(_BAND - 1):
                    band.add(rows(at), table + at, -1, range(at + 1))
                for side in loop(0, 2):
                    start = where(side == 0, _BAND - 1, gap + shared)
                    for tap in loop(start, where(side == 0, gap, taps)):
                        band.add(rows(tap), table + tap, -1)
                for at in range(_BAND - 1):
                    later = range(at + 1, _BAND)
                    band.add(rows(taps + at), table + (taps + at), -1, later)
                for term in loop(0, rank):
                    factors = basis + ((y - first) * _RANK + term)
                    band.add(self._shared_sums(term), factors, _RANK)
                band.store(self._spare)
                # Not unrolled, since `finish` is slow to compile.
                for row in loop(0, _BAND):
                    sums = self._spare(row)[0, self.width]
                    rows(row)[0] = finish(sums, after(rows, row), 0)

    def _sum_shared(self, samples: Rows, weights: Pointer, count: Value) -> None:
        for start in loop(0, count, _RUN):
            for first in loop(0, _RANK, _BAND):
                band = _Band(self._tile)
                for y in loop(start, minimum(start + _RUN, count)):
                    band.add(samples(y), weights + (y * _RANK + first), 1)
                band.store(after(self._shared_sums, first), adds=start > 0)
