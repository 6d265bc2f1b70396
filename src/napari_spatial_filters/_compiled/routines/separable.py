"""Gaussians and other outer products: one weighted sum along each axis."""

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from ..._base.types import FLOAT32, FLOAT64, Array, DType
from ..routine import Code, Routine
from ..simd import Index, Pointer, Value, Variable, constant, loop, minimum, when, where
from ..tile import Tile, rounded
from . import strips
from .sums import (
    BAND,
    WIDE,
    Rows,
    Sums,
    after,
    declined,
    lanes_for,
    new_rows,
    read_ring,
    row_sums,
)

# Up to this side, loops over the weights are unrolled.
_MOST_UNROLLED = 7
# From this height, a ring outgrows the cache.
_TALL = 48


def correlation(
    factors: Sequence[Array],
    source: DType,
    work: DType,
    out: DType,
    keeps_flat: bool,
    largest: float,
) -> Routine:
    """Samples of a magnitude above `largest` are out of range."""
    # Grouping needs 2-D data, and is approximate, so float64 sums do without it.
    table = partial(strips.Table, can_group=len(factors) > 1 and work == FLOAT32)
    in_plane, one = partial(_in_plane, work=work, keeps_flat=keeps_flat), np.ones(1)
    z, y, x = [one] * (3 - len(factors)) + list(factors)
    if len(z) == 1:
        routine = first = in_plane(table(z * y), table(x), source, out)
    else:
        first = in_plane(table(z), table(one), source, work)
        routine = in_plane(table(y), table(x), work, out).after(first)
    first.largest, routine.declines = largest, declined(*factors)
    return routine


def _in_plane(
    down: strips.Table,
    across: strips.Table,
    source: DType,
    out: DType,
    work: DType,
    keeps_flat: bool,
) -> Routine:
    height, width = down.taps, across.taps
    known = (side if side <= _MOST_UNROLLED else None for side in (height, width))
    is_tall, is_wide = height >= _TALL, across.is_grouped
    step = strips.STEP if is_tall or is_wide else BAND
    numbers = np.concatenate([down.values, across.values]).astype(work)
    return Routine(
        Code(_correlate, source, work, (out,), (*known, is_tall, is_wide, keeps_flat)),
        (1, height, width),
        lines=height + (2 + is_wide) * step,
        cycles=1 + (3 + down.products + across.products) * work.itemsize / 56,
        halo_cycles=1,
        workspace=height + step + is_tall * strips.workspace_for(height),
        grain=(step, 1),
        # Both tables have odd lengths, so together they fill whole float64 slots.
        numbers=numbers.view(FLOAT64),
        integers=[down.group, across.group, len(down.values)],
    )


def _keep_flat(sums: Value, rows: Rows, x: Index, count: Index) -> Value:
    """`sums`, but the samples' own value where `count` rows are equal."""
    total = Variable(sums)
    lanes, size = sums.lanes, sums.dtype.itemsize
    centre, word = rows(count // 2)[x, lanes], f"i{size}"
    # Only a sum that is off by no more than its rounding errors needs the check.
    ulps = abs(sums.view(word) - centre.view(word))
    most = constant(count + 2).astype(f"u{size}")
    with when(((ulps - 1).view(most.dtype) < most).any(), rarely=True):
        differences = Variable(rows(0)[x, lanes].view(word) ^ centre.view(word))
        for y in loop(1, where((differences.value == 0).any(), count, 0)):
            differences.value |= rows(y)[x, lanes].view(word) ^ centre.view(word)
        total.value = where(differences.value == 0, centre, sums)
    return total.value


def _correlate(
    tile: Tile,
    known_height: int | None,
    known_width: int | None,
    is_tall: bool,
    is_wide: bool,
    keeps_flat: bool,
) -> None:
    def weights(values: Pointer, taps: Index, group: Value) -> strips.Weights:
        finish = partial(_keep_flat, count=taps) if keeps_flat else lambda s, *_: s
        return strips.Weights(values, taps, group, finish)

    height, width = known_height or tile.window[1], known_width or tile.window[2]
    numbers = tile.numbers.view(tile.work_type)
    along_y = weights(numbers, height, tile.integers[0])
    along_x = weights(numbers + tile.integers[2], width, tile.integers[1])
    band = 1 if known_height == 1 else BAND
    step = strips.STEP if is_tall or is_wide else band
    ring = height + step - 1
    smoothed = after(tile.line, ring)

    def down(rows: Rows, outs: Rows) -> None:
        for x in loop(0, tile.padded_width, lanes_for(tile, band)):
            band_sums = Sums(tile, band).add(rows, x, along_y.values, (height, 1))
            for at, sums in enumerate(band_sums):
                outs(at)[x] = along_y.finish(sums, after(rows, at), x)

    def across(line: Pointer, out: Pointer) -> None:
        for x in tile.columns(lanes_for(tile, 1) if known_width else WIDE * tile.lanes):
            parts: Iterable[Value]
            if known_width:
                parts = Sums(tile, 1).add(lambda y: line, x, along_x.values, (1, width))
            else:
                parts = row_sums(tile, line + x, along_x.values, width)
            for at, sums in enumerate(parts):
                start = x + at * sums.lanes
                _store(out, start, along_x.finish(sums, line.__add__, start))

    def copy(line: Pointer, out: Pointer) -> None:
        for x in tile.columns(lanes := lanes_for(tile, BAND)):
            _store(out, x, line[x, lanes])

    # Start at a group's first row, which may lie above the tile.
    lead = tile.top % along_y.group if is_tall else constant(0)
    for top in loop(0 - lead, tile.height, step):
        count = minimum(step, tile.height - top)
        rows = read_ring(tile, new_rows(top, ring, step, step - count), top, ring)
        if is_tall:
            strips.down(tile, tile.workspace + ring, rows, smoothed, count, along_y)
        else:
            for first in loop(0, count, band) if is_wide else [0]:
                down(after(rows, first), after(smoothed, first))
        if is_wide:
            strips.across(tile, smoothed(step), smoothed, count, along_x)
        for y in loop(0, count):
            (copy if is_wide else across)(smoothed(y), tile.output(top + y))


def _store(out: Pointer, x: Value, sums: Value) -> None:
    if out.dtype == np.uint16:  # Rounding errors can pass 65535.5, which would wrap.
        sums = minimum(sums, 65535)
    out[x] = rounded(sums, out.dtype)
