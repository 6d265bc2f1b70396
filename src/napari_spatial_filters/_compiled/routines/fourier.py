"""Large 2-D kernels: a Fourier transform down the columns, and sums along the rows.

A transform spreads the rounding error of its largest sample, but float64 has 29 bits
more than the float32 result. So an estimate is kept only if its whole margin of error
rounds to one value, and the rest is summed directly (Ziv 1991). Every pixel then has
the bits of the direct sum, whatever lies outside its window.
"""

from collections.abc import Callable

import numpy as np

from ..._base.types import FLOAT32, FLOAT64, Array, DType
from ..routine import Code, Routine, three_sides
from ..simd import (
    Pointer,
    Value,
    Variable,
    concatenate,
    constant,
    loop,
    maximum,
    minimum,
    multiply_add,
    when,
    where,
)
from ..tile import CACHE_LINE, Tile
from .sums import Rows, after, declined, new_rows, read_ring

# Two bands of rows share one complex transform, as its real and imaginary parts.
_RADIX, _POINTS = 8, 64
LONGEST_SIDE = _POINTS // 2 + 1
# The spectra of this many columns stay in cache.
_STRIP = 240
# A row has room for the halo and six registers more, in an odd number of cache lines.
_PITCH = 8 * ((_STRIP + LONGEST_SIDE + 48) // 8 | 1)
_TWIDDLES = np.exp(-2j * np.pi / _POINTS * np.outer(range(_RADIX), range(_RADIX)))

Complex = tuple[Value, Value]


def by_transform(weights: Array, source: DType) -> Routine:
    """For a 2-D kernel of up to `LONGEST_SIDE`, and a float32 result."""
    height, width = weights.shape
    rows = 2 * (_POINTS - height + 1)
    spectra = np.fft.fft(weights, _POINTS, axis=0).conj() / _POINTS
    # The error margin, in roundings of the largest sum: height + width for the direct
    # sum, and 32 for the transform, which is eight times its worst measured error.
    margin = (height + width + 32) * 2.0**-53 * np.abs(weights).sum()
    tables = np.append(_TWIDDLES, spectra).view(FLOAT64)
    return Routine(
        Code(_correlate, source, FLOAT32, (FLOAT32,)),
        three_sides(weights.shape),
        lines=rows + height - 1,
        cycles=4 + _POINTS * (width + 14) / 2 / rows,
        workspace=2 * _POINTS * (1 + _PITCH + 8) + CACHE_LINE,
        grain=(rows, 1),
        numbers=np.concatenate([[margin], tables, weights.ravel()]),
        declines=declined(weights),
    )


def _from_column(rows: Rows, x: Value) -> Rows:
    return lambda y: rows(y) + x


def _times(z: Complex, cos: Value | float, sin: Value | float) -> Complex:
    re, im = z
    return multiply_add(re, cos, im * -sin), multiply_add(re, sin, im * cos)


def _short_transform(points: list[Complex]) -> list[Complex]:
    """A Cooley-Tukey transform, unrolled so that it stays in registers."""
    if (count := len(points)) == 1:
        return points
    sums, differences = [], []
    halves = _short_transform(points[::2]), _short_transform(points[1::2])
    for at, ((a, b), odd) in enumerate(zip(*halves, strict=True)):
        turn = np.exp(-2j * np.pi * at / count)
        if 4 * at == count:
            odd = odd[1], -odd[0]
        elif at:
            odd = _times(odd, turn.real, turn.imag)
        sums.append((a + odd[0], b + odd[1]))
        differences.append((a - odd[0], b - odd[1]))
    return sums + differences


class _Strip:
    """The transform of a strip of columns, for two bands of rows at once."""

    def __init__(self, tile: Tile) -> None:
        _, self._height, self._width = tile.window
        self.band = _POINTS - self._height + 1
        self._lanes = tile.lanes // 2
        self._margin, self._twiddles = tile.numbers[0], tile.numbers + 1
        self._factors = self._twiddles + 2 * _POINTS
        weights = self._factors + 2 * _POINTS * self._width
        self._direct = _Direct(tile, weights, self._lanes)
        start = (tile.workspace + 2 * _POINTS).address + CACHE_LINE - 1
        self._spectra = Pointer.at(start & -CACHE_LINE, FLOAT64)
        self._halfway = self._spectra + 2 * _POINTS * _PITCH

    def _row(self, y: Value) -> tuple[Pointer, Pointer]:
        real = self._spectra + y * (2 * _PITCH)
        return real, real + _PITCH

    def _transform(self, load: Callable[[Value], Complex], x: Value) -> None:
        """One register of columns, in two passes of eight short transforms."""
        lanes = self._lanes
        for first in loop(0, _RADIX):
            points = [load(first + _RADIX * at) for at in range(_RADIX)]
            for at, z in enumerate(_short_transform(points)):
                turn = self._twiddles + 2 * (_RADIX * first + at)
                place = self._halfway + 2 * lanes * (_RADIX * at + first)
                place[0], place[lanes] = _times(z, turn[0], turn[1]) if at else z
        for first in loop(0, _RADIX):
            start = self._halfway + 2 * lanes * _RADIX * first
            places = [start + 2 * lanes * at for at in range(_RADIX)]
            points = [(place[0, lanes], place[lanes, lanes]) for place in places]
            for at, z in enumerate(_short_transform(points)):
                real, imaginary = self._row(first + _RADIX * at)
                real[x], imaginary[x] = z

    def forward(self, rows: Rows, columns: Value) -> Value:
        """Returns the estimates' margin of error."""
        lanes, padded = self._lanes, columns + self._width - 1
        peaks = Variable(constant(0, FLOAT64, lanes))
        for x in loop(0, padded, lanes):
            x = maximum(minimum(x, padded - lanes), 0)

            def load(y: Value, x: Value = x) -> Complex:
                re, im = (rows(y + at)[x, lanes] for at in (0, self.band))
                re, im = re.astype(FLOAT64), im.astype(FLOAT64)
                peaks.value = maximum(maximum(abs(re), abs(im)), peaks.value)
                return re, im

            self._transform(load, x)
        self._halfway[0], peak = peaks.value, constant(0, FLOAT64)
        for lane in range(lanes):
            peak = maximum(self._halfway[lane], peak)
        return peak * self._margin

    def multiply(self, columns: Value) -> None:
        """Correlate each frequency's row with the kernel's, in place."""
        lanes, zeros = self._lanes, constant(0, FLOAT64, self._lanes)
        for frequency in loop(0, _POINTS):
            real, imaginary = self._row(frequency)
            factors = self._factors + 2 * frequency * self._width
            # With two factors and two loads, twelve sums fill AVX2's registers.
            places = range(0, 6 * lanes, lanes)
            for x in loop(0, columns, places.stop):
                sums = [(Variable(zeros), Variable(zeros)) for _ in places]
                for dx in loop(0, self._width):
                    cos, sin = factors[2 * dx], factors[2 * dx + 1]
                    reals, imaginaries = real + (x + dx), imaginary + (x + dx)
                    for at, (a, b) in zip(places, sums, strict=True):
                        re, im = reals[at, lanes], imaginaries[at, lanes]
                        a.value = multiply_add(-im, sin, multiply_add(re, cos, a.value))
                        b.value = multiply_add(im, cos, multiply_add(re, sin, b.value))
                # Swapping the parts, before and after, makes the transform its inverse.
                for at, (a, b) in zip(places, sums, strict=True):
                    real[x + at], imaginary[x + at] = b.value, a.value

    def back(self, columns: Value) -> None:
        for x in loop(0, columns, self._lanes):

            def load(y: Value, x: Value = x) -> Complex:
                real, imaginary = self._row(y)
                return real[x, self._lanes], imaginary[x, self._lanes]

            self._transform(load, x)

    def write(
        self, rows: Rows, y: Value, columns: Value, margin: Value, out: Pointer
    ) -> None:
        lanes, second = 8 * self._lanes, (y >= self.band).astype(np.int64)
        estimates = self._row(y - second * self.band)[1] + second * -_PITCH
        for x in loop(0, columns, lanes):
            x = maximum(minimum(x, columns - lanes), 0)
            middle = estimates[x, lanes]
            low, high = ((middle + side).astype(FLOAT32) for side in (-margin, margin))
            out[x] = high
            with when((low != high).any(), rarely=True):
                out[x] = self._direct.sums(_from_column(after(rows, y), x))


class _Direct:
    """The sums that define the result, for eight registers of pixels."""

    def __init__(self, tile: Tile, weights: Pointer, lanes: int) -> None:
        self._window, self._weights, self._lanes = tile.window, weights, lanes
        # Flat areas often sum to 0, which always fails the margin, so cache their sum.
        self._level = Variable(constant(np.nan, FLOAT32))
        self._sums = Variable(constant(0, FLOAT32, 8 * lanes))

    def sums(self, rows: Rows) -> Value:
        (_, height, width), lanes = self._window, 8 * self._lanes
        level = Variable(rows(0)[0])
        for y in loop(0, height):
            for dx in loop(0, width + lanes - 1, lanes):
                samples = rows(y)[minimum(dx, width - 1), lanes]
                level.value = where((samples != level.value).any(), np.nan, level.value)
        with when(level.value != self._level.value):
            self._level.value, self._sums.value = level.value, self._add(rows)
        return self._sums.value

    def _add(self, rows: Rows) -> Value:
        """Row by row, which keeps the error to a rounding per row and per column."""
        (_, height, width), lanes = self._window, self._lanes
        total = Variable(constant(0, FLOAT64, 8 * lanes))
        for y in loop(0, height):
            row, weights = rows(y), self._weights + y * width
            parts = [Variable(constant(0, FLOAT64, lanes)) for _ in range(8)]
            for dx in loop(0, width):
                for at, part in enumerate(parts):
                    samples = (row + dx)[at * lanes, lanes].astype(FLOAT64)
                    part.value = multiply_add(samples, weights[dx], part.value)
            total.value += concatenate([part.value for part in parts])
        return total.value.astype(FLOAT32)


def _correlate(tile: Tile) -> None:
    strip = _Strip(tile)
    step = 2 * strip.band
    ring = step + tile.window[1] - 1
    strips = (tile.width + _STRIP - 1) // _STRIP
    columns = (tile.width + strips - 1) // strips
    for top in loop(0, tile.height, step):
        lines = read_ring(tile, new_rows(top, ring, step), top, ring)
        for left in loop(0, tile.width, columns):
            left = minimum(left, tile.width - columns)
            rows = _from_column(lines, left)
            margin = strip.forward(rows, columns)
            strip.multiply(columns)
            strip.back(columns)
            for y in loop(0, minimum(step, tile.height - top)):
                strip.write(rows, y, columns, margin, tile.output(top + y) + left)
