"""Gaussians and other outer products: one weighted sum along each axis."""

from collections.abc import Sequence

import numpy as np

from ..._core.types import FLOAT64, Array, DType
from ..kernel import Code, Kernel, three_sides
from ..simd import (
    Index,
    Pointer,
    Value,
    Variable,
    constant,
    loop,
    minimum,
    when,
    where,
)
from ..tile import CACHE_LINE, Tile, rounded
from .sums import (
    BAND,
    WIDE,
    Rows,
    Sums,
    after,
    declined,
    lanes_for,
    list_ring,
    new_rows,
    row_sums,
)

# Up to this side, loops over the weights are written out.
_MOST_UNROLLED = 7
# From this height, a ring outgrows the cache.
_TALL = 48
# The output rows that are done on each way through a tall ring.
_TALL_STEP = 16 * BAND
# Four of the longest registers.
_STRIP_WORDS = 32


def correlation(
    factors: Sequence[Array], source: DType, work: DType, out: DType, keeps_flat: bool
) -> Kernel:
    depth, height, width = window = three_sides(tuple(map(len, factors)))
    factors = [np.ones(1)] * (3 - len(factors)) + list(factors)
    if depth == 1:
        factors[:2] = np.ones(1), factors[0] * factors[1]
    known = (side if side <= _MOST_UNROLLED else None for side in (height, width))
    options = depth > 1, *known, height >= _TALL, keeps_flat
    step = _TALL_STEP if height >= _TALL else BAND
    return Kernel(
        Code(_correlate, source, work, (out,), options),
        window,
        lines=height + 2 * step + depth,
        cycles=1 + (3 * depth + height + width) * work.itemsize / 56,
        workspace=(height + step + 1) * (1 + _STRIP_WORDS),
        grain=(step, 1),
        # Three odd lengths and a zero fill whole float64 slots in either work type.
        numbers=np.concatenate([*factors, [0]]).astype(work).view(FLOAT64),
        is_exact=False,
        declines=declined(*factors),
    )


def _keep_flat(sums: Value, rows: Rows, x: Value, count: Index) -> Value:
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


def _packed(tile: Tile, rows: Rows, count: Index, x: Value, lanes: int) -> Rows:
    """Copy a strip of the rows to one place. Each of them lies in another page."""
    aligned = ((tile.workspace + count).address + CACHE_LINE - 1) & -CACHE_LINE
    strip = Pointer.at(aligned, tile.work_type)
    for y in loop(0, count):
        strip[y * lanes] = rows(y)[x, lanes]
    return lambda y: strip + y * lanes


def _correlate(
    tile: Tile,
    is_3d: bool,
    known_height: int | None,
    known_width: int | None,
    is_tall: bool,
    keeps_flat: bool,
) -> None:
    depth = tile.window[0]
    height, width = known_height or tile.window[1], known_width or tile.window[2]
    z_weights = tile.numbers.view(tile.work_type)
    y_weights = z_weights + depth
    x_weights = y_weights + height
    band = 1 if known_height == 1 else BAND
    step = _TALL_STEP if is_tall else band
    ring = height + step - 1
    smoothed, stack = after(tile.line, ring), after(tile.line, ring + step)

    def finish(sums: Value, rows: Rows, x: Value, count: Index) -> Value:
        return _keep_flat(sums, rows, x, count) if keeps_flat else sums

    def through(out: Pointer) -> None:
        for x in loop(0, tile.padded_width, lanes_for(tile, 1)):
            (sums,) = Sums(tile, 1).add(stack, x, z_weights, (depth, 1))
            out[x] = finish(sums, stack, x, depth)

    def down(ring_rows: Rows) -> None:
        lanes = lanes_for(tile, band)
        for column in loop(0, tile.padded_width, lanes):
            rows, x = ring_rows, column
            if is_tall:
                rows, x = _packed(tile, ring_rows, ring, column, lanes), constant(0)
            for y in loop(0, step, band) if is_tall else [0]:
                band_sums = Sums(tile, band).add(
                    after(rows, y), x, y_weights, (height, 1)
                )
                for at, sums in enumerate(band_sums):
                    smoothed(y + at)[column] = finish(
                        sums, after(rows, y + at), x, height
                    )

    def across(line: Pointer, out: Pointer) -> None:
        for x in tile.columns(lanes_for(tile, 1) if known_width else WIDE * tile.lanes):
            if known_width:
                parts = list(
                    Sums(tile, 1).add(lambda y: line, x, x_weights, (1, width))
                )
            else:
                parts = row_sums(tile, line + x, x_weights, width)
            for at, sums in enumerate(parts):
                start = x + at * sums.lanes
                sums = finish(sums, line.__add__, start, width)
                if out.dtype == np.uint16:  # Here rounding errors come near a half.
                    sums = minimum(sums, 65535)
                out[start] = rounded(sums, out.dtype)

    for top in loop(0, tile.height, step):
        for y in new_rows(top, ring, step):
            if is_3d:
                for dz in loop(0, depth):
                    tile.read(dz, y, stack(dz))
                through(tile.line(y % ring))
            else:
                tile.read(0, y, tile.line(y % ring))
        down(list_ring(tile, top, ring))
        for y in loop(0, minimum(step, tile.height - top)):
            across(smoothed(y), tile.output(top + y))
