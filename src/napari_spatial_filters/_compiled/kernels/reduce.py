"""The mean, minimum and maximum of boxes and of footprints.

Nothing is ever subtracted, so no value outlives its windows. Along a row, runs of 1,
4, 16… samples are combined. Down a box, van Herk's method (1992) takes three steps
per pixel. A footprint is a list of runs, as in Urbach and Wilkinson (2008).
"""

import operator
from collections.abc import Callable, Hashable, Iterator
from functools import reduce
from typing import Literal

import numpy as np

from ..._core.types import FLOAT32, FLOAT64, DType, limits
from ..._core.window import Window
from ..kernel import Code, Kernel, three_sides
from ..simd import (
    Index,
    Pointer,
    Value,
    Variable,
    is_nan,
    loop,
    maximum,
    minimum,
    when,
    where,
)
from ..tile import Found, Tile, from_keys, key_type, rounded, to_keys

Name = Literal["mean", "minimum", "maximum"]

# Up to this side, a box is combined sample by sample.
_MOST_DIRECT = 5


def reduction(name: Name, window: Window, source: DType, out: DType) -> Kernel:
    """An integer mean needs an odd count, and a sum that fits 31 bits."""
    depth, height, width = sides = three_sides(window.shape)
    is_small = window.mask is None and max(sides) <= _MOST_DIRECT
    if name != "mean":
        work = key_type(source)
    elif source.kind == "f":
        # Sums of equal values are exact in float64, and none overflows.
        work = FLOAT64
    else:
        is_short = is_small and out.kind != "f" and _sum_fits(source, window, 15)
        work = np.dtype(np.uint16 if is_short else np.int32)
    # A float32 quotient is right if it errs by less than half of 1 / count.
    is_rough = work == np.int32 and name == "mean" and not _sum_fits(source, window, 22)

    emit: Callable[..., None]
    options: tuple[Hashable, ...]
    # The runs that make up the window, as (z, y, level, x).
    table: list[tuple[int, ...]]
    if is_small:
        emit, options, table = _small_box, (sides,), []
        lines, workspace, steps = depth + height + 1, 0, sum(sides)
    elif window.mask is None:
        terms = list(_runs(name, width, 4))
        emit, options, table = _box, (depth > 1,), [(0, 0, *term) for term in terms]
        levels = terms[0][0]
        lines, workspace = height + levels + depth + 3, len(terms)
        steps = 8 + 2 * depth + 4 * levels + len(terms)
    else:
        table = [
            (*(0, 0, *start)[-3:-1], level, start[-1] + offset)
            for length, starts in window.runs.items()
            for level, offset in _runs(name, length, 2)
            for start in starts.tolist()
        ]
        emit, options, levels = _footprint, (), max(term[2] for term in table)
        lines, workspace = depth * height * (levels + 1), len(table)
        steps = 3 * depth * (levels + 1) + len(table)
    return Kernel(
        Code(emit, source, work, (out,), (name, is_rough, *options)),
        sides,
        lines,
        cycles=0.2 + steps * work.itemsize / 32,
        halo_cycles=steps * work.itemsize / 32,
        workspace=workspace,
        integers=[
            window.count,
            0 if is_small else levels,
            len(table),
            *np.ravel(table),
        ],
        is_exact=work != FLOAT64,
        declines=Found(0),
    )


def _sum_fits(source: DType, window: Window, bits: int) -> bool:
    return limits(source)[1] * window.count < 1 << bits


def _runs(name: Name, length: int, radix: int) -> Iterator[tuple[int, int]]:
    """(level, offset) of runs of radix**level samples that make up `length`."""
    level, done = 0, 0
    # One more level costs `radix` loads and a store.
    while length >= radix ** (level + 1) * radix // 2:
        level += 1
    while done < length:
        if done + radix**level <= length:
            yield level, done
            done += radix**level
        elif name == "mean":
            level -= 1
        else:  # An extreme may see a sample twice.
            done = length - radix**level


class _Reduction:
    """How samples enter, are combined, and leave as results."""

    def __init__(self, tile: Tile, name: Name, is_rough: bool) -> None:
        self.tile, self._name, self._is_rough = tile, name, is_rough
        combiners = {"mean": operator.add, "minimum": minimum, "maximum": maximum}
        self.combine: Callable[[Value, Value], Value] = combiners[name]
        self.count: Index = tile.integers[0]
        self.levels, self.terms = tile.integers[1], tile.integers[2]
        self.lanes = min(4 * tile.lanes, 128)
        self._divisor = tile.integers[0]
        self._reciprocal = 1 / self._divisor.astype(FLOAT64)
        self._short_reciprocal = self._reciprocal.astype(FLOAT32)

    def enter(self, samples: Value) -> Value:
        if self._name == "mean" or samples.dtype != FLOAT32:
            return samples.astype(self.tile.work_type)
        # The outermost keys are NaNs, so a NaN wins every comparison.
        nan = -(1 << 31) if self._name == "minimum" else (1 << 31) - 1
        return where(is_nan(samples), nan, to_keys(samples))

    def leave(self, total: Value) -> Value:
        (out,), count = self.tile.output_types, self.count
        if self._name != "mean":
            return from_keys(total, out)
        if total.dtype == np.uint16:
            return ((total + count // 2) // count).astype(out)
        count = self._divisor
        if total.dtype == FLOAT64:
            return (total * self._reciprocal).astype(out)
        if out.kind == "f":
            return (total.astype(FLOAT64) / count.astype(FLOAT64)).astype(out)
        quotient = total.astype(FLOAT32) * self._short_reciprocal
        if not self._is_rough:
            return rounded(quotient, out)
        # Truncation is at most one too low, which the remainder tells.
        low, count = quotient.astype(np.int32), count.astype(np.int32)
        return (low + (total - low * count > count >> 1).astype(np.int32)).astype(out)

    def merge(self, out: Pointer, *lines: Pointer, width: Value | None = None) -> None:
        """Combine whole lines, sample by sample."""
        stop = self.tile.padded_width if width is None else width
        for x in loop(0, stop, self.lanes):
            out[x] = reduce(self.combine, [line[x, self.lanes] for line in lines])

    def read(self, y: Value, line: Pointer, depth: Index, spare: Pointer) -> None:
        """Row `y`, combined over the window's depth."""
        if isinstance(depth, int) and depth == 1:
            self.tile.read(0, y, line, self.enter)
            return
        for dz in loop(0, depth):
            target = Pointer.at(where(dz > 0, spare.address, line.address), line.dtype)
            self.tile.read(dz, y, target, self.enter)
            with when(dz > 0):
                self.merge(line, line, spare)

    def build_runs(self, first: Index, radix: int) -> None:
        """Fill the lines after `first` with ever longer runs of its samples."""
        tile, length = self.tile, Variable(1)
        for level in loop(0, self.levels):
            shorter, step = tile.line(first + level), length.value
            length.value = step * radix
            self.merge(
                tile.line(first + level + 1),
                *(shorter + step * at for at in range(radix)),
                width=tile.padded_width - length.value + 1,
            )

    def list_runs(
        self, first_line: Callable[[Value, Value], Index], top: Index = 0
    ) -> None:
        """`first_line` tells where the runs of a row of a plane are."""
        tile = self.tile
        for term in loop(0, self.terms):
            dz, dy, level, dx = (tile.integers[3 + 4 * term + at] for at in range(4))
            tile.workspace[term] = (
                tile.line(first_line(dz, top + dy) + level) + dx
            ).address

    def write_listed(self, y: Value) -> None:
        tile, lanes = self.tile, min(2 * self.lanes, 128)
        out = tile.output(y)
        for x in tile.columns(lanes):
            total = Variable(tile.listed(0)[x, lanes])
            for term in loop(1, self.terms):
                total.value = self.combine(total.value, tile.listed(term)[x, lanes])
            out[x] = self.leave(total.value)


def _small_box(tile: Tile, name: Name, is_rough: bool, sides: tuple[int, ...]) -> None:
    job, (depth, height, width) = _Reduction(tile, name, is_rough), sides
    job.count, columns = depth * height * width, tile.line(height)
    for y in loop(0, tile.padded_height):
        job.read(y, tile.line(y % height), depth, columns)
        with when(y >= height - 1):
            job.merge(
                columns, *(tile.line((y + 1 + at) % height) for at in range(height))
            )
            out = tile.output(y - (height - 1))
            for x in tile.columns(job.lanes):
                samples = [columns[x + at, job.lanes] for at in range(width)]
                out[x] = job.leave(reduce(job.combine, samples))


def _box(tile: Tile, name: Name, is_rough: bool, is_3d: bool) -> None:
    """Rows come in groups as high as the window, which so covers the end of one group
    and the start of the next. Groups are counted from the top of the whole image, so
    that sums round alike in any tile.
    """
    job, height = _Reduction(tile, name, is_rough), tile.window[1]
    start, spare, columns = (tile.line(height + at) for at in range(3))
    job.list_runs(lambda dz, y: height + 2)
    lanes = job.lanes
    for y in loop(0, tile.padded_height):
        place = (tile.top + y) % height
        row, is_last = tile.line(place), place == height - 1
        job.read(y, row, tile.window[0] if is_3d else 1, spare)
        # The rest of the ring holds the group before, each row merged with all below.
        end = tile.line(where(is_last, place, place + 1))
        for x in loop(0, tile.padded_width, lanes):
            samples = row[x, lanes]
            joined = job.combine(start[x, lanes], samples)
            start[x] = joined = where(place == 0, samples, joined)
            columns[x] = where(is_last, joined, job.combine(end[x, lanes], joined))
        with when(is_last):
            for back in loop(2, height):
                above = tile.line(height - back)
                job.merge(above, above, tile.line(height - back + 1))
        with when(y >= height - 1):
            job.build_runs(height + 2, 4)
            job.write_listed(y - (height - 1))


def _footprint(tile: Tile, name: Name, is_rough: bool) -> None:
    job, (depth, height, _) = _Reduction(tile, name, is_rough), tile.window

    def first_line(dz: Value, y: Value) -> Value:
        return (dz * height + y % height) * (job.levels + 1)

    for y in loop(0, tile.padded_height):
        for dz in loop(0, depth):
            tile.read(dz, y, tile.line(first_line(dz, y)), job.enter)
            job.build_runs(first_line(dz, y), 2)
        with when(y >= height - 1):
            job.list_runs(first_line, y + 1)
            job.write_listed(y - (height - 1))
