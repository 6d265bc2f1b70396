"""Ranks of 8-bit boxes in constant time, after Perreault and Hébert (2007)."""

from collections.abc import Callable

import numpy as np

from ..._core.window import Window
from ..routine import Code, Routine, three_sides
from ..simd import (
    INDEX,
    Index,
    Pointer,
    Value,
    Variable,
    arange,
    constant,
    loop,
    when,
    where,
)
from ..tile import Tile

# 256 values are 16 coarse bins of 16 fine ones. A histogram of 16 is one vector.
_BINS = 16


def by_histogram(window: Window, rank: int) -> Routine:
    sides, source = three_sides(window.shape), np.dtype(np.uint8)
    counter = np.dtype(np.uint16 if window.count < 1 << 16 else np.uint32)
    return Routine(
        Code(_histogram, source, counter, (source,)),
        sides,
        lines=_BINS * (_BINS + 1) + 6,
        cycles=12 + 10 * sides[0],
        workspace=_BINS,
        integers=[rank],
    )


def _histogram(tile: Tile) -> None:
    """Histograms are cumulative, so a bin is found by one comparison and a count."""
    (depth, height, width), counter = tile.window, tile.work_type
    samples, steps, windows = tile.line(0), tile.line(1), tile.line(3)
    coarse = tile.line(6)
    # The column at which each fine histogram of the window was last brought up to date.
    updated = tile.workspace

    def fine(level: Index) -> Pointer:
        return tile.line(6 + _BINS * (level + 1))

    def bins(histograms: Pointer, at: Index) -> Value:
        return histograms[at * _BINS, _BINS]

    zeros = constant(0, counter, _BINS)
    for level in loop(0, _BINS):
        is_counted = arange(_BINS, counter) >= level.astype(counter)
        steps[level * _BINS] = is_counted.astype(counter)
    for level in loop(-1, _BINS):
        for x in loop(0, tile.padded_width):
            fine(level)[x * _BINS] = zeros

    def count_row(y: Value, change: Callable[[Value, Value], Value]) -> None:
        for dz in loop(0, depth):
            tile.read(dz, y, samples)
            for x in loop(0, tile.padded_width):
                value = samples[x].astype(INDEX)
                for columns, at in (coarse, value >> 4), (fine(value >> 4), value & 15):
                    columns[x * _BINS] = change(bins(columns, x), bins(steps, at))

    def total(columns: Pointer, start: Index, stop: Value) -> Variable:
        histogram = Variable(zeros)
        for x in loop(start, stop):
            histogram.value += bins(columns, x)
        return histogram

    def select_row(out: Pointer) -> None:
        rank = tile.integers[0].astype(counter)
        for level in loop(0, _BINS):
            updated[level] = 0 - width
        window, below = total(coarse, 0, width - 1), tile.line(5)
        below[0] = 0
        for x in loop(0, tile.width):
            window.value += bins(coarse, x + width - 1)
            level = (window.value <= rank).bitmask().bit_count()
            below[1] = window.value
            window.value -= bins(coarse, x)

            columns, last = fine(level), updated[level]
            histogram = Variable(bins(windows, level))
            is_stale = 2 * (x - last) > width
            with when(is_stale, rarely=True):
                histogram.value = total(columns, x, x + width).value
            for gone in loop(where(is_stale, x, last), x):
                histogram.value += bins(columns, gone + width) - bins(columns, gone)
            windows[level * _BINS], updated[level] = histogram.value, x
            within = (histogram.value <= rank - below[level]).bitmask().bit_count()
            out[x] = (level * _BINS + within).astype(out.dtype)

    for y in loop(0, tile.padded_height):
        count_row(y, lambda a, b: a + b)
        with when(y >= height - 1):
            select_row(tile.output(y - (height - 1)))
            count_row(y - (height - 1), lambda a, b: a - b)
