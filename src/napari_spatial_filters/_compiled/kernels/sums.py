"""The inner loop of every weighted sum, and the rings of lines that it reads.

Each pixel adds up its samples in one fixed order, wherever it lies in a tile.
"""

from collections.abc import Callable, Iterator

from ..._core.types import Array
from ..simd import (
    Index,
    Pointer,
    Value,
    Variable,
    concatenate,
    constant,
    loop,
    multiply_add,
    unrolled,
    where,
)
from ..tile import Found, Tile

Rows = Callable[[Index], Pointer]

# Output rows that share each load, which is what keeps the multipliers busy.
BAND = 3


class Sums:
    """Sums for a few registers of pixels in each of `band` consecutive output rows."""

    def __init__(self, tile: Tile, band: int) -> None:
        self._lanes, zeros = tile.lanes, constant(0, tile.work_type, tile.lanes)
        registers = range(lanes_for(tile, band) // tile.lanes)
        self._rows = [[Variable(zeros) for _ in registers] for _ in range(band)]

    def __iter__(self) -> Iterator[Value]:
        return (concatenate([part.value for part in row]) for row in self._rows)

    def add(
        self,
        rows: Rows,
        x: Value,
        weights: Pointer,
        shape: tuple[Index, Index],
        step: Callable[[Value, Value, Value], Value] = multiply_add,
    ) -> "Sums":
        """Add a 2-D correlation at column `x`, of at least `band - 1` rows."""
        (height, width), band, lanes = shape, len(self._rows), self._lanes

        def add_row(y: Index, outputs: range) -> None:
            line = rows(y) + x
            for dx in unrolled(0, width):
                factors = {at: weights[(y - at) * width + dx] for at in outputs}
                for place, column in enumerate(zip(*self._rows, strict=True)):
                    samples = line[dx + place * lanes, lanes]
                    for at, factor in factors.items():
                        column[at].value = step(samples, factor, column[at].value)

        # The first and the last source rows lie in only some of the windows.
        for y in range(band - 1):
            add_row(y, range(y + 1))
        for shared in unrolled(band - 1, height):
            add_row(shared, range(band))
        for y in range(band - 1):
            add_row(height + y, range(y + 1, band))
        return self

    def add_rest(
        self, line: Pointer, weights: Pointer, start: Index, stop: Index
    ) -> None:
        """Add some weights of a 1-D correlation, with the band's rows end to end."""
        parts, lanes = [part for row in self._rows for part in row], self._lanes
        for dx in loop(start, stop):
            for place, part in enumerate(parts):
                samples = line[dx + place * lanes, lanes]
                part.value = multiply_add(samples, weights[dx], part.value)


def lanes_for(tile: Tile, band: int) -> int:
    """At least eight registers of sums hide the latency of a multiply-add."""
    return (8 if band == 1 else 4) * tile.lanes


def declined(*weights: Array) -> Found:
    """A NaN spreads as it should, unless it lies under a weight of zero."""
    has_zeros = not all(each.all() for each in weights)
    return Found.OUT_OF_RANGE | Found(Found.NAN * has_zeros)


def after(rows: Rows, first: Index) -> Rows:
    return lambda y: rows(first + y)


def new_rows(top: Value, ring: Index, band: Index) -> Iterator[Value]:
    """The rows that a band needs and the one before it did not."""
    return loop(where(top > 0, top + ring - band, 0), top + ring)


def list_ring(tile: Tile, top: Value, ring: Index, first: Index = 0) -> Rows:
    """The rows from `top` on, of the ring of lines that starts at line `first`."""
    oldest = top % ring
    for y in loop(0, ring):
        line = where(oldest + y < ring, oldest + y, oldest + y - ring)
        tile.workspace[first + y] = tile.line(first + line).address
    return after(tile.listed, first)
