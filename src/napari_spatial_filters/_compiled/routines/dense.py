"""Correlation with any weights, in float64."""

from ..._base.types import FLOAT64, Array, DType
from ..routine import Code, Routine, three_sides
from ..simd import loop, multiply_add
from ..tile import Tile
from .sums import BAND, Sums, after, declined, lanes_for, new_rows, read_ring


def direct(weights: Array, source: DType, out: DType, is_fused: bool) -> Routine:
    """Without `is_fused`, every product is rounded before it is added."""
    depth, height, width = window = three_sides(weights.shape)
    # Narrow kernels are unrolled, which leaves registers for only two rows of sums.
    known_width = width if width <= 5 else None
    options = 2 if known_width or height == 1 else BAND, known_width, is_fused
    return Routine(
        Code(_direct, source, FLOAT64, (out,), options),
        window,
        lines=depth * (height + BAND),
        cycles=2 + weights.size / 8,
        workspace=depth * (height + BAND),
        numbers=weights.ravel(),
        declines=declined(weights),
    )


def _direct(tile: Tile, band: int, known_width: int | None, is_fused: bool) -> None:
    (depth, height, _), width = tile.window, known_width or tile.window[2]
    ring = height + band - 1
    add = multiply_add if is_fused else lambda a, b, c: a * b + c

    for top in loop(0, tile.height, band):
        for dz in loop(0, depth):
            read_ring(tile, new_rows(top, ring, band), top, ring, dz)
        outs = [tile.output(top + at) for at in range(band)]
        for x in tile.columns(lanes_for(tile, band)):
            sums = Sums(tile, band)
            for dz in loop(0, depth):
                rows = after(tile.listed, dz * ring)
                weights = tile.numbers + dz * height * width
                sums.add(rows, x, weights, (height, width), add)
            for total, out in zip(sums, outs, strict=True):
                out[x] = total.astype(out.dtype)
