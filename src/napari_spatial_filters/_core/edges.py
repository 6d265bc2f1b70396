"""Sobel derivatives and the sector that they point to."""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from .._base.types import Array
from .window import element_steps

_TAN_22_5 = math.tan(math.pi / 8)


def derivatives(block: Array, ndim: int) -> list[Array]:
    """One flat Sobel derivative per trailing axis.

    The difference comes first, so it is exact for close values, and a sample under
    a zero weight is never touched.
    """
    flat, steps = block.reshape(-1), element_steps(block.shape)[-ndim:]
    results = []
    for axis, step in enumerate(steps):
        values = flat[2 * step :] - flat[: -2 * step]
        for other in steps[:axis] + steps[axis + 1 :]:
            pairs = values[other:] + values[:-other]
            values = np.add(pairs[other:], pairs[:-other], out=values[: -2 * other])
        results.append(values)
    return results


def length(parts: list[Array]) -> Array:
    """The Euclidean length of vectors given as one array per component."""
    try:
        with np.errstate(over="raise", under="raise"):
            squares = np.square(parts[0])
            for part in parts[1:]:
                squares += np.square(part)
    except FloatingPointError:
        # Use hypot only where needed, so that no pixel depends on its block.
        squares = reduce(np.add, map(np.square, parts))
        is_unsafe = (squares < np.finfo(squares.dtype).tiny) | np.isinf(squares)
        lengths = np.hypot.reduce(np.abs(parts), axis=0)
        return np.where(is_unsafe, lengths, np.sqrt(squares))
    return np.sqrt(squares, out=squares)


def longest(parts: list[Array], unflatten: Callable[[Array], Array]) -> float | None:
    """The greatest `length`, with one square root in all. It overwrites `parts`.

    None if that is in doubt, because of NaN, infinity, overflow or underflow.
    """
    squares = np.square(parts[0], out=parts[0])
    for part in parts[1:]:
        squares += np.square(part, out=part)
    return trusted_root(unflatten(squares).max())


def trusted_root(square: np.floating[Any]) -> float | None:
    """None for a sum of squares that may have overflowed or underflowed."""
    return float(np.sqrt(square)) if 1e-25 < square < np.inf else None


def sectors(gy: Array, gx: Array, has_direction: Array) -> Array:
    """The 45° sector of atan2(gy, gx), or -1. Comparisons replace the arctangent."""
    rise, run = np.abs(gy), np.abs(gx)
    slope = rise.dtype.type(_TAN_22_5)
    # 0, 1 or 2 within the first quadrant, then mirrored left and up. Arithmetic on
    # bytes is several times as fast as np.where.
    run *= slope
    sector = (rise >= run).view(np.int8)
    run *= 1 / slope**2
    sector += (rise > run).view(np.int8)
    left, up = (gx < 0).view(np.int8), (gy < 0).view(np.int8)
    sector += left * (4 - sector - sector)
    sector -= up * (sector + sector)
    sector &= 7
    sector |= has_direction.view(np.int8) - 1
    return sector
