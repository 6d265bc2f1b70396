"""A routine's view of its tile: padded rows in, scratch lines, and rows out.

Every routine streams. It reads each source row once into a line of scratch memory,
which stays in cache, and writes its results straight to their place.
"""

from collections.abc import Callable, Iterator, Sequence
from enum import IntFlag
from typing import NamedTuple

import numpy as np

from .._base.types import FLOAT32, FLOAT64, DType
from .jit import register_bytes
from .simd import (
    INDEX,
    Index,
    Pointer,
    Value,
    Variable,
    constant,
    is_nan,
    loop,
    maximum,
    minimum,
    when,
    where,
)

# The most pixels that a routine handles at a time. Scratch lines have this much room
# after their end, and output rows are at least this long.
MOST_LANES = 192
CACHE_LINE = 64
# About 10 ms. A checkpoint may have to wait half as long for the GIL.
CHECKPOINT_CYCLES = 1 << 25


class Found(IntFlag):
    """Kinds of sample for which a routine's result may be wrong."""

    NAN = 1
    OUT_OF_RANGE = 2


class Arguments(NamedTuple):
    """64 bits each. The source follows and then every output, each as a `Place`."""

    # Written by the routine: `Found` flags, a float64 if it measures one, and the
    # cycles since its last checkpoint.
    found: Value
    measured: Value
    spent: Value
    # Estimated processor cycles per pixel.
    cycles: Value
    # Both float64. A sample of a greater magnitude than `largest` is out of range.
    cval: Value
    largest: Value
    # Tables of the source's index for each place of the padded tile, or -1 for cval.
    z_indices: Value
    y_indices: Value
    x_indices: Value
    # The places of a padded row whose indices count up one by one.
    run_start: Value
    run_stop: Value
    # The tile's first row and column in the whole image.
    top: Value
    left: Value
    planes: Value
    depth: Value
    height: Value
    width: Value
    window_depth: Value
    window_height: Value
    window_width: Value
    # A spare line, `Tile.workspace`, and the routine's lines, `pitch` bytes each.
    spare: Value
    workspace: Value
    lines: Value
    pitch: Value
    # The routine's own tables, of float64 and of int64.
    numbers: Value
    integers: Value


class Place(NamedTuple):
    """Where an array lies in memory."""

    address: Value
    plane_stride: Value
    z_stride: Value
    y_stride: Value

    def row(self, plane: Value, z: Value, y: Value) -> Value:
        offset = plane * self.plane_stride + z * self.z_stride + y * self.y_stride
        return self.address + offset


class Tile:
    """One output plane of a tile, while a routine is traced."""

    def __init__(
        self,
        slots: Pointer,
        checkpoint: Callable[[], None],
        source: DType,
        work: DType,
        outputs: Sequence[DType],
        step: int,
    ) -> None:
        count = len(Arguments._fields)
        self._given = given = Arguments(*(slots[at] for at in range(count)))
        self._step, self._is_plain = step, step == 1 and source == work
        self._slots, self._places, self._checkpoint = slots, slots + count, checkpoint
        self.source_type, self.work_type, self.output_types = source, work, outputs
        self.top, self.left = given.top, given.left
        self.height, self.width = given.height, given.width
        self.window = given.window_depth, given.window_height, given.window_width
        self.padded_height = self.height + given.window_height - 1
        self.padded_width = self.width + given.window_width - 1
        # Lanes of the work type in one register.
        self.lanes = register_bytes() // work.itemsize
        self.numbers = Pointer.at(given.numbers, FLOAT64)
        self.integers = Pointer.at(given.integers, INDEX)
        # As many 64-bit words as the routine asked for.
        self.workspace = Pointer.at(given.workspace, INDEX)
        self.measured = slots.view(FLOAT64) + 1
        self._row_cycles = self.padded_width * given.cycles // given.window_depth
        self._plane = self._z = constant(0)
        # Where the next source row to be read probably starts.
        self._ahead = Variable(0)

    def _place(self, which: int) -> Place:
        return Place(*(self._places[4 * which + at] for at in range(4)))

    def planes(self) -> Iterator[None]:
        for plane in loop(0, self._given.planes):
            for z in loop(0, self._given.depth):
                self._plane, self._z = plane, z
                yield

    def line(self, index: Index) -> Pointer:
        return Pointer.at(self._given.lines + self._given.pitch * index, self.work_type)

    def listed(self, index: Index) -> Pointer:
        """What entry `index` of `workspace` points to."""
        return Pointer.at(self.workspace[index], self.work_type)

    def columns(self, lanes: int, rows: int = 1) -> Iterator[Value]:
        """Where each vector of an output row starts. The last overlaps the one before.

        The loop also prefetches the next `rows` rows of the source.
        """
        assert lanes <= MOST_LANES
        last = maximum(self.width - lanes, 0)
        ahead, stride, step = self._ahead.value, self._place(0).y_stride, self._step
        self._ahead.value += rows * stride
        for x in loop(0, self.width, lanes):
            for row in range(rows):
                source = Pointer.at(ahead + row * stride, self.source_type)
                for at in range(0, lanes * step, CACHE_LINE // source.dtype.itemsize):
                    (source + (x * step + at)).prefetch()
            yield minimum(x, last)

    def output(self, y: Value, which: int = 0, dtype: DType | None = None) -> Pointer:
        """Row `y` of an output, or a spare line if the tile has no such row.

        An operand is placed like one more output, and needs its `dtype`.
        """
        start = self._place(1 + which).row(self._plane, self._z, y)
        exists = (y >= 0) & (y < self.height)
        address = where(exists, start, self._given.spare)
        return Pointer.at(address, self.output_types[which] if dtype is None else dtype)

    def report(self, found: Found, condition: Value) -> None:
        with when(condition, rarely=True):
            self._slots[0] |= int(found)

    def spend(self, cycles: Value) -> None:
        """Count work towards the next checkpoint. `read` counts a row's share."""
        self._slots[2] += cycles
        with when(self._slots[2] >= CHECKPOINT_CYCLES, rarely=True):
            self._slots[2] = 0
            self._checkpoint()

    def read(
        self,
        dz: Index,
        y: Index,
        line: Pointer,
        convert: Callable[[Value], Value] | None = None,
        span: int | None = None,
    ) -> Pointer:
        """Copy a padded row into `line`. `y` is clamped to the padded tile.

        With `span`, the most samples loaded at once, only the row's ends may be copied.
        Returns where its middle is. `either` picks the right one of the two.
        """
        self.spend(self._row_cycles)
        given, dtype, step = self._given, self.source_type, self._step
        z_index = Pointer.at(given.z_indices, INDEX)[self._z + dz]
        y = maximum(minimum(y, self.padded_height - 1), 0)
        y_index = Pointer.at(given.y_indices, INDEX)[y]
        x_indices = Pointer.at(given.x_indices, INDEX)
        source = self._place(0)
        row = Pointer.at(source.row(self._plane, z_index, y_index), dtype)
        is_outside = (z_index | y_index) < 0
        cval = given.cval.view(FLOAT64).astype(dtype)

        def copier(lanes: int) -> tuple[Callable[[Value, Value], None], list[Variable]]:
            marks = [Variable(constant(0, np.int32, lanes)) for _ in Found]
            largest = given.largest.view(FLOAT64)

            def copy(x: Value, samples: Value) -> None:
                if dtype.kind == "f":
                    tests = is_nan(samples), abs(samples) > largest.astype(dtype)
                    for mark, test in zip(marks, tests, strict=True):
                        mark.value |= 0 - test.astype(np.int32)
                line[x] = convert(samples) if convert else samples.astype(line.dtype)

            return copy, marks

        lanes = 16 if dtype.kind == "f" else 32
        start = given.run_start
        is_short = is_outside | (given.run_stop - start < lanes)
        stop = where(is_short, start, given.run_stop)
        copy, vector_marks = copier(lanes)
        run = row + (x_indices[start] - start) * step
        self._ahead.value = (run + start * step).address + source.y_stride
        ends = -(-span // lanes) * lanes if span and self._is_plain else None
        gap = 0 if ends is None else maximum(stop - start - 2 * ends, 0)
        for x in loop(start, stop - gap, lanes):
            x = x if ends is None else where(x < start + ends, x, x + gap)
            x = minimum(x, stop - lanes)
            # Nothing after the last sample is read, since the array may end there.
            length = (lanes - 1) * step + 1
            copy(x, run[x * step, length].take(range(0, length, step)))

        copy, scalar_marks = copier(1)
        for x in loop(0, self.padded_width - (stop - start)):
            x = where(x < start, x, x + (stop - start))
            sample = Variable(cval)
            with when(~is_outside & (x_indices[x] >= 0)):
                sample.value = row[x_indices[x] * step]
            copy(x, sample.value)

        if dtype.kind == "f":
            for found, many, one in zip(Found, vector_marks, scalar_marks, strict=True):
                self.report(found, ((many.value | one.value) < 0).any())
        return Pointer.at(where(is_short, line.address, run.address), dtype)

    def either(self, middle: Pointer, line: Pointer, x: Value, span: int) -> Pointer:
        """Where the `span` samples from `x` on are, of a row that `read` has split."""
        if not self._is_plain:
            return line + x
        is_middle = (x >= self._given.run_start) & (x + span <= self._given.run_stop)
        address = where(is_middle, middle.address, line.address)
        return Pointer.at(address, line.dtype) + x


def rounded(values: Value, dtype: DType) -> Value:
    """Floats that lie in the range of `dtype`, rounded to it with ties to even."""
    if dtype.kind == "f":
        return values.astype(dtype)
    # Adding this leaves no bits for a fraction, so the lowest are the integer.
    shift = 1.5 * 2.0 ** np.finfo(values.dtype).nmant
    return (values + shift).view(f"i{values.dtype.itemsize}").astype(dtype)


def to_keys(values: Value) -> Value:
    """Floats as integers of the same order, in which -0.0 lies below 0.0."""
    return _flip_negatives(values.view(np.int32)) if values.dtype == FLOAT32 else values


def from_keys(keys: Value, dtype: DType) -> Value:
    return _flip_negatives(keys).view(dtype) if dtype == FLOAT32 else keys


def key_type(dtype: DType) -> DType:
    return np.dtype(np.int32) if dtype == FLOAT32 else dtype


def _flip_negatives(bits: Value) -> Value:
    return bits ^ ((bits >> 31) & 0x7FFFFFFF)
