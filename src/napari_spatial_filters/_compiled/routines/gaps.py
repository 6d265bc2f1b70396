"""Redoes the windows that hold a NaN, without it.

These routines run after another, and only where that has left NaN in its output.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ..._base.types import FLOAT32, FLOAT64, Array, DType, Shape
from ..._core.window import Window
from ..routine import Code, Routine, three_sides
from ..simd import (
    Pointer,
    Value,
    Variable,
    constant,
    is_nan,
    loop,
    maximum,
    minimum,
    multiply_add,
    when,
    where,
)
from ..tile import Found, Tile, from_keys, to_keys
from .reduce import GREATEST_KEY, LEAST_KEY
from .sums import new_rows, read_ring

_LANES = 32


def weighted_mean(factors: Sequence[Array], total: float) -> Routine | None:
    """Under positive weights, scaled up to `total`. float64 keeps flat areas flat."""
    if len(factors) > 2:
        return None
    down, across = np.ones(1) if len(factors) == 1 else factors[0], factors[-1]
    numbers = np.concatenate([[total], down, across])
    return _routine(_weigh, (1, len(down), len(across)), numbers, lines=4)


def percentile(window: Window, percent: float) -> Routine:
    sides = three_sides(window.shape)
    places = np.argwhere(window.as_mask().reshape(-1, sides[-1]))
    integers = [window.count, *places.ravel()]
    words = window.count * _LANES // 2
    return _routine(_select, sides, [percent], integers, words=words)


def _routine(
    emit: Callable[[Tile], None],
    sides: Shape,
    numbers: Sequence[float] | Array,
    integers: Sequence[int] = (),
    lines: int = 0,
    words: int = 0,
) -> Routine:
    """`lines` and `words` of scratch come after those of the window's rows."""
    rows = sides[0] * sides[1]
    return Routine(
        Code(emit, FLOAT32, FLOAT32, (FLOAT32,)),
        sides,
        lines=rows + lines,
        cycles=1,
        workspace=rows + words,
        numbers=numbers,
        integers=integers,
        declines=Found(0),
        reads_outputs=True,
    )


def _rows(tile: Tile) -> Iterator[Pointer]:
    """Each output row, while `tile.listed` gives the rows of its windows."""
    depth, height, _ = tile.window
    for y in loop(0, tile.height):
        for dz in loop(0, depth):
            read_ring(tile, new_rows(y, height, 1), y, height, dz)
        yield tile.output(y)


def _spoilt(tile: Tile, out: Pointer) -> Iterator[Value]:
    """Where each vector starts that holds a NaN."""
    for x in tile.columns(_LANES):
        with when(is_nan(out[x, _LANES]).any()):
            yield x


def _zeros(dtype: DType = FLOAT64) -> Variable:
    return Variable(constant(0, dtype, _LANES))


def _weigh(tile: Tile) -> None:
    _, height, width = tile.window
    down, across = tile.numbers + 1, tile.numbers + (1 + height)
    # Down each column: the sum of the valid samples, and that of their weights.
    lines = [tile.line(height + at).view(FLOAT64) for at in (0, 2)]
    for out in _rows(tile):
        done = Variable(0)
        for x in _spoilt(tile, out):
            tile.spend((height + width) * 8)
            for column in loop(maximum(x, done.value), x + _LANES + width - 1, _LANES):
                total, share = _zeros(), _zeros()
                for y in loop(0, height):
                    samples = tile.listed(y)[column, _LANES].astype(FLOAT64)
                    more = multiply_add(samples, down[y], total.value)
                    is_gap = is_nan(samples)
                    total.value = where(is_gap, total.value, more)
                    share.value = where(is_gap, share.value, share.value + down[y])
                lines[0][column], lines[1][column] = total.value, share.value
                done.value = column + _LANES
            total, share = _zeros(), _zeros()
            for dx in loop(0, width):
                for line, part in zip(lines, (total, share), strict=True):
                    sums = line[x + dx, _LANES]
                    part.value = multiply_add(sums, across[dx], part.value)
            means = (total.value / share.value * tile.numbers[0]).astype(FLOAT32)
            out[x] = where(is_nan(out[x, _LANES]), means, out[x, _LANES])


def _select(tile: Tile) -> None:
    """Finds the key of the wanted rank bit by bit, by counting the keys below it."""
    size, places, word = tile.integers[0], tile.integers + 1, np.dtype(np.int32)
    keys = (tile.workspace + tile.window[0] * tile.window[1]).view(word)

    def below(limit: Value | int) -> Value:
        found = _zeros(word)
        for at in loop(0, size * _LANES, _LANES):
            found.value += (keys[at, _LANES] < limit).astype(word)
        return found.value

    for out in _rows(tile):
        for x in _spoilt(tile, out):
            tile.spend(size * 128)
            for at in loop(0, size):
                samples = tile.listed(places[2 * at])[x + places[2 * at + 1], _LANES]
                keys[at * _LANES] = where(
                    is_nan(samples), GREATEST_KEY, to_keys(samples)
                )
            count = maximum(below(GREATEST_KEY), 1)
            rank = (count.astype(FLOAT64) * tile.numbers[0] / 100).astype(word)
            rank = minimum(rank, count - 1)
            key = Variable(constant(LEAST_KEY, word, _LANES))
            for bit in loop(0, 32):
                trial = key.value ^ (constant(1 << 31) >> bit).astype(word)
                key.value = where(below(trial) <= rank, trial, key.value)
            out[x] = from_keys(key.value, FLOAT32)
