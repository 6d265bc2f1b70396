"""The inner loop of every weighted sum, and the rings of lines that it reads.

Each pixel adds up its samples in one fixed order, wherever it lies in a tile.
"""

from collections.abc import Callable, Iterator

from ..._base.types import Array
from ..simd import (
    Index,
    Pointer,
    Value,
    Variable,
    concatenate,
    constant,
    loop,
    maximum,
    minimum,
    multiply_add,
    unrolled,
    where,
)
from ..tile import Found, Tile

Rows = Callable[[Index], Pointer]

# Output rows computed together. They share each load, so loads are no bottleneck.
BAND = 3
# With three weights and one load, these sums fill AVX2's sixteen registers.
WIDE = 12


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
                factors = {
                    at: weights[(y - at) * width + dx].broadcast(lanes)
                    for at in outputs
                }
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


def row_sums(tile: Tile, line: Pointer, weights: Pointer, width: Index) -> list[Value]:
    """A 1-D correlation at `WIDE` registers of pixels, in three vectors.

    Three weights that lie a register's length apart share each load.
    """
    lanes = tile.lanes
    parts = [Variable(constant(0, tile.work_type, lanes)) for _ in range(WIDE)]

    def add(dx: Value, count: int) -> None:
        factors = [weights[dx + at * lanes].broadcast(lanes) for at in range(count)]
        shifted = line + dx
        for place in range(WIDE + count - 1):
            samples = shifted[place * lanes, lanes]
            for back, factor in enumerate(factors):
                if 0 <= place - back < WIDE:
                    part = parts[place - back]
                    part.value = multiply_add(samples, factor, part.value)

    for start in loop(0, width, 3 * lanes):
        # Near the end, fewer than three weights are left.
        first = start
        for count in 3, 2, 1:
            last = minimum(start + lanes, width - (count - 1) * lanes)
            for dx in loop(first, last):
                add(dx, count)
            first = maximum(first, last)
    values = [part.value for part in parts]
    return [concatenate(values[at : at + 4]) for at in range(0, WIDE, 4)]


def lanes_for(tile: Tile, band: int) -> int:
    """At least eight registers of sums hide the latency of a multiply-add."""
    return (8 if band == 1 else 4) * tile.lanes


def declined(*weights: Array) -> Found:
    """What a sum leaves to NumPy. A NaN under a zero weight would wrongly spread."""
    has_zeros = not all(each.all() for each in weights)
    return Found.OUT_OF_RANGE | Found(Found.NAN * has_zeros)


def after(rows: Rows, first: Index) -> Rows:
    return lambda y: rows(first + y)


def new_rows(top: Value, ring: Index, band: Index, skip: Index = 0) -> Iterator[Value]:
    """The rows that a band needs and the one before did not, less the last `skip`."""
    return loop(where(top > 0, top + ring - band, 0), top + ring - skip)


def read_ring(
    tile: Tile, rows: Iterator[Value], top: Value, ring: Index, dz: Index = 0
) -> Rows:
    """Read `rows` of plane `dz` into its ring of lines. Returns those from `top` on."""
    first, oldest = dz * ring, (top + ring) % ring
    for y in rows:
        tile.read(dz, y, tile.line(first + y % ring))
    for y in loop(0, ring):
        line = where(oldest + y < ring, oldest + y, oldest + y - ring)
        tile.workspace[first + y] = tile.line(first + line).address
    return after(tile.listed, first)
