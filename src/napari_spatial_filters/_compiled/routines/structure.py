"""From the gradient to the orientation in one pass: products, their means, the angle.

The two derivatives take the place of z.
"""

import math

import numpy as np

from ..._base.types import FLOAT32, Array
from ..._core.structure import Orientation, StructureTensor
from ..call import Lookup, run
from ..routine import Code, Routine
from ..simd import Value, loop, maximum, minimum, polynomial, sqrt, where
from ..tile import Tile
from .sums import BAND, WIDE, Sums, after, lanes_for, new_rows, read_ring, row_sums

# A higher window's lines would not stay in cache.
_HIGHEST = 129
# Cephes' polynomial for atan(t) / t in t², to 2e-7 for t up to tan 22.5°.
_ARCTAN = 1, -3.33329491539e-1, 1.99777106478e-1, -1.38776856032e-1, 8.05374449538e-2


class CompiledTensor(StructureTensor):
    """It leaves missing samples and wide floats to NumPy."""

    def _averaged(self, gy: Array, gx: Array, valid: Array | None) -> Orientation:
        height, width = shape = self.window.window.shape
        if valid is None and gy.dtype == FLOAT32 and BAND <= height <= _HIGHEST:
            routine = Routine(
                Code(_orient, FLOAT32, FLOAT32, (FLOAT32,) * 3),
                (2, *shape),
                lines=3 * (height + 2 * BAND) + 2,
                cycles=4 + (height + width) / 5,
                workspace=3 * (height + BAND),
                # An even count, so they fill whole float64 slots.
                numbers=np.concatenate(self.window.factors or ())
                .astype(FLOAT32)
                .view(float),
            )
            slopes = np.stack([gy, gx], axis=1)
            planes, *sides = self.window.window.result_shape(gy.shape)
            outs = np.empty((3, planes, 1, *sides), FLOAT32)
            lookups = [Lookup.identity(side) for side in slopes.shape[1:]]
            if run(routine, slopes, lookups, list(outs)):
                return Orientation(*outs[:, :, 0])
        return super()._averaged(gy, gx, valid)


def _orient(tile: Tile) -> None:
    (_, height, width), lanes = tile.window, tile.lanes
    down, ring = tile.numbers.view(FLOAT32), height + BAND - 1
    # After a ring for each product: their bands, their means, and the derivatives.
    bands = after(tile.line, 3 * ring)
    means = after(bands, 3 * BAND)
    slopes = means(3), means(4)
    for top in loop(0, tile.height, BAND):
        for y in new_rows(top, ring, BAND):
            for dz in loop(0, 2):
                tile.read(dz, y, means(3 + dz))
            products = [tile.line(at * ring + y % ring) for at in range(3)]
            for x in loop(0, tile.padded_width, lanes):
                gy, gx = (line[x, lanes] for line in slopes)
                products[0][x], products[1][x], products[2][x] = (
                    gy * gy,
                    gx * gx,
                    gy * gx,
                )
        for product in loop(0, 3):
            rows = read_ring(tile, iter(()), top, ring, product)
            for x in loop(0, tile.padded_width, lanes_for(tile, BAND)):
                for at, sums in enumerate(
                    Sums(tile, BAND).add(rows, x, down, (height, 1))
                ):
                    bands(product * BAND + at)[x] = sums
        for row in loop(0, minimum(BAND, tile.height - top)):
            for product in loop(0, 3):
                line, out = bands(product * BAND + row), means(product)
                for x in loop(0, tile.width, WIDE * lanes):
                    for at, sums in enumerate(
                        row_sums(tile, line + x, down + height, width)
                    ):
                        out[x + at * sums.lanes] = sums
            outs = [tile.output(top + row, at) for at in range(3)]
            for x in tile.columns(lanes):
                results = _orientation(*(means(at)[x, lanes] for at in range(3)))
                for out, result in zip(outs, results, strict=True):
                    out[x] = result


def _orientation(yy: Value, xx: Value, xy: Value) -> tuple[Value, Value, Value]:
    energy = yy + xx
    cosine, sine = (yy - xx) / energy, (xy + xy) / energy
    length = sqrt(cosine * cosine + sine * sine)
    angle = where(length > 0, _half_angle(sine, cosine), length)
    return angle, where(energy == 0, 0, minimum(1, length)), energy


def _half_angle(sine: Value, cosine: Value) -> Value:
    """Half of atan2, in degrees."""
    low, high = minimum(abs(sine), abs(cosine)), maximum(abs(sine), abs(cosine))
    is_steep = low > high * math.tan(math.pi / 8)
    t = where(is_steep, low - high, low) / where(is_steep, low + high, high)
    angle = polynomial(t * t, _ARCTAN) * t * (90 / math.pi)
    angle = where(is_steep, angle + 22.5, angle)
    angle = where(abs(sine) > abs(cosine), 45 - angle, angle)
    angle = where(cosine < 0, 90 - angle, angle)
    return where(sine < 0, -angle, angle)
