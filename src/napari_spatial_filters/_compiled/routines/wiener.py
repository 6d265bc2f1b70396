"""Denoise's 2-D windows in float32, with one window in each lane of a vector.

The transform is two real matrix products, with tapered cosines and sines. Their four
products at (k, l) hold the Fourier coefficients at both (k, l) and (k, -l).
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._base.types import FLOAT32, Array, Shape
from ..._core.denoising.wiener import (
    MOST_ACTIVITY,
    VARIANCES,
    WindowFilter,
    hops_of,
    window_shapes,
)
from ..._core.window import Window
from ..call import Lookup, run
from ..routine import Code, Routine
from ..simd import (
    Index,
    Pointer,
    Value,
    Variable,
    constant,
    loop,
    maximum,
    minimum,
    multiply_add,
    polynomial,
    sqrt,
    where,
)
from ..tile import CACHE_LINE, MOST_LANES, Tile

TILE_SAMPLES = 1 << 19
# Wider windows would not stay in cache.
_LONGEST_SIDE = 63
# The most lanes of a vector, and the most sums that stay in registers.
_LANES, _SUMS = 16, 10
_BUFFERS = 3
# A window spans four hops at most, and the last vector of them may overhang.
_SPARE_CELLS = 4 + _LANES


class _Tables(NamedTuple):
    """A routine's integers start with where each of these lies, as float32."""

    # Matrices along y and along x, as (input, output).
    forward_y: Array
    forward_x: Array
    smooth_y: Array
    smooth_x: Array
    inverse_y: Array
    inverse_x: Array
    taper: Array
    # For each (k, l): its share of the spectrum, noise, stripes and 1 / threshold.
    bins: Array
    # The exponents b and -c, the full weight, and the number of `segments`.
    tuning: Array
    # For each segment of the variance curve: its start, its value there and its slope.
    segments: Array


def _tables(wiener: WindowFilter) -> _Tables:
    forward, inverse, shares = [], [], []
    for taper, side in zip(wiener.tapers, wiener.shape, strict=True):
        bins = np.arange(side // 2 + 1)
        angles = 2 * np.pi / side * np.outer(range(side), bins)
        forward.append(taper[:, None] * np.hstack([np.cos(angles), np.sin(angles)]))
        shares.append((1 + (bins > 0)) / side)
        inverse.append((forward[-1] * np.tile(shares[-1], 2)).T)
    spectra = wiener.noise_power, wiener.stripe_power, wiener.prior
    halves = (each[:, wiener.shape[1] // 2 :, 0] for each in spectra)
    segments = wiener.noise.segments()
    segments[:, 1:] *= min(wiener.strength, 1e9) ** 2
    tuning = wiener.tuning.b, -wiener.tuning.c, wiener.full_weight, len(segments)
    return _Tables(
        *forward,
        *(matrix.T for matrix in wiener.smoothing),
        *inverse,
        taper=wiener.taper,
        bins=np.stack([np.outer(*shares) / 2, *halves], axis=-1),
        tuning=np.array(tuning),
        segments=segments,
    )  # type: ignore[misc]


def _routine(shape: Shape, integers: Sequence[int] | Array = ()) -> Routine:
    cells = math.prod(side + 1 for side in shape)
    return Routine(
        Code(_add_windows, FLOAT32, FLOAT32, (FLOAT32, FLOAT32), (shape,)),
        (1, 1, 1),
        lines=shape[0],
        cycles=cells * sum(shape) / math.prod(hops_of(shape)) / 8,
        workspace=_BUFFERS * cells * _LANES // 2 + CACHE_LINE,
        integers=integers,
        reads_outputs=True,
    )


def prepare(widest: Window) -> bool:
    """Whether routines for this window and the narrow one exist and compile."""
    suits = widest.ndim == 2 and max(widest.shape) <= _LONGEST_SIDE
    return suits and all(_routine(shape).prepare() for shape in window_shapes(widest))


@lru_cache(maxsize=16)
def _with_tables(wiener: WindowFilter) -> Routine:
    tables = [np.ravel(table) for table in _tables(wiener)]
    starts = np.cumsum([2 * len(tables), *map(len, tables)])
    packed = np.concatenate([*tables, np.zeros(starts[-1] % 2)]).astype(FLOAT32)
    return _routine(wiener.shape, np.append(starts[:-1], packed.view(np.int64)))


def add_windows(
    block: Array, valid: Array | None, wiener: WindowFilter
) -> tuple[Array, Array]:
    """The `Adder` for a window that `prepare` has accepted."""
    assert valid is None
    (planes, height, width), hop = block.shape, wiener.hops[1]
    sides = zip((height, width), wiener.shape, wiener.hops, strict=True)
    rows, columns = ((length - side) // step + 1 for length, side, step in sides)
    # A row is read as (place within a hop, hop), so that vectors run along windows.
    cells = max(columns + _SPARE_CELLS, -(-MOST_LANES // hop))
    order = np.add.outer(range(hop), hop * np.arange(cells)).reshape(-1)
    lookups = [Lookup.identity(height), Lookup(order.clip(0, width - 1), (0, 0))]
    sums = np.zeros((planes, height, hop * cells), FLOAT32)
    weights = np.empty_like(sums)
    run(_with_tables(wiener), block, lookups, [sums, weights])
    pixels = np.empty((planes, height, cells, hop), FLOAT32)
    for place in range(hop):
        pixels[..., place] = sums[..., place * cells : (place + 1) * cells]
    return pixels.reshape(planes, height, -1), weights[:, :rows, :columns]


def _power(base: Value, exponent: Value) -> Value:
    """For a positive base and a modest result. LLVM's own would call the C library."""
    twos = (base.view(np.int32) - int(np.float32(0.5**0.5).view(np.int32))) >> 23
    near_one = (base.view(np.int32) - (twos << 23)).view(FLOAT32)
    ratio = (near_one - 1) / (near_one + 1)
    series = polynomial(ratio * ratio, [2 / n / math.log(2) for n in range(1, 11, 2)])
    log2 = multiply_add(series, ratio, twos.astype(FLOAT32)) * exponent
    whole = (log2 + 127.5).astype(np.int32)
    rest = (log2 - (whole - 127).astype(FLOAT32)) * math.log(2)
    series = polynomial(rest, [1 / math.factorial(n) for n in range(8)])
    return series * (whole << 23).view(FLOAT32)


class _Buffer:
    """A matrix of vectors in the workspace."""

    def __init__(self, start: Pointer, steps: tuple[int, int], lanes: int) -> None:
        self._start, self._steps, self._lanes = start, steps, lanes

    @property
    def transposed(self) -> "_Buffer":
        return _Buffer(self._start, self._steps[::-1], self._lanes)

    def _at(self, y: Index, x: Index) -> Pointer:
        return self._start + y * self._steps[0] + x * self._steps[1]

    def __getitem__(self, place: tuple[Index, Index]) -> Value:
        return self._at(*place)[0, self._lanes]

    def __setitem__(self, place: tuple[Index, Index], value: Value) -> None:
        self._at(*place)[0] = value

    def times(self, matrix: Pointer, shape: Shape, rows: int, out: "_Buffer") -> None:
        """`out` = the first `rows` rows @ a matrix of this shape."""
        inputs, outputs = shape
        count = math.ceil(outputs / math.ceil(outputs / _SUMS))
        for y in loop(0, rows):
            for first in loop(0, outputs, count):
                first = minimum(first, outputs - count)
                zeros = constant(0, FLOAT32, self._lanes)
                sums = [Variable(zeros) for _ in range(count)]
                for x in loop(0, inputs):
                    values, factors = self[y, x], matrix + first + x * outputs
                    for at, total in enumerate(sums):
                        total.value = multiply_add(values, factors[at], total.value)
                results = _Buffer(out._at(y, first), out._steps, self._lanes)
                for at, total in enumerate(sums):
                    results[0, at] = total.value


class _Windows:
    """One vector of windows. The steps are those of `WindowFilter.find_noise`."""

    def __init__(self, tile: Tile, shape: Shape) -> None:
        self._shape, self._lanes = shape, tile.lanes
        self._halves = shape[0] // 2, shape[1] // 2
        floats = tile.integers.view(FLOAT32)
        self._tables = {
            name: floats + tile.integers[at] for at, name in enumerate(_Tables._fields)
        }
        start = Pointer.at(
            tile.workspace.address + CACHE_LINE - 1 & -CACHE_LINE, FLOAT32
        )
        steps = (shape[1] + 1) * tile.lanes, tile.lanes
        self.values, self._spare, self._ratios = (
            _Buffer(start + at * (shape[0] + 1) * steps[0], steps, tile.lanes)
            for at in range(_BUFFERS)
        )

    def _zeros(self) -> Variable:
        return Variable(constant(0, FLOAT32, self._lanes))

    def _multiply(self, name: str, buffer: _Buffer, old: Shape, new: Shape) -> None:
        """Both axes by the matrices of this name, in place."""
        along_y, along_x = (self._tables[f"{name}_{axis}"] for axis in "yx")
        spare = self._spare
        buffer.transposed.times(along_y, (old[0], new[0]), old[1], spare.transposed)
        spare.times(along_x, (old[1], new[1]), new[0], buffer)

    def load(self, row: Callable[[Value], Pointer], places: Sequence[Index]) -> Value:
        """Copy the windows without their means, and return those."""
        (height, width), mean = self._shape, self._zeros()
        for y in loop(0, height):
            line, taper, part = row(y), self._tables["taper"] + y * width, self._zeros()
            for x, place in enumerate(places):
                part.value = multiply_add(
                    line[place, self._lanes], taper[x], part.value
                )
            mean.value += part.value
        for y in loop(0, height):
            line = row(y)
            for x, place in enumerate(places):
                self.values[y, x] = line[place, self._lanes] - mean.value
        return mean.value

    def _variance(self, mean: Value) -> Value:
        variance = self._zeros()
        for at in loop(0, self._tables["tuning"][3].astype(np.int64)):
            start, value, slope = (
                self._tables["segments"][3 * at + i] for i in range(3)
            )
            line = multiply_add(mean - start, slope, value)
            variance.value = where((mean >= start) | (at == 0), line, variance.value)
        return minimum(maximum(variance.value, VARIANCES[0]), VARIANCES[1])

    def _corners(self, y: Value, x: Value) -> list[tuple[Value, Value]]:
        """Where cos·cos, cos·sin, sin·cos and sin·sin of a frequency are."""
        down, right = (half + 1 for half in self._halves)
        return [(y + dy, x + dx) for dy in (0, down) for dx in (0, right)]

    def _bin(self, y: Value, x: Value) -> Pointer:
        return self._tables["bins"] + 4 * (y * (self._halves[1] + 1) + x)

    def _whiten(self, variance: Value) -> Value:
        """Fill the whole spectrum with power over noise. Returns its mean."""
        (top, left), activity = self._halves, self._zeros()
        for y in loop(0, top + 1):
            for x in loop(0, left + 1):
                cc, cs, sc, ss = (self.values[at] for at in self._corners(y, x))
                share, noise, stripes = (self._bin(y, x)[at] for at in range(3))
                factor = 1 / multiply_add(variance, noise, stripes)
                for side, re, im in (x, cc - ss, sc + cs), (0 - x, cc + ss, sc - cs):
                    power = minimum(multiply_add(re, re, im * im) * factor, 1e30)
                    self._ratios[top + y, left + side] = power
                    self._ratios[top - y, left - side] = power
                    activity.value = multiply_add(power, share, activity.value)
        return activity.value

    def _keep_noise(self, boost: Value) -> Value:
        """Multiply by 1 minus the gains. Returns the mean of the gains' squares."""
        (top, left), kept = self._halves, self._zeros()
        for y in loop(0, top + 1):
            for x in loop(0, left + 1):
                factor, shares = boost * self._bin(y, x)[3], []
                for column in left + x, left - x:
                    # The floor changes no share, and avoids slow subnormal numbers.
                    ratio = maximum(self._ratios[y, column] * factor, 1e-6)
                    shares.append(1 / multiply_add(ratio * ratio, sqrt(ratio), 1))
                    gain = 1 - shares[-1]
                    kept.value = multiply_add(
                        gain * gain, self._bin(y, x)[0], kept.value
                    )
                own, other = (
                    (shares[0] + shares[1]) * 0.5,
                    (shares[1] - shares[0]) * 0.5,
                )
                corners = self._corners(y, x)
                cc, cs, sc, ss = parts = [self.values[at] for at in corners]
                for at, a, b in zip(corners, parts, (ss, -sc, -cs, cc), strict=True):
                    self.values[at] = multiply_add(a, own, b * other)
        return kept.value

    def find_noise(self, mean: Value) -> Value:
        """Leave the tapered noise in `values`, and return the windows' weights."""
        shape, tuning = self._shape, self._tables["tuning"]
        bins = tuple(side + 1 for side in shape)
        self._multiply("forward", self.values, shape, bins)
        activity = minimum(
            maximum(self._whiten(self._variance(mean)), 1e-9), MOST_ACTIVITY
        )
        self._multiply("smooth", self._ratios, shape, (bins[0] // 2, shape[1]))
        kept = self._keep_noise(_power(activity, tuning[0]))
        self._multiply("inverse", self.values, bins, shape)
        return _power(kept * math.prod(shape) + 1, tuning[1]) * tuning[2]


def _add_windows(tile: Tile, shape: Shape) -> None:
    (height, width), (down, right), lanes = shape, hops_of(shape), tile.lanes
    windows, cells = _Windows(tile, shape), tile.width // right
    places = [cells * (x % right) + x // right for x in range(width)]
    for top in loop(0, tile.height - height + 1, down):
        for y in loop(where(top == 0, 0, top + height - down), top + height):
            tile.read(0, y, tile.line(y % height))
        for first in loop(0, cells - _SPARE_CELLS, lanes):

            def row(y: Value, top: Value = top, first: Value = first) -> Pointer:
                return tile.line((top + y) % height) + first

            weight = windows.find_noise(windows.load(row, places))
            tile.output(top // down, 1)[first] = weight
            # Last column first: a pixel then adds its windows in order, in any tile.
            for x in loop(0, width):
                x = width - 1 - x
                place = cells * (x % right) + x // right + first
                for y in loop(0, height):
                    out = tile.output(top + y) + place
                    out[0] = multiply_add(windows.values[y, x], weight, out[0, lanes])
