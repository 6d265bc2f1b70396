"""Interleaves colour planes into pixels, which is slow in NumPy."""

from functools import cache

from ..._base.types import DType
from ..routine import Code, Routine
from ..simd import concatenate, loop
from ..tile import Tile

_LANES = 16


@cache
def interleaving(channels: int, dtype: DType) -> Routine:
    """From (channel, y, x) to rows of x·channels values. Channels take z's place."""
    code = Code(_interleave, dtype, dtype, (dtype,), (channels,))
    return Routine(code, (channels, 1, 1), lines=4, cycles=1)


def _interleave(tile: Tile, channels: int) -> None:
    order = [at * _LANES + x for x in range(_LANES) for at in range(channels)]
    for y in loop(0, tile.height):
        for channel in loop(0, channels):
            tile.read(channel, y, tile.line(channel))
        out = tile.output(y)
        for x in tile.columns(_LANES):
            planes = concatenate([tile.line(at)[x, _LANES] for at in range(4)])
            out[x * channels] = planes.take(order)
